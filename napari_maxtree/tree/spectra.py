"""Pattern spectra: how much of an image's signal lies in structures of each size or shape."""

import math
from collections.abc import Sequence

import numpy as np

from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels.float_sums import FLOAT_SUM, add_floats, fold_floats
from napari_maxtree.kernels.spectrum import add_axis
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.passes import float_totals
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
        cell, sums = np.zeros(stop - start, np.int32), np.zeros((cells, 2))
        for values, axis in zip(columns, edges, strict=True):
            add_axis(values[start:stop].astype(float), axis, cell)
        weights = step[start:stop] * quantities.area[start:stop]
        add_floats(frozen(weights), frozen(cell), 0, sums)
        return sums

    total, same_cell = np.zeros((cells, 2)), frozen(np.arange(cells, dtype=np.int32))
    with Team(quantities.passes.workers) as team:
        for sums in team.spans(add_up, step.size, span=max(SPAN // 2, cells)):
            fold_floats(sums, same_cell, 0, total, FLOAT_SUM)
    return float_totals(total).reshape(shape)
