"""Tells nodes apart by what they are, and never by their numbers."""

import numpy as np

from napari_maxtree.kernels.jit import i64, ix, kernel

Array = np.ndarray


@kernel
def note_first_voxels(node_map: Array, first: Array) -> None:
    """Write the index of each node's first own voxel, for those that have one."""
    for k in range(node_map.size - 1, -1, -1):  # writing always beats a test for a change
        first[ix(node_map[ix(k)])] = k


@kernel
def drop_losers(parent: Array, rivals: Array, key: Array, leader: Array, lost: Array) -> int:
    """Flag each of `rivals` that has a sibling with a greater key among them.

    Those that still tie move to the front; returns how many. `leader` is zeroed.
    """
    for node in rivals:
        up = ix(parent[ix(node)])
        ahead = abs(i64(leader[up]))
        if ahead == 0 or key[ix(node)] > key[ix(ahead)]:
            leader[up] = node
        elif key[ix(node)] == key[ix(ahead)]:
            leader[up] = -ahead  # the sign notes a tie
    tied = 0
    for node in rivals:
        ahead = i64(leader[ix(parent[ix(node)])])
        if key[ix(node)] < key[ix(abs(ahead))]:
            lost[ix(node)] = True
        elif ahead < 0:
            rivals[ix(tied)] = node
            tied += 1
    return tied
