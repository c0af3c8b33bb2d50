"""From values per node to values per voxel."""

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel

Array = np.ndarray


@kernel
def gather(values: Array, nodes: Array, start: int, stop: int, out: Array) -> None:
    """`values[nodes]`, for the columns from `start` to `stop` of each row."""
    for row in range(len(nodes)):
        for k in range(start, stop):
            out[row, ix(k)] = values[ix(nodes[row, ix(k)])]
