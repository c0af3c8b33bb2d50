"""From flooded blocks to one sorted parent array.

Nodes that touch a seam, and their ancestors, are shared: they are merged and numbered first, as
the trunk. All others are inner nodes, complete as flooded, and each block's are numbered in one
run. A node's `place` is its row among the block's shared nodes, or ~index among its inner ones.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels import connect, flood
from napari_maxtree.kernels.connect import LEVEL, MERGED, OWN, SKIP, survivor
from napari_maxtree.kernels.flood import AREA, HEIGHT, NODE, fetch_ahead, row_starts
from napari_maxtree.kernels.jit import helper, i64, ix, kernel, select, stage

Array = np.ndarray


@helper
def _visit_faces(
    cells: Array, box: Array, strides: Any, block: Any, seams: Any, place: Array, mark: bool
) -> None:
    """Mark the nodes on the block's faces in `place`, or else write their places to the seams."""
    steps = (strides[0], strides[1], 1)
    for axis in range(3):
        down, across = (1, 0, 0)[axis], (2, 2, 1)[axis]
        seam = seams[axis]
        for side in range(2):
            at = box[0, axis] // block[axis] - side
            if 0 <= at < seam.shape[0]:
                corner = strides[2] + (1 - side) * (box[1, axis] - 1) * steps[axis]
                for i in range(box[1, down]):
                    row = seam[at, side, box[0, down] + i, box[0, across] :]
                    start, step = corner + i * steps[down], steps[across]
                    for j in range(box[1, across]):
                        node = ix(-cells[ix(start + j * step)])
                        if mark:
                            place[node] = 1
                        else:
                            row[ix(j)] = place[node]


@stage
def place_nodes(
    cells: Array, box: Array, strides: Any, block: Any, seams: Any, closed: Array, place: Array
) -> int:
    """Fill `place` and the block's sides of the seams. Returns the number of shared nodes."""
    place[:] = 0
    _visit_faces(cells, box, strides, block, seams, place, True)
    place[0] = 1
    shared = inner = 0
    for k in range(place.size):
        node = ix(closed[k, NODE])
        is_shared = i64(place[node])
        place[ix(closed[k, flood.PARENT])] |= is_shared
        place[node] = select(is_shared != 0, shared, ~inner)
        shared += is_shared
        inner += 1 - is_shared
    _visit_faces(cells, box, strides, block, seams, place, False)
    return shared


@stage
def split_nodes(closed: Array, place: Array, lowest: int, shared: Array, inner: Any) -> None:
    """Copy the nodes out of scratch: `inner` is (parent's place, key, area), children first."""
    inner_parent, inner_key, inner_area = inner
    shared[:, OWN] = 0
    highest = 0
    for k in range(place.size):
        at, up = place[ix(closed[k, NODE])], place[ix(closed[k, flood.PARENT])]
        key, area = closed[k, HEIGHT] + lowest, closed[k, AREA]
        if at < 0:
            inner_parent[ix(~at)], inner_key[ix(~at)], inner_area[ix(~at)] = up, key, area
        else:
            shared[ix(at), connect.PARENT], shared[ix(at), LEVEL] = up, key
            shared[ix(at), OWN] += area
            shared[ix(up), OWN] -= area if up != at else 0
            highest = max(highest, closed[k, HEIGHT])
    _set_skips(shared, highest)


@stage
def _set_skips(shared: Array, levels: int) -> None:
    """Skips leave a band of ∛levels, or from its top level a band of as many bands."""
    band = 1
    while levels >> 3 * band > 1:
        band += 1
    root = len(shared) - 1
    shared[root, SKIP] = root
    for at in range(root - 1, -1, -1):
        level, skip = shared[at, LEVEL], shared[at, connect.PARENT]
        width = 2 * band if (level + 1) >> band != level >> band else band
        while skip != root and shared[ix(skip), LEVEL] >> width == level >> width:
            skip = shared[ix(skip), SKIP]
        shared[at, SKIP] = skip


@kernel
def count_levels(shared: Array, counts: Array) -> None:
    for k in range(len(shared)):
        counts[ix(shared[k, LEVEL])] += shared[k, SKIP] != MERGED


@kernel
def number_by_level(shared: Array, following: Array, number: Array) -> None:
    """Give each surviving row the next number of its level, as a counting sort does."""
    for k in range(len(shared)):
        level = ix(shared[k, LEVEL])
        number[k] = following[level]
        following[level] += shared[k, SKIP] != MERGED


@kernel
def write_trunk(shared: Array, start: int, stop: int, number: Array, flip: int, tree: Any) -> None:
    """Write the surviving rows into `tree`, (parent, level, own area); number the merged ones.

    Threads may shorten the same path at once, which is harmless: they write the same values.
    """
    parent, level, area = tree
    for k in range(start, stop):
        if shared[k, SKIP] == MERGED:
            number[k] = number[ix(survivor(shared, k))]
        else:
            node = ix(number[k])
            parent[node] = number[ix(survivor(shared, i64(shared[k, connect.PARENT])))]
            level[node], area[node] = shared[k, LEVEL] ^ flip, shared[k, OWN]


@kernel
def sum_areas(parent: Array, area: Array, start: int, stop: int) -> None:
    """Add each node's area to its parent's, as far as that lies in the same range."""
    for node in range(stop - 1, start, -1):
        up = parent[ix(node)]
        if up >= start:
            area[ix(up)] += area[ix(node)]


@stage
def write_inner(place: Array, inner: Any, number: Array, stop: int, flip: int, tree: Any) -> None:
    """Write a block's inner nodes into `tree`, ending at `stop`; turn `place` into node numbers."""
    inner_parent, inner_key, inner_area = inner
    parent, level, area = tree
    for k in range(place.size):
        at = i64(place[k])
        place[k] = select(at < 0, stop + at, i64(number[ix(max(at, 0))]))
    for k in range(inner_parent.size):
        node, up = ix(stop - 1 - k), i64(inner_parent[k])
        parent[node] = select(up < 0, stop + up, i64(number[ix(max(up, 0))]))
        level[node], area[node] = inner_key[k] ^ flip, inner_area[k]


@stage
def relabel(node_map: Array, shape: Any, box: Array, number: Array) -> None:
    """Replace a block's own node numbers by the tree's."""
    width = box[1, 2]
    for z in range(box[1, 0]):
        for y in range(box[1, 1]):
            voxel, _ = row_starts(shape, box, (0, 0, 0), z, y)
            fetch_ahead(node_map, shape, box, y, voxel)
            used = number[0]
            if used == 0:  # background rows are right already
                for x in range(width):
                    used = max(used, node_map[ix(voxel + x)])
            if used:
                for x in range(width):
                    node_map[ix(voxel + x)] = number[ix(node_map[ix(voxel + x)])]
