"""The hybrid build of Moschini et al. 2018, for keys of any width."""

import math
from bisect import bisect_left, bisect_right
from functools import partial

import numpy as np

from napari_maxtree.building.arena import Arena
from napari_maxtree.building.flood import flood_tree
from napari_maxtree.building.keys import Keys
from napari_maxtree.building.sorting import sort_voxels
from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.kernels import links, numbering, refine
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import SPAN, Team

_SPAN = 1 << refine.SPAN_BITS


def band_count(workers: int) -> int:
    """Bands differ in cost, so each worker gets several. Many more make pilot walks long."""
    return min(max(4, 2 * workers), 255)


def _band_edges(keys: np.ndarray, flip: int, bands: int) -> list[int]:
    """Ranks that cut the sorted keys into bands of equal load, never between equal keys."""
    edges = {0, keys.size}
    for target in (keys.size * k // bands for k in range(1, bands)):
        key = int(keys[target]) ^ flip
        sides = (cut(keys, key, key=lambda k: int(k) ^ flip) for cut in (bisect_left, bisect_right))
        edges.add(min(sides, key=lambda side: abs(side - target)))
    return sorted(edges)


def _link_rules(shape: grid.Shape, connectivity: int) -> tuple[list[grid.Step], np.ndarray, int]:
    """The steps to look along, the rules of `find_links`, and how many steps are neighbours."""
    steps = grid.neighbour_steps(shape, max(connectivity, 2))
    count = len(grid.neighbour_steps(shape, connectivity))
    rules = []
    for k, (z, y, x) in enumerate(steps[:count]):
        touching = 0
        for j, (dz, dy, dx) in enumerate(steps[:k]):
            if (z - dz, y - dy, x - dx) in steps[:count]:
                touching |= 1 << j
            elif connectivity == 1 and (corner := (z + dz, y + dy, x + dx)) in steps:
                rules.append((1 << k, 1 << steps.index(corner), 1 << j))
        if touching:
            rules.append((1 << k, 0, touching))
    return steps, np.array([*rules, ((1 << count) - 1, 0, 0)], np.int32), count


def _links(
    team: Team,
    keys: np.ndarray,
    flip: int | np.unsignedinteger,
    shape: grid.Shape,
    connectivity: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's links, and the offset that each bit of them stands for."""
    voxels = math.prod(shape)
    steps, rules, count = _link_rules(shape, connectivity)
    is_dual = keys.size > voxels
    offsets = grid.flat_offsets(steps[:count], shape) + [voxels, -voxels] * is_dual
    bits = np.empty(keys.size, np.uint8 if len(offsets) <= 8 else np.int32)
    step_table = np.array(steps, np.int64)

    def link(start: int, stop: int) -> None:
        scratch = np.empty((2, 1024), np.int32)
        links.find_links(keys, flip, shape, start, stop, step_table, rules, scratch, bits)
        if is_dual:
            links.link_layers(keys, flip, start, stop, 1 << count, bits)

    team.spans(link, voxels, span=_SPAN)
    return bits, np.array(offsets, np.int64)


class _Hybrid:
    """The steps of the build, in order. Each drops the arrays that it is the last to need.

    Every one costs 4 or 8 bytes a voxel.
    """

    def __init__(self, team: Team, keys: Keys, shape: grid.Shape, bands: int) -> None:
        self.team, self.shape = team, shape
        flat = keys.layers[0] if len(keys.layers) == 1 else np.concatenate(keys.layers)
        keys.layers.clear()
        self.keys = frozen(flat.astype(np.promote_types(flat.dtype, np.uint32), copy=False))
        del flat
        self.flip, self.size = self.keys.dtype.type(keys.flip), self.keys.size
        self.level, self.order = sort_voxels(team, self.keys, keys.flip, 0.2)
        self.edges = _band_edges(self.level, keys.flip, bands)
        self.bands = range(len(self.edges) - 1)

    def guide(self, connectivity: int) -> None:
        """Build the pilot tree, the max-tree of the image quantised to its bands."""
        team, flip = self.team, self.flip
        self.links, self.offsets = _links(team, self.keys, flip, self.shape, connectivity)
        band, cuts = np.empty(self.size, np.uint8), self.level[self.edges[1:-1]] ^ flip
        team.spans(lambda a, b: links.quantise(self.keys[a:b], flip, cuts, band[a:b]), band.size)
        del self.keys
        self.band = frozen(band)
        if len(self.bands) > 1:
            layers = list(self.band.reshape(-1, math.prod(self.shape)))
            parent, level, area, node_map, *_ = flood_tree(
                team, layers, 0, self.shape, connectivity, 0.15, len(layers)
            )
        else:
            parent = area = np.zeros(1, np.int32)
            level, node_map = np.zeros(1, np.uint8), np.zeros(self.size, np.int32)
            team.advance(0.15)
        self.pilot, self.pilot_area = (node_map.reshape(-1), parent, level[parent]), area

    def find_sources(self) -> None:
        team, bits = self.team, self.links
        self.source = source = np.empty(self.size, np.int32)
        maxima = team.spans(lambda a, b: b - a - np.count_nonzero(bits[a:b]), bits.size, 0, _SPAN)
        first = np.cumsum([self.pilot_area.size, *(count + 1 for count in maxima)])
        # For each source, the pilot node in whose refinement it takes part.
        self.home = home = np.empty(first[-1], np.int32)
        home[: first[0]] = self.pilot[1]
        graph = bits, self.offsets, self.band, self.pilot
        team.spans(
            lambda a, b: links.point_up(*graph, a, b, first[a // _SPAN], source, home),
            self.size,
            0.08,
            _SPAN,
        )
        team.spans(partial(links.follow, source), self.size, 0.07, _SPAN)
        arena = Arena()

        def list_meetings(start: int, stop: int) -> np.ndarray:
            listed = np.empty((stop - start) * (self.offsets.size + 1), np.int32)
            scratch = np.empty(stop - start, np.int32)
            count = links.list_meetings(*graph, source, start, stop, scratch, listed)
            kept = arena.take(count, np.int32)
            kept[:] = listed[: kept.size]
            return kept

        lists = team.spans(list_meetings, self.size, 0.08, _SPAN)
        self.first_meeting = starts = np.cumsum([2, *map(len, lists)])
        self.meetings = meetings = np.zeros(starts[-1], np.int32)

        def gather_meetings(k: int) -> None:
            links.point_to_meetings(lists[k], source)
            meetings[starts[k] : starts[k + 1]], lists[k] = lists[k], meetings[:0]

        team.map(gather_meetings, range(len(lists)))
        del self.band, self.links

    def refine(self) -> None:
        """Refine all bands at once."""
        team, pilot, sources = self.team, self.pilot, self.home.size
        graph = self.order, self.source, self.meetings, self.first_meeting
        sets = np.empty((sources, 2), np.int32)
        team.spans(lambda a, b: sets[a:b].fill(-1), sources)
        self.above = pilot[0]  # the pilot's node map has served, and its memory is used again

        def refine_band(band: int) -> tuple[int, np.ndarray]:
            start, stop = self.edges[band : band + 2]
            adopted = np.empty((np.count_nonzero(pilot[2] == band), 2), np.int32)
            state = np.array([0, 0, stop], np.int64)
            arrays = sets, self.above, adopted, np.empty(refine.BATCH, np.int64), state
            for high in range(stop, start, -_SPAN):
                low = max(start, high - _SPAN)
                refine.refine(self.level, graph, pilot[1].size, low, high, *arrays)
                team.advance(0.22 * (high - low) / self.size)
            return stop - start - int(state[0]), adopted[: state[1]]

        # The highest bands have the most merges, so they start first.
        counts, self.adopted = zip(*team.map(refine_band, self.bands[::-1])[::-1], strict=True)
        self.first_node = np.cumsum([0, *counts])
        self.base = np.zeros(self.pilot_area.size, np.int32)
        team.spans(
            lambda a, b: refine.find_bases(sets[a:b], self.home[a:b], self.above, self.base),
            sources,
            span=_SPAN // 4,
        )
        del self.pilot, self.meetings, self.home

    def finish(self) -> TreeArrays:
        """Number the nodes by level, and join the bands."""
        team, edges, first_node = self.team, self.edges, self.first_node
        node_of, node_map = self.above, self.source
        tree = parent, level = tuple(
            np.empty(first_node[-1], a.dtype) for a in (node_of, self.level)
        )
        team.map(
            lambda k: refine.number_nodes(
                self.level, node_of, *edges[k : k + 2], first_node[k], tree
            ),
            self.bands,
            0.05,
        )
        del self.level
        area, mask_voxels = np.empty(parent.size, np.int32), self.size - math.prod(self.shape)

        def finish_band(k: int) -> None:
            # Not `np.zeros`: a fresh page that is read before it is written faults twice.
            area[first_node[k] : first_node[k + 1]] = 0
            for start in range(edges[k], edges[k + 1], SPAN):
                ranks = slice(start, min(start + SPAN, edges[k + 1]))
                refine.spread_nodes(self.order[ranks], node_of[ranks], mask_voxels, node_map, area)
                team.advance()
            refine.adopt(self.adopted[k], self.base, self.pilot_area, node_of, (parent, area))
            numbering.sum_areas(parent, area, first_node[k], first_node[k + 1])

        team.map(finish_band, self.bands, 0.15)
        layers = node_map.reshape(-1, math.prod(self.shape))
        return TreeArrays(parent, level, area, layers, np.array([parent.size]), self.shape)


def hybrid_tree(
    team: Team, keys: Keys, shape: grid.Shape, connectivity: int, bands: int
) -> TreeArrays:
    """The max-tree of the keys, its nodes sorted by level. Takes the layers out of `keys`."""
    build = _Hybrid(team, keys, shape, bands)
    build.guide(connectivity)
    build.find_sources()
    build.refine()
    return build.finish()
