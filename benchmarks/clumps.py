"""`mt.clumps` beside astrodendro."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

import napari_maxtree as mt
from benchmarks.harness import Table, medians, once, ratio, require
from napari_maxtree.objects.clumps import clumps

SETTINGS = [(1.4, 0.3, 10), (0.7, 0.3, 10)]  # min_value, min_delta, min_npix


def _cube(folder: Path | None) -> np.ndarray:
    if folder is not None:
        return mt.read(folder / "volumes/l1448_13co.fits").data
    cloud = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(53, 105, 105)), 2)
    return 0.4 + 0.5 * cloud / cloud.std()


def run(folder: Path | None) -> None:
    from astrodendro import Dendrogram

    cube = _cube(folder)
    columns = ("min_value, min_delta, min_npix", "leaves", "ours, s", "astrodendro, s")
    table = Table("Clumps of l1448_13co", *columns, "ratio")
    for settings in SETTINGS:
        labels, found = clumps(cube, *settings), []
        peer = once(lambda: found.append(Dendrogram.compute(cube, *settings)))  # noqa: B023
        leaves = {np.flatnonzero(leaf.get_mask()).tobytes() for leaf in found[0].leaves}
        ours = {np.flatnonzero(labels == n + 1).tobytes() for n in range(labels.max())}
        require(ours == leaves, "astrodendro's leaves")
        (mine,) = medians(partial(clumps, cube, *settings))
        table.row(", ".join(map(str, settings)), len(leaves), mine, peer, ratio(peer / mine))
