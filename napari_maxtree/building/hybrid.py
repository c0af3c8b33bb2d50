"""The build for keys of any width: union-find in blocks, then in bands of levels.

The bands follow Moschini et al. 2018. A skeleton of the seams takes the place of their pilot tree,
and no step sorts or looks up more voxels at once than fit a core's cache.
"""

from concurrent.futures import Future

import numpy as np

from napari_maxtree.building import seams
from napari_maxtree.building.arena import Scratch
from napari_maxtree.building.keys import Keys
from napari_maxtree.building.sorting import sort_few
from napari_maxtree.building.sweeping import Sweeper
from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.kernels import numbering, skeleton, swept
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import Team

Array = np.ndarray
BAND_NODES = 1 << 15
_MOST_BANDS = 256  # each takes a slice of every block, and short slices miss the cache


class _Hybrid:
    """The steps of the build, in order. Each drops the arrays that it is the last to need."""

    def __init__(self, team: Team, keys: Keys, shape: grid.Shape, connectivity: int) -> None:
        self.team, self.shape, self.flip = team, shape, keys.flip
        sweeper = Sweeper(keys.layers, keys.flip, shape, connectivity)
        self.block, self.shared = sweeper.block, sweeper.shared
        self.boxes = grid.block_boxes(shape, self.block)
        self.turns = grid.block_turns(shape, self.block)
        blocks = team.map(sweeper, list(self.boxes[self.turns]), 0.6)
        self.blocks = dict(sorted(zip(self.turns, blocks, strict=True)))
        self.seeds, self.node_map = sweeper.seeds, sweeper.node_maps[-1]
        self.edges = [block.joins for block in blocks]
        self.edges += self._seam_edges(keys.layers[0], sweeper.node_maps[0], connectivity)
        keys.layers.clear()

    def _seam_edges(self, keys: Array, node_map: Array, connectivity: int) -> list[Array]:
        shape, block, (key, _, seed) = self.shape, self.block, self.shared
        first = np.array([block.shared.start for block in self.blocks.values()], np.int32)
        first, sides = first.reshape(grid.block_counts(shape, block)), np.array(block)[:, None]
        keys, node_map = keys.reshape(shape), node_map.reshape(shape)

        def edges(batch: tuple[int, range]) -> Array:
            pairs = seams.touching(keys, self.flip, batch, block, connectivity)
            a, b = (first[tuple(at // sides)] + node_map[tuple(at)] for at in pairs)
            low = np.where(key.take(a) < key.take(b), a, b)
            return np.stack([low, seed.take(a), seed.take(b)], axis=1)

        return self.team.map(edges, seams.batches(shape, block), 0.03)

    def unite(self) -> None:
        key, edges = self.shared[0], np.concatenate(self.edges)
        del self.edges
        self.forest = np.full((self.seeds, 2), -1, np.int32), np.empty(self.seeds, key.dtype)
        if len(edges):
            skeleton.unite(*sort_few(key.take(edges[:, 0]), Scratch()), edges, *self.forest)
        self.team.advance(0.02)

    def _band_edges(self) -> Array:
        """For bands of about equal load, where each starts in each block; and where they end."""
        key, rows = self.shared[0], [block.shared for block in self.blocks.values()]
        count = sum(block.stop - block.start for block in rows)
        bands = min(-(-count // BAND_NODES), _MOST_BANDS)
        sample = np.sort(key[: count : max(1, count // (32 * bands))])
        cuts = np.unique(sample[np.arange(1, bands) * sample.size // bands])
        cuts = cuts[cuts > sample[0]]  # so that no band is empty

        def cut(block: slice) -> Array:
            return np.hstack([block.start, block.start + key[block].searchsorted(cuts), block.stop])

        return np.stack(self.team.map(cut, rows), axis=1)

    def make_trunk(self) -> None:
        """Number the shared nodes by level. Their seeds give way to those numbers."""
        key, _, self.number = shared = self.shared
        edges, scratch = self._band_edges(), Scratch()
        inner = [block.inner[0].size for block in self.blocks.values()]
        # Ties make the trunk shorter than this, but pages that are never touched cost nothing.
        room = int((edges[-1] - edges[0]).sum()) + sum(inner)
        self.tree = parent, level, area = tuple(
            np.empty(room, dtype) for dtype in (np.int32, key.dtype, np.int32)
        )
        # Bands are handed out in order, so each waits only a moment to learn where it starts.
        starts: list[Future[int]] = [Future() for _ in edges]
        starts[0].set_result(0)

        def make_band(k: int) -> Array:
            slices, take, count, first = edges[k : k + 2], scratch.take, 0, 0
            try:
                size = int((slices[1] - slices[0]).sum())
                band = take("key", size, key.dtype), take("own", size), take("branch", size)
                skeleton.gather(shared, slices, *self.forest, band)
                order, levels = sort_few(band[0], scratch)
                made, ends = (take("up", size), take("area", size)), take("ends", 3 * size)
                last, ends = take("last", self.seeds, fill=-1), ends.reshape(-1, 3)
                count, branches = skeleton.chain(order, levels, *band[1:], last, made, ends)
                first = starts[k].result()
            finally:
                starts[k + 1].set_result(first + count)
            nodes = slice(first, first + count)
            np.add(made[0][:count], first, out=parent[nodes])
            np.bitwise_xor(levels[:count], self.flip, out=level[nodes])
            area[nodes] = made[1][:count]
            skeleton.scatter(band[2], first, slices, self.number)
            return ends[:branches] + np.array([0, first, first], np.int32)

        self.ends = self.team.map(make_band, range(len(edges) - 1), 0.25)
        self.bounds = np.cumsum([starts[-1].result(), *inner])
        del self.shared

    def finish(self) -> TreeArrays:
        tree = parent, level, area = tuple(array[: self.bounds[-1]] for array in self.tree)
        scratch, flip = Scratch(), level.dtype.type(self.flip)

        def finish_trunk() -> None:
            last = np.full(self.seeds, -1, np.int32)
            for ends in self.ends:
                skeleton.link(ends, self.forest[0], self.number, last, parent)
            numbering.sum_areas(parent, area, 0, self.bounds[0])

        def finish_block(k: int) -> None:
            if k < 0:  # the one serial pass runs beside the blocks
                return finish_trunk()
            block = self.blocks.pop(k)
            nodes = self.number[block.shared], block.inner, self.bounds[k], flip
            voxels = self.node_map, self.shape, self.boxes[k]
            swept.finish_block(*nodes, scratch.take("number", block.places), tree, *voxels)

        self.team.map(finish_block, [-1, *self.turns], 0.1)
        return TreeArrays(parent, level, area, self.node_map, self.bounds, self.block)


def hybrid_tree(team: Team, keys: Keys, shape: grid.Shape, connectivity: int) -> TreeArrays:
    """The max-tree of the keys. Takes the layers out of `keys`."""
    build = _Hybrid(team, keys, shape, connectivity)
    build.unite()
    build.make_trunk()
    return build.finish()
