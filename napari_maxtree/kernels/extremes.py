"""The greatest or least value among each node's own voxels."""

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel, prefetch

Array = np.ndarray


@kernel
def note_extremes(values: Array, target: Array, first: int, table: Array, is_max: bool) -> None:
    """`accumulate.fold` for one column, of any narrower dtype. It seldom has to write."""
    for k in range(target.size):
        prefetch(table, target[ix(min(k + 24, target.size - 1))] - first)
        row, value = ix(target[ix(k)] - first), values[ix(k)]
        if row < ix(table.size):
            held = table[row]
            if (value > held if is_max else value < held) or value != value:
                table[row] = value
