"""The first half of the hybrid build: each block's own tree, made in one core's cache."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_maxtree.building.arena import Arena, Scratch
from napari_maxtree.building.cells import Cells
from napari_maxtree.building.sorting import Packing, sort_packed
from napari_maxtree.kernels import flood, sweep, swept
from napari_maxtree.scheduling import grid

Array = np.ndarray
SCALE = 0.5  # of the flood's blocks, since more arrays must fit the cache


class SweptBlock(NamedTuple):
    shared: slice  # its rows of `Sweeper.shared`: the root first, and keys rising
    inner: tuple[Array, ...]  # (key, area, the parent's place), parents first
    places: int  # that of the first inner node is one less
    joins: Array  # (shared node, its seed, another seed)


class _Workspace(Scratch):
    """Room for a set, and a join, for each cell; only what gets used is ever touched."""

    def __init__(self, size: int, word: np.dtype) -> None:
        super().__init__()
        take, self.size = self.take, size
        self.keys = take("keys", size, word)
        self.cells, self.root = take("cells", size), take("root", size)
        self.words = take("words", 2 * size, np.uint64).reshape(2, -1)
        self.sets = take("sets", 5 * size).reshape(-1, 5)
        self.ranks = take("ranks", 3 * size).reshape(3, -1)
        self.joins = take("joins", 2 * size).reshape(-1, 2)
        self.nodes = take("key", size, word), take("own", size), take("link", size)


class Sweeper:
    """Sweeps the blocks of one image, and collects their shared nodes as (key, own, seed)."""

    def __init__(
        self, layers: Sequence[Array], flip: int, shape: grid.Shape, connectivity: int
    ) -> None:
        self.layers, self.shape, word = layers, shape, layers[0].dtype
        self.flip, self.block = word.type(flip), grid.block_shape(shape, SCALE)
        self.cells = cells = Cells(shape, self.block, connectivity)
        self.node_maps = tuple(np.zeros(layer.size, np.int32) for layer in layers)
        # Only the rows that get used take memory.
        rows = len(layers) * layers[0].size
        self.shared = tuple(np.empty(rows, dtype) for dtype in (word, np.int32, np.int32))
        self.rows = self.seeds = 0
        self.image_layer = cells.size if len(layers) == 2 else None
        self.offsets = tuple(cells.offsets + [cells.size] * (len(layers) - 1))
        self._lock, self._arena = threading.Lock(), Arena()
        self._own = _Workspace(len(layers) * cells.size, word)

    def __call__(self, box: Array) -> SweptBlock:
        ranges = [flood.key_range(keys, self.flip, self.shape, box) for keys in self.layers]
        lowest, highest = min(low for low, _ in ranges), max(high for _, high in ranges)
        own = self._own
        if lowest == highest:
            own.nodes[0][0], own.nodes[2][0] = lowest, 0
            return self._keep(box, 1, 1, 0, 1, 0)
        order, keys = self._sorted(box, Packing.of(self.flip.dtype.type(lowest), highest, own.size))
        sweep.mark_seams(own.cells, self.shape, box, self.cells.strides)
        graph = order, own.cells, self.offsets, self.image_layer
        seeds, joined = sweep.sweep(*graph, own.root, own.sets, own.ranks, own.joins)
        sharing, first_inner = sweep.place_nodes(order, keys, own.ranks, own.cells, own.nodes)
        for k, node_map in enumerate(self.node_maps):
            cells = own.cells[k * self.cells.size :]
            flood.store(cells, self.shape, box, self.cells.strides, node_map)
        return self._keep(box, order.size, sharing, order.size - first_inner, seeds, joined)

    def _sorted(self, box: Array, packing: Packing) -> tuple[Array, Array]:
        """The cells above the lowest level, and their keys, after border cell 0 for the root."""
        keys, words = self._own.keys, self._own.words
        keys[0], words[0, 0], count = packing.lowest, 0, 1
        plane, row, first = self.cells.strides
        for k, image in enumerate(self.layers):
            where = self.shape, box, (plane, row, first + k * self.cells.size)
            count = sweep.load(image, self.flip, *where, packing, count, keys, words[0])
        return sort_packed(words, count, packing, keys, self._own)

    def _keep(
        self, box: Array, places: int, sharing: int, rest: int, seeds: int, joined: int
    ) -> SweptBlock:
        with self._lock:
            firsts = self.rows, self.seeds
            self.rows, self.seeds = self.rows + sharing, self.seeds + seeds
        own = self._own
        inner = tuple(self._arena.take(rest, part.dtype) for part in own.nodes)
        counts = sharing, places, math.prod(box[1].tolist())
        edges = np.empty((joined, 3), np.int32)
        swept.keep_nodes(own.nodes, own.ranks, own.joins, counts, firsts, self.shared, inner, edges)
        return SweptBlock(slice(firsts[0], firsts[0] + sharing), inner, places, edges)
