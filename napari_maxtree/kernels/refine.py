"""Sorted union-find on one band of levels, guided by a pilot tree (Moschini et al. 2018).

It works on ranks, a voxel's place in the sorted order, and unites the sources of `kernels.links`.
With a single band it needs no pilot, and is the algorithm of Berger et al. 2007 with union by size.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, kernel, prefetch, select

Array = np.ndarray
# Columns of `sets`, which has a row of -1 for each source. UP is the next source towards the
# representative, or minus that one's size. LAST is the latest rank to join: the set's tree root.
UP, LAST = range(2)
NO_PARENT = np.iinfo(np.int32).max
SPAN_BITS = 17  # meetings are listed for this many bits' worth of voxels at a time
BATCH = 256  # ranks whose cache misses are overlapped before any of them is joined


@helper
def _find(sets: Array, member: int) -> int:
    member = i64(member)
    while sets[ix(member), UP] >= 0:
        up = sets[ix(member), UP]
        if sets[ix(up), UP] < 0:
            return i64(up)
        sets[ix(member), UP] = member_next = sets[ix(up), UP]
        member = i64(member_next)
    return member


@helper
def _fetch(graph: Any, low: int, high: int, sets: Array, entries: Array) -> None:
    """Look up each rank's source, or the complement of its place among all meetings."""
    order, source, meetings, first_meeting = graph
    for at in range(high - 1, low - 1, -1):
        prefetch(source, order[ix(max(at - 32, 0))])
        voxel = order[ix(at)]
        entry = i64(source[ix(voxel)])
        entry -= select(entry < 0, first_meeting[ix(voxel >> SPAN_BITS)], 0)
        entries[ix(at - low)] = entry
        prefetch(sets, 2 * max(entry, 0))
        prefetch(meetings, max(~entry, 0))
    for entry in entries[: high - low]:
        place = ix(max(~entry, 0))
        second = meetings[place + ix(1)]
        prefetch(sets, 2 * meetings[place])
        prefetch(sets, 2 * max(second, ~second))


@kernel
def refine(
    keys: Array, graph: Any, pilot_nodes: int, start: int, stop: int, sets: Array, parent: Array,
    adopted: Array, entries: Array, state: Array,
) -> None:  # fmt: skip
    """Add the ranks from `stop - 1` down to `start` to the trees of their band.

    `parent` gets a lower rank, or its complement if that has the same key. `adopted` lists
    (pilot node, rank) for each component of the higher bands and the first rank to touch it.
    `state` carries the numbers of ties and of adoptions, and the end of the run of equal keys.
    """
    meetings = graph[2]
    ties, adoptions, run_end = state[0], state[1], state[2]
    for high in range(stop, start, -BATCH):
        low = max(start, high - BATCH)
        _fetch(graph, low, high, sets, entries)
        for at in range(high - 1, low - 1, -1):
            run_end = select(keys[ix(at)] != keys[ix(run_end - 1)], at + 1, run_end)
            entry = entries[ix(at - low)]
            place = max(~entry, 0)
            own, met = -1, select(entry < 0, i64(meetings[ix(place)]), ~entry)
            while True:
                found = _find(sets, max(met, ~met))
                if found != own:
                    last = sets[ix(found), LAST]
                    if last >= 0:
                        parent[ix(last)] = ~at if last < run_end else at
                        ties += last < run_end
                    elif found < pilot_nodes:
                        adopted[ix(adoptions), 0], adopted[ix(adoptions), 1] = found, at
                        adoptions += 1
                    own = found if own < 0 else _unite(sets, own, found)
                if met < 0:
                    break
                place += 1
                met = i64(meetings[ix(place)])
            sets[ix(own), LAST] = at
    state[0], state[1], state[2] = ties, adoptions, run_end


@helper
def _unite(sets: Array, a: int, b: int) -> int:
    a_is_larger = sets[ix(a), UP] < sets[ix(b), UP]
    large, small = select(a_is_larger, a, b), select(a_is_larger, b, a)
    sets[ix(large), UP] += sets[ix(small), UP]
    sets[ix(small), UP] = large
    return large


@kernel
def find_bases(sets: Array, home: Array, parent: Array, base: Array) -> None:
    """Each set that remains is one pilot node: note the rank of its root as that node's `base`."""
    for k in range(len(sets)):
        last = sets[k, LAST]
        if sets[k, UP] < 0 and last >= 0:
            parent[ix(last)] = NO_PARENT
            base[ix(home[k])] = last


@kernel
def number_nodes(keys: Array, above: Array, start: int, stop: int, node: int, tree: Any) -> None:
    """Write a band's nodes into `tree`, (parent, level), counting from `node`.

    `above` has each rank's parent as `refine` left it, and gets the rank's node instead.
    """
    parent, level = tree
    for at in range(start, stop):
        prefetch(above, above[ix(min(at + 16, stop - 1))])
        up = above[ix(at)]
        if up < 0:
            above[ix(at)] = above[ix(~up)]
        else:
            parent[ix(node)] = 0 if up == NO_PARENT else above[ix(up)]
            level[ix(node)], above[ix(at)] = keys[ix(at)], node
            node += 1


@kernel
def spread_nodes(order: Array, node_of: Array, skipped: int, node_map: Array, area: Array) -> None:
    """Write each rank's node to its voxel. Voxels from `skipped` on count as its area."""
    for at in range(order.size):
        prefetch(node_map, order[ix(min(at + 32, order.size - 1))])
        node_map[ix(order[at])] = node_of[at]
        area[ix(node_of[at])] += order[at] >= skipped


@kernel
def adopt(adopted: Array, base: Array, pilot_area: Array, node_of: Array, tree: Any) -> None:
    """Hang the components of higher bands under their nodes in one band."""
    parent, area = tree
    for k in range(len(adopted)):
        child, node = ix(adopted[k, 0]), node_of[ix(adopted[k, 1])]
        parent[ix(node_of[ix(base[child])])] = node
        area[ix(node)] += pilot_area[child]
