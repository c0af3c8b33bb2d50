"""The concurrent build of Wilkinson et al. 2008, for keys of up to 16 bits."""

from collections.abc import Sequence

import numpy as np

from napari_maxtree.building.arena import Arena, Scratch
from napari_maxtree.building.cells import Cells
from napari_maxtree.building.merging import connect_blocks, number_trunk
from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.kernels import flood, flood_batch, numbering
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import Team

Array = np.ndarray
LEAST_BATCHES, _MOST_BLOCKS = 100, 8  # so that the threads end together
_WORTH_A_TASK = 1 << 16  # shared rows


class _Flooder:
    """Floods the blocks of one image. See `kernels.flood_batch` for what it keeps of them."""

    def __init__(
        self, layers: Sequence[Array], flip: int, shape: grid.Shape, connectivity: int
    ) -> None:
        self.layers, self.flip = tuple(layers), layers[0].dtype.type(flip)
        self.shape, self.block = shape, grid.block_shape(shape)
        self.boxes = grid.block_boxes(shape, self.block)
        count = min(max(len(self.boxes) // LEAST_BATCHES, 1), _MOST_BLOCKS)
        self.batches = [slice(k, k + count) for k in grid.block_turns(shape, self.block, count)]
        self._voxels = self.boxes[:, 1].prod(axis=1).tolist()
        self.cells = Cells(shape, self.block, connectivity)
        self.node_map = np.zeros(layers[0].size, np.int32)
        self.seams = tuple(
            np.zeros((count - 1, 2, *shape[:axis], *shape[axis + 1 :]), np.int32)
            for axis, count in enumerate(grid.block_counts(shape, self.block))
        )
        self.sizes = np.empty((len(self.boxes), 2), np.int64)
        self._offsets = tuple(self.cells.offsets), np.array(self.cells.offsets, np.int64)
        self._second_layer = self.cells.size if len(layers) == 2 else None
        self._scratch, self._arenas = Scratch(), (Arena(), Arena())

    def __call__(self, batch: slice) -> list[Array]:
        """The batch's words and shared rows. The latter are freed sooner, so they lie apart."""
        take, size = self._scratch.take, len(self.layers) * self.cells.size
        cells, closed = take("cells", size), take("closed", 4 * size).reshape(-1, 4)
        heads, *opened = take("queues", 3 * 256**self.flip.itemsize, fill=0).reshape(3, -1)
        queues = heads, take("bits", flood.BITS_SIZE, np.int64, fill=0), *opened
        room = 4 * size * self.batches[0].stop
        kept = take("words", room), take("shared", room).reshape(-1, 4)
        shape, strides, counted = self.shape, self.cells.strides, cells[-self.cells.size :]
        at = rows = 0
        sizes = []
        for box, voxels in zip(self.boxes[batch], self._voxels[batch], strict=True):
            lowest, has_nodes = flood.load(self.layers, self.flip, shape, box, strides, cells)
            if has_nodes:
                count = flood.flood(
                    cells, *self._offsets, self._second_layer, queues, closed, voxels
                )
                flood.store(counted, shape, box, strides, self.node_map)
            else:
                count, closed[0] = 1, (0, 0, 0, voxels)
            at, sharing = flood_batch.keep_block(
                cells, closed, count, lowest, box, strides, self.block, self.seams, kept, at, rows
            )
            rows += sharing
            sizes.append((sharing, count - sharing))
        self.sizes[batch] = sizes
        return [self._arenas[0].copy(kept[0][:at]), self._arenas[1].copy(kept[1][:rows])]


def flood_tree(
    team: Team, layers: Sequence[np.ndarray], flip: int, shape: grid.Shape, connectivity: int
) -> TreeArrays:
    """The max-tree of `keys ^ flip`, with levels as the keys have them.

    `layers` are flat uint8 or uint16 keys: the image's, or the mask's and then the image's.
    """
    flooder = _Flooder(layers, flip, shape, connectivity)
    block, boxes, batches = flooder.block, flooder.boxes, flooder.batches
    node_map, seams, sizes = flooder.node_map, flooder.seams, flooder.sizes
    words, rows = (
        dict(enumerate(part)) for part in zip(*team.map(flooder, batches, 0.8), strict=True)
    )
    del flooder

    first_row = np.cumsum(np.append(1, sizes[:, 0]))
    shared = np.empty((first_row[-1], 4), np.int32)
    shared[0] = (0, -1, 0, 0)

    def append(start: int, stop: int) -> None:
        for k, batch in enumerate(batches[start:stop], start):
            flood_batch.append_shared(rows.pop(k), first_row[batch.start : batch.stop + 1], shared)

    team.spans(append, len(batches), span=1 + _WORTH_A_TASK * len(batches) // len(shared))
    grid_rows = first_row[:-1].reshape(grid.block_counts(shape, block))
    connect_blocks(team, shared, seams, grid_rows, shape, block, connectivity)
    del seams
    number, trunk = number_trunk(team, shared, 256 ** layers[0].itemsize)
    team.advance(0.1)

    bounds = np.cumsum(np.append(trunk, sizes[:, 1]))
    tree = parent, level, area = tuple(
        np.empty(bounds[-1], dtype) for dtype in (np.int32, layers[0].dtype, np.int32)
    )
    team.spans(
        lambda start, stop: numbering.write_trunk(shared, start + 1, stop + 1, number, flip, tree),
        len(shared) - 1,
        span=_WORTH_A_TASK,
    )
    shared = np.empty(0)

    def finish(k: int) -> None:
        if k < 0:  # the one serial pass runs beside the blocks
            return numbering.sum_areas(parent, area, 0, trunk)
        batch = batches[k]
        numbers = number[first_row[batch.start] :], bounds[batch.start]
        flood_batch.finish_blocks(
            words.pop(k), sizes[batch], boxes[batch], *numbers, flip, tree, node_map, shape
        )

    team.map(finish, range(-1, len(batches)), 0.1)
    return TreeArrays(parent, level, area, node_map, bounds, block)
