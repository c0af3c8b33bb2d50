"""From values per node to values per voxel."""

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel

Array = np.ndarray


@kernel
def gather(values: Array, nodes: Array, out: Array) -> None:
    """`out` may be `nodes` itself."""
    for k in range(nodes.size):
        out[k] = values[ix(nodes[k])]
