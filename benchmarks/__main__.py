"""python -m benchmarks [--data FOLDER] [SECTION ...]"""

import argparse
import importlib
import platform
from importlib.metadata import version
from pathlib import Path

from napari_maxtree.scheduling.team import usable_cores

SECTIONS = [
    "first_result",
    "algorithms",
    "refilter",
    "attributes",
    "steps",
    "table",
    "counting",
    "clumps",
    "morphology",
    "scaling",
    "startup",
    "blocks",
    "panel",
]
PACKAGES = [
    "numba",
    "numpy",
    "diplib",
    "SimpleITK",
    "higra",
    "pylena",
    "scikit-image",
    "astrodendro",
    "dask",
    "napari",
]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--data", type=Path, help="the folder of real images")
    parser.add_argument("--chart", type=Path, help="draw the first results into this image file")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}: choose from {', '.join(SECTIONS)}")
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    print(f"{usable_cores()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    if options.data is None:
        print("No data folder: each named image is a generated stand-in of its shape and kind.")
    for name in options.sections or SECTIONS:
        extra = [options.chart] if name == "first_result" else []
        importlib.import_module(f"benchmarks.{name}").run(options.data, *extra)


if __name__ == "__main__":
    main()
