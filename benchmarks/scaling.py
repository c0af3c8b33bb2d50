"""How time and memory grow with workers and with size."""

from functools import partial
from pathlib import Path

import numpy as np

import napari_maxtree as mt
from benchmarks import inputs, serial
from benchmarks.contenders import AREA
from benchmarks.harness import Table, in_new_process, medians, ratio, with_peak


def first_result(image: np.ndarray, workers: int | None = None) -> tuple[mt.Tree, np.ndarray]:
    tree = mt.build(image, workers=workers)
    return tree, tree.filter("area", AREA)


def _workers(folder: Path | None) -> None:
    columns = "input", "1, s", "2, s", "gain", "alone", "with the lock", "estimated gain at 16"
    table = Table("Two workers against one", *columns)
    for name in ("aneurism_512", "dendrite_stack_512", "cranium_ct_512", "cryoet_tomo_512"):
        image = inputs.load(name, folder)
        one, two = (partial(first_result, image, workers) for workers in (1, 2))
        two()
        alone, paired = medians(one, two, budget=15)
        shares = serial.shares(image)
        amdahl = 1 / (sum(shares) + (1 - sum(shares)) / 16)
        cells = ratio(alone / paired), *(f"{share:.1%}" for share in shares), ratio(amdahl)
        table.row(f"{name}, {image.dtype}", alone, paired, *cells)


def _peak(name: str, folder: Path | None) -> tuple[float, int, int]:
    image = inputs.load(name, folder)
    first_result(image[:64, :64].copy())
    (tree, _), peak = with_peak(partial(first_result, image))
    return peak, image.size, tree.n_nodes


def _memory(folder: Path | None) -> None:
    columns = "input", "nodes", "bytes a voxel", "over 6 a voxel + 24 a node"
    table = Table("Peak memory of the first result, beyond the input", *columns)
    for name in ("aneurism_512", "dendrite_stack_512", "cranium_ct_512", "noise_uint16_512"):
        peak, voxels, nodes = in_new_process(_peak, name, folder)
        allowed = 6 * voxels + 24 * nodes
        table.row(name, f"{nodes:,}", peak / voxels, ratio(peak / allowed))


def _size(folder: Path | None) -> None:
    table = Table("Ten times the size, in ns a voxel", "input", "238³", "512³", "growth")
    for name in ("dendrite_stack", "cranium_ct", *list(inputs.PATTERNS)[1:]):
        small = inputs.load(f"{name}_238", folder)
        is_real = name in inputs.REAL  # the same content, so that only the size differs
        large = inputs.mirrored(small, (512,) * 3) if is_real else inputs.load(f"{name}_512", None)
        times = medians(partial(first_result, small), partial(first_result, large))
        before, after = 1e9 * times[0] / small.size, 1e9 * times[1] / large.size
        table.row(f"{name}, {small.dtype}", before, after, ratio(after / before))


def run(folder: Path | None) -> None:
    _workers(folder)
    _memory(folder)
    _size(folder)
