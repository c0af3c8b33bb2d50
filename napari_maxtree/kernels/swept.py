"""What a swept block keeps, and how that enters the tree."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel
from napari_maxtree.kernels.numbering import relabel
from napari_maxtree.kernels.sweep import PARENT

Array = np.ndarray


@kernel
def keep_nodes(
    nodes: Any, ranks: Array, joins: Array, counts: Any, firsts: Any, shared: Any, inner: Any,
    edges: Array,
) -> None:  # fmt: skip
    """Copy a block's nodes out of scratch, with its shared rows and seeds numbered among all."""
    (key, own, link), (sharing, places, voxels), (first_row, first_seed) = nodes, counts, firsts
    for k in range(sharing - 1, -1, -1):
        at, row = ix(k), ix(first_row + k)
        shared[0][row], shared[2][row] = key[at], link[at] + first_seed
        shared[1][row] = own[at] if k else voxels
        voxels -= own[at]
    for k in range(inner[0].size):
        at = ix(places - 1 - k)
        inner[0][ix(k)], inner[1][ix(k)], inner[2][ix(k)] = key[at], own[at], link[at]
    for k in range(len(edges)):
        place = ranks[PARENT, ix(joins[ix(k), 0])]
        edges[ix(k), 0], edges[ix(k), 1] = place + first_row, link[ix(place)] + first_seed
        edges[ix(k), 2] = joins[ix(k), 1] + first_seed


@kernel
def finish_block(
    shared: Array, inner: Any, start: int, flip: Any, number: Array, tree: Any, node_map: Array,
    shape: Any, box: Array,
) -> None:  # fmt: skip
    """Write the inner nodes into `tree` from `start` on, and all numbers into the map.

    `shared` are the numbers of the block's shared nodes. `number` is scratch for all its places.
    """
    (key, own, link), (parent, level, area) = inner, tree
    for k in range(shared.size):
        number[ix(k)] = shared[ix(k)]
    for k in range(key.size):
        node = ix(start + k)
        number[ix(number.size - 1 - k)] = node
        parent[node], area[node] = number[ix(link[ix(k)])], own[ix(k)]
        level[node] = key[ix(k)] ^ flip
    if number.size > 1 or number[0]:
        relabel(node_map, shape, box, number)
