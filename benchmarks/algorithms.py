"""One row for each algorithm of the five papers."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

import napari_maxtree as mt
from benchmarks import contenders, inputs
from benchmarks.contenders import AREA, measure
from benchmarks.harness import Table, medians, ratio, require

TREELESS = ("flood", "union_find")


def built(algorithm: str, image: np.ndarray, connectivity: int) -> np.ndarray:
    return mt.build(image, connectivity=connectivity, algorithm=algorithm).filter("area", AREA)


def opened(algorithm: str, image: np.ndarray, connectivity: int, area: int = AREA) -> np.ndarray:
    return mt.attribute_opening(image, "area", area, connectivity=connectivity, algorithm=algorithm)


def _against_diplib(folder: Path | None) -> None:
    table = Table(
        "Each algorithm's first result",
        "input",
        "algorithm",
        "s",
        "bytes a voxel",
        "lead on DIPlib",
    )
    for name in ("aneurism", "dendrite_stack", "cranium_ct", "aorta", "cryoet_tomo"):
        image = inputs.load(name, folder)
        builds = ["flood", "hybrid"] if name == "aorta" else ["flood"]
        builds = ["hybrid"] if name == "cryoet_tomo" else builds
        routes = {f"tree, {each}": partial(built, each) for each in builds}
        for each in TREELESS[name == "cryoet_tomo" :]:
            routes[f"no tree, {each}"] = partial(opened, each)
        with tempfile.TemporaryDirectory() as scratch:
            np.save(Path(scratch) / "image.npy", image)
            peer = measure(contenders.diplib, Path(scratch))
            for title, route in routes.items():
                seconds, peak, differing = measure(route, Path(scratch))
                require(differing == 0, f"{title} on {name}")
                table.row(
                    name, title, seconds, peak - image.itemsize, ratio(peer.seconds / seconds)
                )
    print("\nMemory here is beyond input and output.")


def _treeless_growth(folder: Path | None) -> None:
    areas, sides = (2, 100, 10**4, 10**6), (100, 215)
    columns = [f"cranium_ct, λ = {area:,}" for area in areas]
    columns += [f"nested maxima, {side}³, λ = all" for side in sides]
    table = Table("Without a tree, in ns a voxel", "algorithm", *columns)
    cases = [(inputs.load("cranium_ct", folder), area) for area in areas]
    cases += [(inputs.load(f"nested_maxima_{side}", None), side**3) for side in sides]
    for algorithm in TREELESS:
        times = medians(*(partial(opened, algorithm, image, 1, area) for image, area in cases))
        table.row(
            algorithm, *(1e9 * t / case[0].size for t, case in zip(times, cases, strict=True))
        )


def _dual_input(folder: Path | None) -> None:
    table = Table("Dual-input build over the plain one", "input", "closing as mask", "opening")
    for name in ("aneurism", "dendrite_stack", "cranium_ct", "cryoet_tomo"):
        image = inputs.load(name, folder)
        masks = None, ndimage.grey_closing(image, 3), ndimage.grey_opening(image, 3)
        builds = [partial(mt.build, image, connectivity_mask=mask) for mask in masks]
        builds[1]()
        plain, *dual = medians(*builds, budget=8)
        table.row(name, *(ratio(seconds / plain) for seconds in dual))


def run(folder: Path | None) -> None:
    _against_diplib(folder)
    _treeless_growth(folder)
    _dual_input(folder)
