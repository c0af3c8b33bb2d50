"""Merging the trees of neighbouring blocks with `connect` (Wilkinson et al. 2008).

Only the nodes that touch a seam take part. They are the rows of `shared`. Row 0 lies below every
root, at level -1.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, kernel, stage

Array = np.ndarray
# SKIP is some far ancestor, which stays one through every merge; it shortens the long walks of
# 16-bit data. It is MERGED once the row has become part of its PARENT, a row of the same level.
# OWN counts the voxels that lie in no shared child.
PARENT, LEVEL, SKIP, OWN = range(4)
MERGED = -1


@helper
def survivor(shared: Array, node: int) -> int:
    """The row that stands for this one after the merges so far."""
    root = i64(node)
    while shared[ix(root), SKIP] == MERGED:
        root = i64(shared[ix(root), PARENT])
    while node != root:
        following = i64(shared[ix(node), PARENT])
        shared[ix(node), PARENT] = root
        node = following
    return root


@stage
def _last_at_or_above(shared: Array, node: int, level: int) -> int:
    while True:
        row = shared[ix(node)]
        if shared[ix(row[SKIP]), LEVEL] >= level:
            row[SKIP] = node = survivor(shared, i64(row[SKIP]))
        elif shared[ix(row[PARENT]), LEVEL] >= level:
            row[PARENT] = node = survivor(shared, i64(row[PARENT]))
        else:
            return node


@helper
def _connect(shared: Array, x: int, y: int) -> None:
    """Zip the root paths of two touching nodes into one."""
    x, y = survivor(shared, i64(x)), survivor(shared, i64(y))
    if shared[ix(x), LEVEL] < shared[ix(y), LEVEL]:
        x, y = y, x
    while y != 0:
        level = shared[ix(y), LEVEL]
        x = _last_at_or_above(shared, x, level)
        if x == y:
            return
        rest = survivor(shared, i64(shared[ix(x), PARENT]))
        shared[ix(x), PARENT] = y
        if shared[ix(x), LEVEL] == level:
            shared[ix(x), SKIP] = MERGED
            shared[ix(y), OWN] += shared[ix(x), OWN]
        x, y = y, rest


@stage
def _read_levels(
    shared: Array, seam: Array, first_row: Array, tile: Any, job: Array, levels: Array
) -> None:
    """Turn each block's own row numbers into rows of `shared`, and look up their levels."""
    at, top, bottom, left, right = job[0], job[1], job[2], job[3], job[4]
    for side in range(2):
        for i in range(top, bottom):
            nodes, heights = seam[at, side, i], levels[side, i - top + 1]
            for start in range(left, right, tile[1]):
                first = first_row[at + side, i // tile[0], start // tile[1]]
                for j in range(start, min(start + tile[1], right)):
                    node = nodes[ix(j)] + first
                    nodes[ix(j)] = node
                    heights[ix(j - left + 1)] = shared[ix(node), LEVEL]
            heights[right - left + 1] = -1
        levels[side, bottom - top + 1, :] = -1


@kernel
def connect_seams(
    shared: Array, seam: Array, first_row: Array, tile: Any, jobs: Array, connectivity: int,
    levels: Array,
) -> None:  # fmt: skip
    """Merge the regions on either side of some seams. Each region is one tree already.

    `seam[at, side]` are the faces that meet after block `at` of one axis, and a job is
    (at, top, bottom, left, right). `levels` is scratch, (3, rows + 2, columns + 2), full of -1.

    A pair of voxels is skipped when the pair beside it touches at least as high up: that one
    connects them too. This leaves a fifth of the pairs in noise, and far fewer elsewhere.
    """
    for job in jobs:
        _read_levels(shared, seam, first_row, tile, job, levels)
        at, top, left = job[0], job[1], job[3]
        a, b, straight = levels[0], levels[1], levels[2, 0]
        for i in range(1, job[2] - top + 1):
            if not _find_straight(a, b, i, job[4] - left, straight) and connectivity == 1:
                continue
            for j in range(1, job[4] - left + 1):
                wanted = i64(straight[ix(j)]) << 4
                if connectivity > 1:
                    wanted |= _diagonals(a, b, i, j, connectivity)
                k = 0
                while wanted:
                    if wanted & 1:
                        x = seam[at, 0, top + i - 1, left + j - 1]
                        _connect(shared, x, seam[at, 1, top + i + k // 3 - 2, left + j + k % 3 - 2])
                    wanted >>= 1
                    k += 1


@stage
def _find_straight(a: Array, b: Array, i: int, width: int, wanted: Array) -> bool:
    """Flag the facing pairs of a row that no pair beside them makes needless. True if any."""
    found = np.int32(0)
    for j in range(1, width + 1):
        u, v = ix(i), ix(j)
        above, below, before, after = ix(i - 1), ix(i + 1), ix(j - 1), ix(j + 1)
        earlier = max(min(a[above, v], b[above, v]), min(a[u, before], b[u, before]))
        later = max(min(a[below, v], b[below, v]), min(a[u, after], b[u, after]))
        here = min(a[u, v], b[u, v])
        wanted[v] = flag = np.int32((here > earlier) & (here >= later))
        found = max(found, flag)
    return bool(found)


@stage
def _diagonals(a: Array, b: Array, i: int, j: int, connectivity: int) -> int:
    """One bit for each slanted pair that touches higher up than both straight pairs beside it."""
    wanted = 0
    if a[ix(i), ix(j)] > b[ix(i), ix(j)]:
        for k in range(9):
            u, v = ix(i + k // 3 - 1), ix(j + k % 3 - 1)
            higher = min(a[ix(i), ix(j)], b[u, v]) > max(a[u, v], b[ix(i), ix(j)])
            wanted |= i64(higher) << k
    return wanted if connectivity == 3 else wanted & 0b010101010
