"""The first half of the hybrid build: each block's own tree, made in one core's cache."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_maxtree.building.arena import Arena, Scratch
from napari_maxtree.building.cells import Cells
from napari_maxtree.building.sorting import Packing, sort_packed
from napari_maxtree.kernels import flood, sweep
from napari_maxtree.scheduling import grid

Array = np.ndarray
SCALE = 0.5  # of the flood's blocks, since more arrays must fit the cache


class SweptBlock(NamedTuple):
    shared: slice  # its rows of `Sweeper.shared`: the root first, and keys rising
    inner: tuple[Array, ...]  # (key, area, the parent's place), parents first
    places: int  # that of the first inner node is one less
    joins: Array  # (shared node, its seed, another seed)


class Sweeper:
    """Sweeps the blocks of one image, and collects their shared nodes as (key, own, seed)."""

    def __init__(
        self, layers: Sequence[Array], flip: int, shape: grid.Shape, connectivity: int
    ) -> None:
        self.layers, self.shape, word = layers, shape, layers[0].dtype
        self.flip, self.block = word.type(flip), grid.block_shape(shape, SCALE)
        self.cells = cells = Cells(shape, self.block, connectivity)
        self.node_maps = [np.zeros(layer.size, np.int32) for layer in layers]
        # Only the rows that get used take memory.
        rows = len(layers) * layers[0].size
        self.shared = tuple(np.empty(rows, dtype) for dtype in (word, np.int32, np.int32))
        self.rows = self.seeds = 0
        self.image_layer = cells.size if len(layers) == 2 else None
        self.offsets = tuple(cells.offsets + [cells.size] * (len(layers) - 1))
        self._lock, self._scratch, self._arena = threading.Lock(), Scratch(), Arena()

    def __call__(self, box: Array) -> SweptBlock:
        ranges = [flood.key_range(keys, self.flip, self.shape, box) for keys in self.layers]
        lowest, highest = min(low for low, _ in ranges), max(high for _, high in ranges)
        if lowest == highest:
            nodes = np.full(1, lowest, self.flip.dtype), *np.zeros((2, 1), np.int32)
            return self._keep(box, nodes, (1, 1), 1, np.zeros((0, 2), np.int32))
        take, size = self._scratch.take, len(self.layers) * self.cells.size
        order, keys = self._sorted(box, Packing.of(self.flip.dtype.type(lowest), highest, size))
        cells, count = self._marked(box, size), order.size
        # Room for a set, and a join, for each cell; only what gets used is ever touched.
        root, sets, joins = take("root", size), take("sets", 5 * size), take("joins", 2 * size)
        ranks, joins = take("ranks", 3 * size)[: 3 * count].reshape(3, -1), joins.reshape(-1, 2)
        graph = order, cells, self.offsets, self.image_layer
        seeds, joined = sweep.sweep(*graph, root, sets.reshape(-1, 5), ranks, joins)
        nodes = take("key", size, keys.dtype), take("own", size), take("link", size)
        nodes = tuple(part[:count] for part in nodes)
        cuts = sweep.place_nodes(order, keys, ranks, cells, nodes)
        for layer, node_map in zip(cells.reshape(-1, self.cells.size), self.node_maps, strict=True):
            flood.store(layer, self.shape, box, self.cells.strides, node_map)
        joins[:joined, 0] = ranks[sweep.PARENT].take(joins[:joined, 0])
        return self._keep(box, nodes, cuts, seeds, joins[:joined])

    def _sorted(self, box: Array, packing: Packing) -> tuple[Array, Array]:
        """The cells above the lowest level, and their keys, after border cell 0 for the root."""
        size = len(self.layers) * self.cells.size
        keys = self._scratch.take("keys", size, self.flip.dtype)
        words = self._scratch.take("words", 2 * size, np.uint64)
        keys[0], words[0], count = packing.lowest, 0, 1
        plane, row, first = self.cells.strides
        for k, image in enumerate(self.layers):
            where = self.shape, box, (plane, row, first + k * self.cells.size)
            count = sweep.load(image, self.flip, *where, packing, count, keys, words)
        return sort_packed(words[: 2 * count].reshape(2, -1), packing, keys, self._scratch)

    def _marked(self, box: Array, size: int) -> Array:
        cells = self._scratch.take("cells", size)
        cells.fill(0)
        starts, lengths = box.tolist()
        inside = cells[self.cells.inside].reshape(self.cells.padded)[tuple(map(slice, lengths))]
        for axis, (start, length) in enumerate(zip(starts, lengths, strict=True)):
            for face, is_seam in ((0, start > 0), (-1, start + length < self.shape[axis])):
                if is_seam:
                    inside[(slice(None),) * axis + (face,)] = sweep.ON_SEAM
        return cells

    def _keep(
        self, box: Array, nodes: tuple[Array, ...], cuts: tuple[int, int], seeds: int, joins: Array
    ) -> SweptBlock:
        """Copy a block's nodes out of scratch, and number its seeds among all."""
        (key, own, link), (sharing, first_inner) = nodes, cuts
        with self._lock:
            rows, first_seed = slice(self.rows, self.rows + sharing), self.seeds
            self.rows, self.seeds = rows.stop, first_seed + seeds
        own[0] = math.prod(box[1].tolist()) - own[1:sharing].sum()
        self.shared[0][rows], self.shared[1][rows] = key[:sharing], own[:sharing]
        np.add(link[:sharing], first_seed, out=self.shared[2][rows])
        inner = tuple(self._arena.take(key.size - first_inner, part.dtype) for part in nodes)
        for kept, part in zip(inner, nodes, strict=True):
            kept[:] = part[: first_inner - 1 : -1]
        places, others = joins.T
        edges = places + rows.start, link.take(places) + first_seed, others + first_seed
        return SweptBlock(rows, inner, key.size, np.stack(edges, axis=1))
