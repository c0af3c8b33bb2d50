"""python -m benchmarks.quality --data FOLDER [SECTION ...]"""

import argparse
import importlib
import pkgutil
from importlib.metadata import version
from pathlib import Path

from benchmarks import quality
from benchmarks.harness import Table


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(quality.__path__)]
    modules = {name: importlib.import_module(f"benchmarks.quality.{name}") for name in names}
    sections = {name: module.rows for name, module in modules.items() if hasattr(module, "rows")}
    parser = argparse.ArgumentParser("python -m benchmarks.quality")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds truth/")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()}: choose from {', '.join(sections)}")
    if not (truth := options.data / "truth").is_dir():
        parser.error(f"{truth} is not a folder: docs/quality.md lists the images that it needs")
    print(f"scikit-image {version('scikit-image')}")
    columns = "images", "measure", "task", "score", "peer, at its best setting", "its score"
    table = Table("Tasks without settings", *columns)
    for name in options.sections or sections:
        for row in sections[name](truth):
            ours, theirs = f"{row.score:.3f}", f"{row.peer_score:.3f}"
            table.row(row.images, row.measure, row.task, ours, row.peer, theirs)


if __name__ == "__main__":
    main()
