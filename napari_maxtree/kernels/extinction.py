"""Finds the branches of a tree, for extinction values."""

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel

Array = np.ndarray


@kernel
def mark_heads(parent: Array, value: Array, heir: Array, is_head: Array) -> None:
    """Flag every node but each parent's greatest child, the first on a tie. `heir` is zeroed."""
    for node in range(1, parent.size):
        up = ix(parent[node])
        if heir[up] == 0 or value[node] > value[ix(heir[up])]:
            heir[up] = node
    for node in range(parent.size):
        is_head[node] = node == 0 or heir[ix(parent[node])] != node
