"""Binning for pattern spectra."""

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel, select

Array = np.ndarray


@kernel
def add_axis(values: Array, edges: Array, cell: Array) -> None:
    """Extend each flat cell number by the value's bin, as numpy.histogram has it; -1 is outside."""
    bins = edges.size - 1
    for k in range(values.size):
        value, low, width = values[k], 0, bins
        while width > 1:
            half = width >> 1
            low = select(edges[ix(low + half)] <= value, low + half, low)
            width -= half
        inside = (edges[0] <= value) & (value <= edges[bins]) & (cell[k] >= 0)
        cell[k] = select(inside, cell[k] * bins + low, -1)
