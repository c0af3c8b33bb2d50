"""What a batch of flooded blocks keeps, in few calls: Python holds the lock for each.

Its shared nodes lie in one table, and the rest in `words`: for each block the places of its nodes,
then the three columns of its inner nodes. Row k of `sizes` counts block k's shared and inner nodes.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.connect import LEVEL, OWN, PARENT, SKIP
from napari_maxtree.kernels.jit import helper, ix, kernel
from napari_maxtree.kernels.numbering import place_nodes, relabel, split_nodes, write_inner

Array = np.ndarray


@helper
def _parts(words: Array, at: int, count: int, rest: int) -> tuple[Array, Any, int]:
    """A block's places and inner nodes, and where those of the next block start."""
    a, b, c, end = at + count, at + count + rest, at + count + 2 * rest, at + count + 3 * rest
    return words[at:a], (words[a:b], words[b:c], words[c:end]), end


@kernel
def keep_block(
    cells: Array, closed: Array, count: int, lowest: int, box: Array, strides: Any, block: Any,
    seams: Any, kept: Any, at: int, rows: int,
) -> tuple[int, int]:  # fmt: skip
    """Add a block's nodes after `at` words and `rows` shared rows. Returns its end and rows."""
    words, shared = kept
    sharing = 1
    words[at] = 0
    if count > 1:
        sharing = place_nodes(cells, box, strides, block, seams, closed, words[at : at + count])
    place, inner, at = _parts(words, at, count, count - sharing)
    split_nodes(closed, place, lowest, shared[rows : rows + sharing], inner)
    return at, sharing


@kernel
def append_shared(rows: Array, first_row: Array, shared: Array) -> None:
    """Copy each block's shared nodes, root last, to its rows of the table of all."""
    for k in range(first_row.size - 1):
        first, stop = first_row[k], first_row[k + 1]
        for at in range(first, stop):
            own, row = rows[ix(at - first_row[0])], shared[ix(at)]
            row[PARENT], row[SKIP] = own[PARENT] + first, own[SKIP] + first
            row[LEVEL], row[OWN] = own[LEVEL], own[OWN]
        shared[ix(stop - 1), PARENT] = shared[ix(stop - 1), SKIP] = 0


@kernel
def finish_blocks(
    words: Array, sizes: Array, boxes: Array, number: Array, stop: int, flip: int, tree: Any,
    node_map: Array, shape: Any,
) -> None:  # fmt: skip
    """Write the inner nodes into `tree`, after node `stop`, and all numbers into the map.

    `number` starts at the batch's first shared row.
    """
    at = rows = 0
    for k in range(len(boxes)):
        sharing, rest = sizes[k, 0], sizes[k, 1]
        place, inner, at = _parts(words, at, sharing + rest, rest)
        stop += rest
        write_inner(place, inner, number[rows:], stop, flip, tree)
        rows += sharing
        if place.size > 1 or place[0]:
            relabel(node_map, shape, boxes[k], place)
