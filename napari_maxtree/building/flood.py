"""The concurrent build of Wilkinson et al. 2008, for keys of up to 16 bits."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_maxtree.building.arena import Arena
from napari_maxtree.building.cells import Cells
from napari_maxtree.building.merging import connect_blocks, number_trunk
from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.kernels import flood, numbering
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import Team


class _BlockTree(NamedTuple):
    place: np.ndarray
    shared: np.ndarray
    inner: tuple[np.ndarray, np.ndarray, np.ndarray]


class _Flooder:
    """Floods the blocks of one image, each thread in scratch arrays of its own."""

    def __init__(
        self, layers: Sequence[np.ndarray], flip: int, shape: grid.Shape, connectivity: int
    ) -> None:
        self.layers, self.shape = layers, shape
        self.flip = layers[0].dtype.type(flip)
        self.block = grid.block_shape(shape)
        self.node_map = np.zeros(layers[0].size, np.int32)
        self.seams = tuple(
            np.zeros((count - 1, 2, *shape[:axis], *shape[axis + 1 :]), np.int32)
            for axis, count in enumerate(grid.block_counts(shape, self.block))
        )
        cells = Cells(shape, self.block, connectivity)
        self.strides, self.layer_size = cells.strides, cells.size
        self.second_layer = cells.size if len(layers) == 2 else None
        self.offsets, self.steps = tuple(cells.offsets), np.array(cells.offsets, np.int64)
        self._local = threading.local()

    def _scratch(self) -> tuple[np.ndarray, tuple[np.ndarray, ...], np.ndarray, Arena, Arena]:
        if not hasattr(self._local, "arrays"):
            cells = np.empty((len(self.layers), self.layer_size), np.int32)
            heads, open_node, open_area = np.zeros((3, 256**self.flip.itemsize), np.int32)
            queues = (heads, np.zeros(flood.BITS_SIZE, np.int64), open_node, open_area)
            closed = np.empty((cells.size, 4), np.int32)
            self._local.arrays = cells, queues, closed, Arena(), Arena()
        return self._local.arrays

    def __call__(self, box: np.ndarray) -> _BlockTree:
        cells, queues, closed, arena, short_lived = self._scratch()
        shape, strides = self.shape, self.strides
        ranges = [flood.key_range(keys, self.flip, shape, box) for keys in self.layers]
        lowest = min(least for least, _ in ranges)
        voxels = math.prod(box[1].tolist())
        if all(most == lowest for _, most in ranges):
            closed[0] = (0, 0, 0, voxels)
            place, sharing = np.zeros(1, np.int32), 1
        else:
            cells.fill(0)
            for keys, layer in zip(self.layers, cells, strict=True):
                flood.load(keys, self.flip, lowest, shape, box, strides, layer)
            count = flood.flood(
                cells.ravel(), self.offsets, self.steps, self.second_layer, queues, closed, voxels
            )
            flood.store(cells[-1], shape, box, strides, self.node_map)
            place = arena.take(count, np.int32)
            sharing = numbering.place_nodes(
                cells[0], box, strides, self.block, self.seams, closed, place
            )
        rest = place.size - sharing
        inner = arena.take(rest, np.int32), arena.take(rest, np.uint16), arena.take(rest, np.int32)
        shared = short_lived.take(4 * sharing, np.int32).reshape(-1, 4)
        numbering.split_nodes(closed, place, lowest, shared, inner)
        return _BlockTree(place, shared, inner)


def flood_tree(
    team: Team, layers: Sequence[np.ndarray], flip: int, shape: grid.Shape, connectivity: int
) -> TreeArrays:
    """The max-tree of `keys ^ flip`, with levels as the keys have them.

    `layers` are flat uint8 or uint16 keys: the image's, or the mask's and then the image's.
    """
    flooder = _Flooder(layers, flip, shape, connectivity)
    block, node_map = flooder.block, flooder.node_map
    boxes = grid.block_boxes(shape, block)
    counts, turns = grid.block_counts(shape, block), grid.block_turns(shape, block)
    blocks = dict(zip(turns, team.map(flooder, list(boxes[turns]), 0.8), strict=True))
    seams = flooder.seams
    del flooder
    sizes = np.array([(len(blocks[k].shared), len(blocks[k].inner[0])) for k in range(len(boxes))])

    first_row = np.cumsum([1, *sizes[:, 0]])
    shared = np.empty((first_row[-1], 4), np.int32)
    shared[0] = (0, -1, 0, 0)

    def append(start: int, stop: int) -> None:
        for k in turns[start:stop]:
            numbering.append_shared(blocks[k].shared, first_row[k], shared)
            blocks[k] = blocks[k]._replace(shared=np.empty(0))

    team.spans(append, len(blocks), span=64)
    grid_rows = first_row[:-1].reshape(counts)
    connect_blocks(team, shared, seams, grid_rows, shape, block, connectivity)
    del seams
    number, trunk = number_trunk(team, shared, 256 ** layers[0].itemsize)
    team.advance(0.1)

    bounds = np.cumsum([trunk, *sizes[:, 1]])
    tree = parent, level, area = tuple(
        np.empty(bounds[-1], dtype) for dtype in (np.int32, layers[0].dtype, np.int32)
    )
    team.spans(
        lambda start, stop: numbering.write_trunk(shared, start + 1, stop + 1, number, flip, tree),
        len(shared) - 1,
        span=1 << 16,
    )
    shared = np.empty(0)

    def finish(k: int) -> None:
        if k < 0:  # the one serial pass runs beside the blocks
            return numbering.sum_areas(parent, area, 0, trunk)
        place, _, inner = blocks.pop(k)
        numbering.write_inner(place, inner, number[first_row[k] :], bounds[k + 1], flip, tree)
        if place.size > 1 or place[0]:
            numbering.relabel(node_map, shape, boxes[k], place)

    team.map(finish, [-1, *turns], 0.1)
    return TreeArrays(parent, level, area, node_map, bounds, block)
