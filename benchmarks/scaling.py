"""How time and memory grow with workers and with size."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import napari_maxtree as mt
from benchmarks import inputs
from benchmarks.contenders import AREA
from benchmarks.harness import Table, in_new_process, medians, once, ratio, with_peak
from napari_maxtree.scheduling.team import Team


def first_result(image: np.ndarray, workers: int | None = None) -> tuple[mt.Tree, np.ndarray]:
    tree = mt.build(image, workers=workers)
    return tree, tree.filter("area", AREA)


def serial_share(work: Callable[[], Any]) -> float:
    """The share of a one-worker run that lies outside every batch of two or more tasks."""
    shared, run_batch = [], Team.map

    def timed(team: Team, task: Any, items: Any, share: float = 0.0) -> Any:
        start = time.perf_counter()
        results = run_batch(team, task, items, share)
        shared.append((time.perf_counter() - start) * (len(items) > 1))
        return results

    with mock.patch.object(Team, "map", timed):
        total = once(work)
    return 1 - sum(shared) / total


def _workers(folder: Path | None) -> None:
    table = Table("Two workers against one", "input", "1, s", "2, s", "gain (aim)", "serial share")
    for name in ("dendrite_stack_512", "cranium_ct_512", "cryoet_tomo_512"):
        image = inputs.load(name, folder)
        one, two = (partial(first_result, image, workers) for workers in (1, 2))
        two()
        alone, paired = medians(one, two, budget=25)
        share = statistics.median(serial_share(one) for _ in range(3 if alone < 8 else 1))
        table.row(
            f"{name}, {image.dtype}", alone, paired, ratio(alone / paired, 1.8), f"{share:.1%}"
        )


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
        table.row(name, f"{nodes:,}", peak / voxels, ratio(peak / allowed, 1, at_most=True))


def _size(folder: Path | None) -> None:
    table = Table("Ten times the size, in ns a voxel", "input", "238³", "512³", "growth (aim)")
    for name in ("dendrite_stack", "cranium_ct", *list(inputs.PATTERNS)[1:]):
        small = inputs.load(f"{name}_238", folder)
        is_real = name in inputs.REAL  # the same content, so that only the size differs
        large = inputs.mirrored(small, (512,) * 3) if is_real else inputs.load(f"{name}_512", None)
        times = medians(partial(first_result, small), partial(first_result, large))
        before, after = 1e9 * times[0] / small.size, 1e9 * times[1] / large.size
        table.row(f"{name}, {small.dtype}", before, after, ratio(after / before, 1.3, at_most=True))


def run(folder: Path | None) -> None:
    _workers(folder)
    _memory(folder)
    _size(folder)
