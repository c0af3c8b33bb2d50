"""The max-tree of one block, by flooding without recursion (Wilkinson et al. 2008).

The block is copied into `cells`, with a border of zeros that saves all bounds tests. A cell holds
first its height above the block's lowest level (> 0), then minus the next cell in its queue, and
last minus its node. Voxels at the lowest level are 0 throughout: they belong to the block's root,
node 0, and need no flooding, which makes background nearly free.

For a dual-input tree (Ouzounis and Wilkinson 2007) the cells hold the mask, and a second layer
holds the image: each of its cells hangs from the mask's cell, and only these count as area.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import (
    helper,
    highest_bit,
    i64,
    ix,
    kernel,
    positive_around,
    prefetch,
    select,
    stage,
)

Array = np.ndarray
# Columns of `closed`, which lists the nodes children first.
NODE, PARENT, HEIGHT, AREA = range(4)
# `bits` has one bit per level with a queue, then from WORDS on one bit per non-zero word.
WORDS = 1024
BITS_SIZE = WORDS + WORDS // 64


@helper
def row_starts(shape: Any, box: Array, strides: Any, z: int, y: int) -> tuple[int, int]:
    """Where a row of the block starts, in the image and in the cells."""
    voxel = ((box[0, 0] + z) * shape[1] + box[0, 1] + y) * shape[2] + box[0, 2]
    return voxel, strides[2] + z * strides[0] + y * strides[1]


@helper
def fetch_ahead(image: Array, shape: Any, box: Array, y: int, voxel: int) -> None:
    """Prefetch a later row of a block. Rows are too short for the processor to see them coming."""
    ahead = min(8, box[1, 1])
    voxel += (ahead + (shape[1] - box[1, 1]) * (y + ahead >= box[1, 1])) * shape[2]
    stop = voxel + min(box[1, 2], 128) + 63 // image.itemsize
    while voxel < stop:  # compiles faster than a range with a step
        prefetch(image, voxel)
        voxel += 64 // image.itemsize


@stage
def key_range(keys: Array, flip: Any, shape: Any, box: Array) -> tuple[int, int]:
    least = most = keys[row_starts(shape, box, (0, 0, 0), 0, 0)[0]] ^ flip
    for z in range(box[1, 0]):
        for y in range(box[1, 1]):
            voxel, _ = row_starts(shape, box, (0, 0, 0), z, y)
            fetch_ahead(keys, shape, box, y, voxel)
            for x in range(box[1, 2]):
                key = keys[ix(voxel + x)] ^ flip
                least = min(least, key)
                most = max(most, key)
    return least, most


@kernel
def load(layers: Any, flip: Any, shape: Any, box: Array, strides: Any, cells: Array) -> Any:
    """Returns a block's lowest key, and whether it has others; only then are the cells filled.

    `strides` are plane, row and first voxel.
    """
    lowest, highest, width = 1 << 16, 0, box[1, 2]
    for layer in range(len(layers)):
        least, most = key_range(layers[layer], flip, shape, box)
        lowest, highest = min(lowest, i64(least)), max(highest, i64(most))
    if lowest == highest:
        return lowest, False
    for cell in range(cells.size):
        cells[ix(cell)] = 0
    for layer in range(len(layers)):
        keys, first = layers[layer], layer * cells.size // len(layers)
        for z in range(box[1, 0]):
            for y in range(box[1, 1]):
                voxel, cell = row_starts(shape, box, strides, z, y)
                for x in range(width):
                    key = np.int32(keys[ix(voxel + x)] ^ flip)
                    cells[ix(first + cell + x)] = key - np.int32(lowest)
    return lowest, True


@helper
def mark_level(bits: Array, height: int) -> None:
    bits[ix(height >> 6)] |= 1 << (height & 63)
    bits[ix(WORDS + (height >> 12))] |= 1 << (height >> 6 & 63)


@helper
def _push(cells: Array, heads: Array, bits: Array, cell: int, height: int) -> None:
    cells[ix(cell)] = -heads[ix(height)]
    heads[ix(height)] = cell
    mark_level(bits, height)


@helper
def next_level(bits: Array, height: int) -> int:
    """Clear the highest level's bit and find the next. The bit of level 0 is always set."""
    word = height >> 6
    bits[ix(word)] &= ~(1 << (height & 63))
    if bits[ix(word)] == 0:
        group = word >> 6
        bits[ix(WORDS + group)] &= ~(1 << (word & 63))
        while bits[ix(WORDS + group)] == 0:
            group -= 1
        word = group << 6 | highest_bit(bits[ix(WORDS + group)])
    return word << 6 | highest_bit(bits[ix(word)])


@helper
def _close(closed: Array, at: int, node: int, parent: int, height: int, area: int) -> None:
    row = closed[ix(at)]
    row[NODE], row[PARENT], row[HEIGHT], row[AREA] = node, parent, height, area


@helper
def _open_at(open_node: Array, height: int, count: int) -> tuple[int, int]:
    """The node that the flood will be in when it falls to a level, and the new node count."""
    node = i64(open_node[ix(height)])
    is_new = (node == 0) & (height > 0)
    return select(is_new, count, node), count + is_new


@stage
def _flood_from(
    cell: int, cells: Array, offsets: Any, steps: Array, layer: Any, queues: Any, closed: Array,
    count: int,
) -> int:  # fmt: skip
    """Flood the component above the lowest level that holds `cell`. Returns the new node count."""
    heads, bits, open_node, open_area = queues
    height = i64(cells[ix(cell)])
    done = count - 1
    node, area = count, 0
    count += 1
    while True:
        # One mask and one loop over it mispredict less than a test per neighbour.
        unseen = positive_around(cells, cell, offsets)
        climbed = False
        while unseen:
            k = highest_bit(unseen)
            unseen ^= 1 << k
            other = cell + steps[ix(k)]
            other_height = i64(cells[ix(other)])
            if other_height > height:
                _push(cells, heads, bits, cell, height)
                open_node[ix(height)], open_area[ix(height)] = node, area
                cell, height, node, area = other, other_height, count, 0
                count += 1
                climbed = True
                break
            _push(cells, heads, bits, other, other_height)
        if climbed:
            continue
        cells[ix(cell)] = -node
        if layer is None:
            area += 1
        else:
            own = i64(cells[ix(cell + layer)])
            if own > height:  # outside the mask at its own level: a leaf
                holder, count, done, area = count, count + 1, done + 1, area + 1
                _close(closed, done - 1, holder, node, own, 1)
            else:
                open_node[ix(height)] = node
                holder, count = _open_at(open_node, own, count)
                open_node[ix(own)] = holder
                open_area[ix(own)] += own < height
                area += own == height
                mark_level(bits, own)
            cells[ix(cell + layer)] = -holder
        while heads[ix(height)] == 0:
            lower = next_level(bits, height)
            parent, count = _open_at(open_node, lower, count)
            _close(closed, done, node, parent, height, area)
            done += 1
            open_node[ix(height)] = open_area[ix(height)] = 0
            if lower == 0:
                return count
            height, node, area = lower, parent, area + open_area[ix(lower)]
            if layer is None:  # only a second layer opens nodes without a queue
                break
        cell = i64(heads[ix(height)])
        heads[ix(height)] = -cells[ix(cell)]


@kernel
def flood(
    cells: Array, offsets: Any, steps: Array, layer: Any, queues: Any, closed: Array, voxels: int
) -> int:
    """Flood a loaded block, list its nodes in `closed`, the root last, and return their number.

    `offsets` and `steps` are the same neighbours: the tuple unrolls, the array can be indexed.
    `layer` is where the second layer starts, or None. `queues` are four zeroed arrays, and are
    left so. The length of `cells` is a multiple of 64.
    """
    bits = queues[1]
    bits[0] = bits[WORDS] = 1
    count = 1
    for start in range(0, cells.size, 64):
        highest = np.int32(0)
        for k in range(64):
            highest = max(highest, cells[ix(start + k)])
        for cell in range(start, start + 64 if highest > 0 else start):
            if cells[ix(cell)] <= 0:
                continue
            if layer is None or cell < layer:
                count = _flood_from(cell, cells, offsets, steps, layer, queues, closed, count)
            else:  # its mask is at the lowest level
                _close(closed, count - 1, count, 0, i64(cells[ix(cell)]), 1)
                cells[ix(cell)] = -count
                count += 1
    queues[3][0] = 0
    _close(closed, count - 1, 0, 0, 0, voxels)
    return count


@kernel
def store(cells: Array, shape: Any, box: Array, strides: Any, node_map: Array) -> None:
    """Write the block's own node numbers into a zeroed map. All cells from 0 up are root."""
    width = box[1, 2]
    for z in range(box[1, 0]):
        for y in range(box[1, 1]):
            voxel, cell = row_starts(shape, box, strides, z, y)
            used = np.int32(0)
            for x in range(width):
                used = min(used, cells[ix(cell + x)])
            if used:
                fetch_ahead(node_map, shape, box, y, voxel)
                for x in range(width):
                    node_map[ix(voxel + x)] = -min(cells[ix(cell + x)], np.int32(0))
