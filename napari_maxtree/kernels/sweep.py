"""The max-tree of one block, by union-find over its sorted voxels (Berger et al. 2007).

The cells are laid out as for the flood. Those at the block's lowest level are neither sorted nor
swept: rank 0 stands for them all, which makes background nearly free. Any other cell holds first
0 or ON_SEAM, then the set that it joined, and last minus its node's place.

A set that reaches a seam gets a *seed*, by which `kernels.skeleton` follows it into other blocks.
From there on its nodes are *shared*. Their places count up from the root's 0; those of the other,
*inner* nodes count down from the last rank.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.flood import row_starts
from napari_maxtree.kernels.jit import helper, i64, ix, kernel, select, sets_around
from napari_maxtree.kernels.small_sort import packed

Array = np.ndarray
ON_SEAM, FIRST_SET = 1, 2
# Columns of `sets`. LAST is the latest rank to join, LOOSE counts the voxels in no shared node yet,
# and NEXT links the SIZE sets that were united into a ring.
LAST, LOOSE, SEED, SIZE, NEXT = range(5)
# Rows of `ranks`. OWN is an inner node's area, or a shared one's voxels in no shared child.
PARENT, OWN, SEED_AT = range(3)


@kernel
def load(
    image: Array, flip: Any, shape: Any, box: Array, strides: Any, packing: Any, count: int,
    keys: Array, words: Array,
) -> int:  # fmt: skip
    """Copy a block's keys to their cells; add a word for each above the lowest to the `count`."""
    word, width, lowest = keys.dtype.type, box[1, 2], packing.lowest
    for z in range(box[1, 0]):
        for y in range(box[1, 1]):
            voxel, cell = row_starts(shape, box, strides, z, y)
            most = lowest
            for x in range(width):
                keys[ix(cell + x)] = key = word(image[ix(voxel + x)] ^ flip)
                most = max(most, key)
            for at in range(cell, cell + width * (most > lowest)):
                words[ix(count)] = packed(keys[ix(at)], at, packing)
                count += keys[ix(at)] > lowest
    return count


@kernel
def mark_seams(cells: Array, shape: Any, box: Array, strides: Any) -> None:
    """Clear the cells, but for those on a face that another block touches."""
    for cell in range(cells.size):
        cells[ix(cell)] = 0
    steps = (strides[0], strides[1], 1)
    for face in range(6):
        axis, end = face >> 1, face & 1
        if 0 < box[0, axis] + end * box[1, axis] < shape[axis]:
            down, across = (1, 0, 0)[axis], (2, 2, 1)[axis]
            corner = strides[2] + end * (box[1, axis] - 1) * steps[axis]
            for i in range(box[1, down]):
                for j in range(box[1, across]):
                    cells[ix(corner + i * steps[down] + j * steps[across])] = ON_SEAM


@helper
def _unite(root: Array, sets: Array, a: int, b: int) -> None:
    """Relabelling the smaller set keeps `root` exact, so that a find is one look."""
    is_larger = sets[ix(a), SIZE] > sets[ix(b), SIZE]
    large, small = ix(select(is_larger, a, b)), ix(select(is_larger, b, a))
    member = small
    for _ in range(sets[small, SIZE]):
        root[member] = large
        member = ix(sets[member, NEXT])
    sets[large, NEXT], sets[small, NEXT] = sets[small, NEXT], sets[large, NEXT]
    sets[large, SIZE] += sets[small, SIZE]
    sets[large, LOOSE] += sets[small, LOOSE]
    sets[large, SEED] = max(sets[large, SEED], sets[small, SEED])


@kernel
def sweep(
    order: Array, cells: Array, offsets: Any, layer: Any, root: Array, sets: Array, ranks: Array,
    joins: Array,
) -> tuple[int, int]:  # fmt: skip
    """Unite the cells from the highest down. Returns the numbers of seeds and of joins.

    A join is (rank, seed): that seed's set becomes one with the rank's. `layer` is None, or where
    the image of a dual input starts, whose cells count as area and touch only their twins.
    """
    count, seeds, joined = FIRST_SET, 1, 0
    root[0] = root[ON_SEAM] = 0
    for rank in range(order.size - 1, 0, -1):
        cell = i64(order[ix(rank)])
        counts = True if layer is None else cell >= layer
        while True:
            if layer is not None and counts:
                own = rival = i64(root[ix(cells[ix(cell - layer)])])
            else:
                own, rival = sets_around(cells, cell, offsets, root)
            if own == rival:
                break
            seed = min(sets[ix(own), SEED], sets[ix(rival), SEED])
            joins[ix(joined), 0], joins[ix(joined), 1] = rank, seed
            joined += seed > 0
            ranks[PARENT, ix(sets[ix(own), LAST])] = ranks[PARENT, ix(sets[ix(rival), LAST])] = rank
            _unite(root, sets, own, rival)
        at = ix(own)
        if own == 0:
            at, count = ix(count), count + 1
            root[at] = sets[at, NEXT] = at
            sets[at, LAST], sets[at, LOOSE], sets[at, SEED], sets[at, SIZE] = rank, 0, 0, 1
        seed, loose = i64(sets[at, SEED]), sets[at, LOOSE] + i64(counts)
        if cells[ix(cell)] > seed:  # ON_SEAM, and no seed yet
            sets[at, SEED] = seed = seeds
            seeds += 1
        ranks[PARENT, ix(sets[at, LAST])] = rank
        ranks[PARENT, ix(rank)], ranks[OWN, ix(rank)], ranks[SEED_AT, ix(rank)] = 0, loose, seed
        sets[at, LAST], sets[at, LOOSE] = rank, select(seed > 0, 0, loose)
        cells[ix(cell)] = at
    for k in range(FIRST_SET, count):
        joins[ix(joined), 0], joins[ix(joined), 1] = 0, sets[ix(k), SEED]
        joined += (root[ix(k)] == k) & (sets[ix(k), SEED] > 0)
    return seeds, joined


@kernel
def place_nodes(order: Array, keys: Array, ranks: Array, cells: Array, nodes: Any) -> Any:
    """Make one node of each rank and its children of the same key, and turn PARENT into its place.

    `nodes` is (key, own, a shared node's seed or an inner one's parent). Returns where the shared
    nodes end and the inner ones start. The root's own voxels are left for the caller to count.
    """
    node_key, node_own, node_link = nodes
    ranks[PARENT, 0] = node_own[0] = node_link[0] = 0
    node_key[0] = keys[0]
    front, back = 1, order.size - 1
    for rank in range(1, order.size):
        k = ix(rank)
        up, seed, own = ix(ranks[PARENT, k]), ranks[SEED_AT, k], ranks[OWN, k]
        above, is_new, is_shared = i64(ranks[PARENT, up]), keys[up] != keys[k], seed > 0
        free = select(is_shared, front, back)  # written in any case, which spares a branch
        node_key[ix(free)], node_own[ix(free)] = keys[k], own
        node_link[ix(free)] = select(is_shared, i64(seed), above)
        node_own[ix(select(is_new, 0, above))] += select(is_shared, i64(own), 0)
        ranks[PARENT, k] = place = select(is_new, free, above)
        cells[ix(order[k])] = -place
        front += is_new & is_shared
        back -= is_new > is_shared
    return front, back + 1
