"""Checks the indices of a stored tree. These kernels follow none of them."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.flood import row_starts
from napari_maxtree.kernels.jit import ix, kernel

Array = np.ndarray


@kernel
def count_strays(
    parent: Array, node_map: Array, shape: Any, box: Array, trunk: int, start: int, stop: int
) -> int:
    """How many of a run's parents and a block's rows point outside the run and the trunk."""
    strays = 0
    for node in range(max(start, 1), stop):
        up = parent[ix(node)]
        strays += (up < 0) | (up >= node) | ((up >= trunk) & (up < start))
    word = np.uint32  # a negative number becomes a large one, and 32 bits fill the vector units
    for z in range(box[1, 0]):
        for y in range(box[1, 1]):
            voxel, _ = row_starts(shape, box, (0, 0, 0), z, y)
            found = word(0)
            for x in range(box[1, 2]):
                own = word(node_map[ix(voxel + x)])
                outside_run = word(own - word(start)) >= word(stop - start)
                found = max(found, word(outside_run & (own >= word(trunk))))
            strays += int(found)
    return strays
