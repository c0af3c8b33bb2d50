"""Sorted union-find on one band of levels, guided by a pilot tree (Moschini et al. 2018).

It works on ranks: a voxel's place in the sorted order. With a single band it needs no pilot, and
is the algorithm of Berger et al. 2007 with union by size.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, highest_bit, ix, kernel, prefetch

Array = np.ndarray
# Columns of `sets`. UP is the next set towards the representative, or minus that one's size.
# LAST is the latest rank to join, which is the set's root in the tree. SEED is any of its voxels.
UP, LAST, SEED = range(3)
NO_PARENT = np.iinfo(np.int32).max


@kernel
def invert(order: Array, start: int, stop: int, rank: Array) -> None:
    for k in range(start, stop):
        prefetch(rank, order[ix(min(k + 32, stop - 1))])
        rank[ix(order[ix(k)])] = k


@kernel
def quantise(rank: Array, cuts: Array, band: Array) -> None:
    """Count the cuts at or below each rank, into a zeroed `band`."""
    for cut in cuts:
        for k in range(rank.size):
            band[k] += rank[k] >= cut


@kernel
def find_links(
    rank: Array, shape: Any, first_row: int, stop_row: int, steps: Array, rules: Array,
    higher: Array, links: Array,
) -> None:  # fmt: skip
    """One bit for each neighbour that a voxel must be joined to. `higher` is one row of scratch.

    Those are its higher neighbours, less the ones that touch each other or a higher corner anyway.
    Finding them here, in scan order and with vector instructions, saves two thirds of the random
    reads later. A rule (bit, all of, any of) drops a bit; the last keeps the neighbours' bits.
    """
    depth, height, width = shape
    for row in range(first_row, stop_row):
        z, y = divmod(row, height)
        here = row * width
        for x in range(width):
            higher[ix(x)] = 0
        for k in range(len(steps)):
            dz, dy, dx = steps[k, 0], steps[k, 1], steps[k, 2]
            if 0 <= z + dz < depth and 0 <= y + dy < height:
                skip, bit = max(0, -dx), np.int32(1 << k)
                there = here + (dz * height + dy) * width + dx + skip
                own, other, found = rank[here + skip :], rank[there:], higher[skip:]
                for x in range(width - abs(dx)):
                    found[ix(x)] |= bit if other[ix(x)] > own[ix(x)] else np.int32(0)
        out = links[here : here + width]
        for x in range(width):
            out[ix(x)] = higher[ix(x)] & rules[-1, 0]
        for k in range(len(rules) - 1):
            others, all_of, any_of = ~rules[k, 0], rules[k, 1], rules[k, 2]
            for x in range(width):
                implied = (higher[ix(x)] & all_of == all_of) & (higher[ix(x)] & any_of != 0)
                out[ix(x)] &= others if implied else np.int32(-1)


@kernel
def link_layers(rank: Array, start: int, stop: int, bit: int, links: Array) -> None:
    """Dual input: join each voxel of the mask and its twin in the image, from the lower one."""
    voxels = rank.size // 2
    for k in range(start, stop):
        mask_is_lower = rank[ix(k)] < rank[ix(k + voxels)]
        links[ix(k)] |= bit if mask_is_lower else 0
        links[ix(k + voxels)] = 0 if mask_is_lower else 2 * bit


@helper
def _find(sets: Array, member: int) -> int:
    member = np.int64(member)
    while sets[ix(member), UP] >= 0:
        up = sets[ix(member), UP]
        if sets[ix(up), UP] < 0:
            return np.int64(up)
        sets[ix(member), UP] = member_next = sets[ix(up), UP]
        member = np.int64(member_next)
    return member


@helper
def _look_ahead(at: int, first: int, stop: int, voxels: Any, pilot_map: Array) -> None:
    """Nearly every read is a cache miss that depends on the one before: fetch in three stages."""
    order, rank, links, offsets = voxels
    if at - 24 >= first:
        prefetch(links, order[ix(at - 24)])
        voxel = order[ix(at - 16)]
        wanted = np.int64(links[ix(voxel)])
        for bits in (wanted, wanted & -wanted):
            other = voxel + offsets[ix(highest_bit(bits | 1))]
            prefetch(rank, other)
            prefetch(pilot_map, other)
        voxel = order[ix(at - 8)]
        wanted = np.int64(links[ix(voxel)])
        if wanted:
            prefetch(order, min(rank[ix(voxel + offsets[ix(highest_bit(wanted))])], stop))


@kernel
def refine(
    keys: Array, voxels: Any, pilot: Any, band: Any, start: int, stop: int, sets: Array,
    parent: Array, state: Array,
) -> None:  # fmt: skip
    """Add the ranks from `stop - 1` down to `start` to the trees of a band.

    `band` is (number, first rank, stop rank). `order` is overwritten with each rank's set.
    `parent` gets a lower rank, or its complement if that has the same key. A component of higher
    bands is known from the pilot tree; `adopter` gets the first rank to touch it, its parent.
    `state` carries the number of sets, of ties, and the end of the run of equal keys.
    """
    order, rank, links, offsets = voxels
    pilot_map, pilot_parent, pilot_band, adopter = pilot
    number, first, end = band
    count, ties, run_end = state[0], state[1], state[2]
    for at in range(stop - 1, start - 1, -1):
        _look_ahead(at, first, end, voxels, pilot_map)
        if at + 1 < end and keys[ix(at)] != keys[ix(at + 1)]:
            run_end = at + 1
        voxel = order[ix(at)]
        wanted = np.int64(links[ix(voxel)])
        own = -1
        while wanted:
            k = highest_bit(wanted)
            wanted ^= 1 << k
            other = ix(voxel + offsets[ix(k)])
            met = rank[other]
            if met >= end:
                child = pilot_map[other]
                while pilot_band[ix(pilot_parent[ix(child)])] > number:
                    child = pilot_parent[ix(child)]
                if adopter[ix(child)] < 0:
                    adopter[ix(child)] = at
                met = adopter[ix(child)]
                if met == at:
                    continue
            found = _find(sets, order[ix(met)])
            if found == own:
                continue
            last = sets[ix(found), LAST]
            parent[ix(last)] = ~at if last < run_end else at
            ties += last < run_end
            if own >= 0:
                if sets[ix(own), UP] < sets[ix(found), UP]:
                    own, found = found, own
                sets[ix(found), UP] += sets[ix(own), UP]
                sets[ix(own), UP] = found
            own = found
        if own < 0:
            own, count = count, count + 1
            sets[ix(own), UP], sets[ix(own), SEED] = -1, voxel
        sets[ix(own), LAST] = at
        order[ix(at)] = own
    state[0], state[1], state[2] = count, ties, run_end


@kernel
def close_band(sets: Array, pilot_map: Array, parent: Array, base: Array) -> None:
    """Each set that remains is one pilot node: note the rank of its root as that node's `base`."""
    for k in range(len(sets)):
        if sets[k, UP] < 0:
            parent[ix(sets[k, LAST])] = NO_PARENT
            base[ix(pilot_map[ix(min(sets[k, SEED], pilot_map.size - 1))])] = sets[k, LAST]


@kernel
def number_nodes(
    keys: Array, parent: Array, start: int, stop: int, node: int, node_of: Array
) -> None:
    """Give each rank of a band its node, counting from `node`.

    The nodes' keys and parents are packed at the band's start, over ranks already read.
    """
    first = node
    for at in range(start, stop):
        prefetch(node_of, parent[ix(min(at + 16, stop - 1))])
        up = parent[ix(at)]
        if up < 0:
            node_of[ix(at)] = node_of[ix(~up)]
        else:
            node_of[ix(at)] = node
            keys[ix(start + node - first)] = keys[ix(at)]
            parent[ix(start + node - first)] = 0 if up == NO_PARENT else node_of[ix(up)]
            node += 1


@kernel
def count_own(node_of: Array, area: Array) -> None:
    for node in node_of:
        area[ix(node)] += 1


@kernel
def adopt(pilot: Any, base: Array, node_of: Array, start: int, stop: int, tree: Any) -> None:
    """Hang the components of higher bands under their nodes among these ranks."""
    adopter, pilot_area = pilot
    parent, area = tree
    for child in range(adopter.size):
        if start <= adopter[child] < stop:
            node = node_of[ix(adopter[child])]
            parent[ix(node_of[ix(base[child])])] = node
            area[ix(node)] += pilot_area[child]
