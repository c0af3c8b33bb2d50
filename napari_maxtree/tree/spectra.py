"""Pattern spectra: how much of an image's signal lies in structures of each size or shape."""

import math
from collections.abc import Sequence

import numpy as np

from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels.accumulate import SUM, fold
from napari_maxtree.kernels.spectrum import add_axis
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.team import SPAN, Team


def bin_edges(bins: object) -> np.ndarray:
    try:
        edges = np.array(bins, float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.ndim != 1 or edges.size < 2 or not (edges[:-1] <= edges[1:]).all():
        raise ValueError(
            "bins must be two or more rising edges for each attribute, "
            "such as numpy.geomspace(1, 1e6, 25)"
        )
    return edges


def spectrum(
    quantities: Quantities, columns: Sequence[np.ndarray], edges: Sequence[np.ndarray]
) -> np.ndarray:
    shape = tuple(axis.size - 1 for axis in edges)
    cells, step = math.prod(shape), quantities.step()

    def add_up(start: int, stop: int) -> np.ndarray:
        cell, sums = np.zeros(stop - start, np.int32), np.zeros((cells, 1))
        for values, axis in zip(columns, edges, strict=True):
            add_axis(values[start:stop].astype(float), axis, cell)
        weights = step[start:stop] * quantities.area[start:stop]
        fold(weights[:, None], frozen(cell), 0, sums, SUM)
        return sums

    with Team(quantities.passes.workers) as team:
        return np.sum(team.spans(add_up, step.size, span=max(SPAN // 2, cells)), 0).reshape(shape)
