"""The hybrid build of Moschini et al. 2018, for keys of any width."""

import itertools
import math
from bisect import bisect_left, bisect_right

import numpy as np

from napari_maxtree import grid
from napari_maxtree.building.flood import flood_tree
from napari_maxtree.building.keys import Keys
from napari_maxtree.building.parts import Parts
from napari_maxtree.building.sorting import sort_voxels
from napari_maxtree.checks import frozen
from napari_maxtree.kernels import numbering, refine
from napari_maxtree.kernels.paint import gather
from napari_maxtree.threads import SPAN, Team


def band_count(workers: int) -> int:
    """Bands differ in cost, so each worker gets several. Many more make pilot walks long."""
    return min(max(8, 2 * workers), 255)


def _band_edges(keys: np.ndarray, flip: int, bands: int) -> list[int]:
    """Ranks that cut the sorted keys into bands of equal load, never between equal keys."""
    edges = {0, keys.size}
    for target in (keys.size * k // bands for k in range(1, bands)):
        key = int(keys[target]) ^ flip
        sides = (cut(keys, key, key=lambda k: int(k) ^ flip) for cut in (bisect_left, bisect_right))
        edges.add(min(sides, key=lambda side: abs(side - target)))  # noqa: B023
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
    team: Team, rank: np.ndarray, shape: grid.Shape, connectivity: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's links, and the offset that each bit of them stands for."""
    voxels, width = math.prod(shape), shape[2]
    steps, rules, count = _link_rules(shape, connectivity)
    is_dual = rank.size > voxels
    offsets = grid.flat_offsets(steps[:count], shape) + [voxels, -voxels] * is_dual
    links = np.empty(rank.size, np.uint8 if len(offsets) <= 8 else np.int32)
    step_table = np.array(steps, np.int64)

    def link_rows(start: int, stop: int) -> None:
        higher = np.empty(width, np.int32)
        refine.find_links(rank, shape, start, stop, step_table, rules, higher, links)
        if is_dual:
            refine.link_layers(rank, start * width, stop * width, 1 << count, links)

    team.spans(link_rows, voxels // width, span=1 + SPAN // 4 // width)
    return links, np.array(offsets, np.int64)


def _pilot(
    team: Team, rank: np.ndarray, edges: list[int], shape: grid.Shape, connectivity: int
) -> Parts:
    """The max-tree of the image quantised to its bands."""
    if len(edges) == 2:
        root = np.zeros(1, np.int32)
        team.advance(0.15)
        return Parts(root, np.zeros(1, np.uint8), root, root[None], root + 1, shape)
    band = np.zeros(rank.size, np.uint8)
    cuts = np.array(edges[1:-1], np.int32)
    team.spans(lambda a, b: refine.quantise(rank[a:b], cuts, band[a:b]), rank.size, span=SPAN // 4)
    layers = list(frozen(band).reshape(-1, math.prod(shape)))
    return flood_tree(team, layers, 0, shape, connectivity, 0.15)


def hybrid_tree(team: Team, keys: Keys, shape: grid.Shape, connectivity: int, bands: int) -> Parts:
    """The max-tree of the keys, its nodes sorted by level. Takes the layers out of `keys`.

    Arrays are reused and dropped as early as possible, since each costs 4 or 8 bytes a voxel.
    """
    voxels = math.prod(shape)
    flat = keys.layers[0] if len(keys.layers) == 1 else np.concatenate(keys.layers)
    keys.layers.clear()
    flat = flat.astype(np.promote_types(flat.dtype, np.uint32), copy=False)
    level, order = sort_voxels(team, flat, keys.flip, 0.2)
    del flat
    size = order.size
    rank = np.empty(size, np.int32)
    team.spans(lambda a, b: refine.invert(order, a, b, rank), size, 0.05, SPAN // 2)
    edges = _band_edges(level, keys.flip, bands)
    runs = list(itertools.pairwise(edges))

    pilot = _pilot(team, rank, edges, shape, connectivity)
    adopter, base = np.full((2, pilot.parent.size), -1, np.int32)
    guide = (pilot.node_map.reshape(-1), pilot.parent, pilot.level, adopter)
    graph = (order, rank, *_links(team, rank, shape, connectivity))
    pilot_area = pilot.area
    above = np.empty(size, np.int32)

    def refine_band(number: int) -> int:
        start, stop = runs[number]
        sets, state = np.empty((stop - start, 3), np.int32), np.array([0, 0, stop], np.int64)
        for high in range(stop, start, -SPAN):
            low = max(start, high - SPAN)
            refine.refine(level, graph, guide, (number, start, stop), low, high, sets, above, state)
            team.advance(0.45 * (high - low) / size)
        refine.close_band(sets[: state[0]], guide[0], above, base)
        return stop - start - int(state[1])

    first_node = np.cumsum([0, *team.map(refine_band, range(len(runs)))])
    del pilot
    guide, graph = (), ()  # type: ignore[assignment]

    node_of = order
    team.map(
        lambda k: refine.number_nodes(level, above, *runs[k], first_node[k], node_of),
        range(len(runs)),
        0.05,
    )

    def packed(by_band: np.ndarray) -> np.ndarray:
        whole = np.empty(first_node[-1], by_band.dtype)
        pieces = np.split(whole, first_node[1:-1])
        team.map(
            lambda k: np.copyto(pieces[k], by_band[edges[k] : edges[k] + pieces[k].size]),
            range(len(runs)),
        )
        return whole

    level = packed(level)
    parent = above = packed(above)
    node_map = rank[-voxels:].copy() if size > voxels else rank
    team.spans(
        lambda a, b: gather(frozen(node_of), frozen(node_map[a:b]), node_map[a:b]), voxels, 0.05
    )
    area = np.zeros(parent.size, np.int32)
    if size > voxels:  # only the image's layer counts
        refine.count_own(node_map, area)

    def finish_band(k: int) -> None:
        if size == voxels:
            refine.count_own(node_of[slice(*runs[k])], area)
        refine.adopt((adopter, pilot_area), base, node_of, *runs[k], (parent, area))
        numbering.sum_areas(parent, area, first_node[k], first_node[k + 1])

    team.map(finish_band, range(len(runs)), 0.05)
    return Parts(parent, level, area, node_map[None], np.array([parent.size]), shape)
