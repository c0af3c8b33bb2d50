"""Tells nodes apart by what they are, and never by their numbers."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import i64, ix, kernel

Array = np.ndarray


@kernel
def note_first_voxels(labels: Array, origin: int, strides: Any, first: int, table: Array) -> None:
    """Lower row `label - first`, if there is one, to the flat index of each of its voxels.

    `labels` is a box of the image that starts at index `origin`; `strides` are the image's.
    """
    for z in range(labels.shape[0]):
        for y in range(labels.shape[1]):
            start = origin + z * strides[0] + y * strides[1]
            for x in range(labels.shape[2]):
                row = ix(labels[z, y, x] - first)
                if row < ix(len(table)) and start + x < table[row, 0]:
                    table[row, 0] = start + x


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
