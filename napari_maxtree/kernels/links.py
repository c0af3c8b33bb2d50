"""The part of the hybrid build that is done in scan order, where neighbours are in the cache.

In sorted order each look at a neighbour is a cache miss. So each voxel is first given its *links*,
the few higher neighbours that it must be joined to, and its *source*, where following first links
ends: at a local maximum, or at a component of the higher bands. Sources are numbered after the
pilot tree's nodes, which stand for those components. Where further links lead to other sources,
the voxel is a *meeting* of them. Of equal keys the later voxel is the higher.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, highest_bit, i64, ix, kernel, select

Array = np.ndarray


@kernel
def quantise(keys: Array, flip: Any, cuts: Array, band: Array) -> None:
    """Count the cuts at or below each `key ^ flip`."""
    # Written first: a fresh page that is read first faults twice, and stalls the other cores.
    for k in range(keys.size):
        band[k] = 0
    for cut in cuts:
        for k in range(keys.size):
            band[k] += keys.dtype.type(keys[k] ^ flip) >= cut


@helper
def _mark_higher(own: Array, other: Array, flip: Any, is_later: bool, bit: int, out: Array) -> None:
    word = own.dtype.type
    for x in range(out.size):
        a, b = word(own[x] ^ flip), word(other[x] ^ flip)
        out[x] |= np.int32(bit) if (b > a) | ((b == a) & is_later) else np.int32(0)


@helper
def _clear_outward(higher: Array, first: int, shape: Any, steps: Array) -> None:
    """Clear the bits of steps that leave a plane or a row, for the voxels from `first` on."""
    for axis, run in ((1, shape[2]), (2, 1)):
        period = run * shape[axis]
        for direction, edge in ((-1, 0), (1, period - run)):
            inward = np.int32(-1)
            for k in range(len(steps)):
                inward = np.int32(inward & ~(i64(steps[k, axis] == direction) << k))
            for at in range(edge - first % period, higher.size, period):
                for x in range(max(at, 0), min(at + run, higher.size)):
                    higher[ix(x)] &= inward


@kernel
def find_links(
    keys: Array, flip: Any, shape: Any, start: int, stop: int, steps: Array, rules: Array,
    scratch: Array, links: Array,
) -> None:  # fmt: skip
    """One bit for each higher neighbour, less those that touch an earlier one or its corner.

    That leaves about 1.25 a voxel in noise. A rule (bit, all of, any of) drops a bit; the last one
    says which bits are neighbours. `scratch` has two rows, and each step is taken for as many
    voxels at a time: the image's own rows are too short to fill the vector units.
    """
    voxels, word = shape[0] * shape[1] * shape[2], np.int32
    for first in range(start, stop, scratch.shape[1]):
        count = min(scratch.shape[1], stop - first)
        higher, wanted = scratch[0, :count], scratch[1, :count]
        for x in range(count):
            higher[ix(x)] = 0
        for k in range(len(steps)):
            offset = (steps[k, 0] * shape[1] + steps[k, 1]) * shape[2] + steps[k, 2]
            low, high = max(first, -offset), min(first + count, voxels - offset)
            if low < high:
                marks = higher[low - first : high - first]
                _mark_higher(keys[low:], keys[low + offset :], flip, offset > 0, 1 << k, marks)
        _clear_outward(higher, first, shape, steps)
        for x in range(count):
            wanted[ix(x)] = higher[ix(x)] & rules[-1, 0]
        for k in range(len(rules) - 1):
            others, all_of, any_of = word(~rules[k, 0]), rules[k, 1], rules[k, 2]
            for x in range(count):
                bits = higher[ix(x)]
                implied = (word(bits & all_of) == all_of) & (word(bits & any_of) != 0)
                wanted[ix(x)] &= others if implied else word(-1)
        for x in range(count):
            links[ix(first + x)] = wanted[ix(x)]


@kernel
def link_layers(keys: Array, flip: Any, start: int, stop: int, bit: int, links: Array) -> None:
    """Dual input: join each voxel of the mask and its twin in the image, from the lower one."""
    voxels = keys.size // 2
    for k in range(start, stop):
        image_is_lower = keys[ix(k + voxels)] ^ flip < keys[ix(k)] ^ flip
        links[ix(k)] |= 0 if image_is_lower else bit
        links[ix(k + voxels)] = 2 * bit if image_is_lower else 0


@helper
def _component_above(pilot: Any, voxel: int, band: int) -> int:
    """The pilot node that is a higher voxel's component just above a band."""
    node_map, parent, parent_band = pilot
    node = node_map[ix(voxel)]
    for _ in range(2):  # most walks end within these steps, which cannot be mispredicted
        node = select(parent_band[ix(node)] > band, parent[ix(node)], node)
    while parent_band[ix(node)] > band:
        node = parent[ix(node)]
    return node


@kernel
def point_up(
    links: Array, offsets: Array, band: Array, pilot: Any, start: int, stop: int, maximum: int,
    source: Array, home: Array,
) -> None:  # fmt: skip
    """Write each voxel's source, or the complement of the voxel that its first link leads to.

    Local maxima are numbered from `maximum` on, and `home` gets their pilot nodes. The element
    after the last is overwritten too, which spares a branch.
    """
    pilot_map = pilot[0]
    for voxel in range(start, stop):
        home[ix(maximum)] = pilot_map[ix(voxel)]
        wanted = i64(links[ix(voxel)])
        other = voxel + offsets[ix(highest_bit(wanted | 1))] * (wanted != 0)
        above = i64(_component_above(pilot, other, band[ix(voxel)]))
        within = select(wanted != 0, ~other, maximum)
        source[ix(voxel)] = select(band[ix(other)] > band[ix(voxel)], above, within)
        maximum += wanted == 0


@kernel
def follow(source: Array, start: int, stop: int) -> None:
    """Replace pointers by sources. Threads that meet on one path write the same values."""
    for voxel in range(start, stop):
        end = source[ix(voxel)]
        for _ in range(3):  # most paths end within these steps, which cannot be mispredicted
            end = select(end < 0, source[ix(max(~end, 0))], end)
        if end >= 0:
            source[ix(voxel)] = end
            continue
        while end < 0:
            end = source[ix(~end)]
        on_path = voxel
        while on_path >= 0:
            following = ~source[ix(on_path)]
            source[ix(on_path)] = end
            on_path = following


@kernel
def list_meetings(
    links: Array, offsets: Array, band: Array, pilot: Any, source: Array, start: int, stop: int,
    scratch: Array, meetings: Array,
) -> int:  # fmt: skip
    """List each voxel whose further links lead to other sources, then those sources, the last as
    its complement. Returns the length of the list. `scratch` has an element for each voxel.
    """
    forks = 0  # listing the voxels with further links first spares a mispredicted branch
    for voxel in range(start, stop):
        scratch[ix(forks)] = voxel
        wanted = i64(links[ix(voxel)])
        forks += wanted & (wanted - 1) != 0
    count = 0
    for voxel in scratch[:forks]:
        wanted = i64(links[ix(voxel)])
        wanted ^= 1 << highest_bit(wanted)
        own = last = source[ix(voxel)]
        meetings[ix(count)] = voxel
        end = count + 1
        while wanted:
            k = highest_bit(wanted)
            wanted ^= 1 << k
            other = voxel + offsets[ix(k)]
            above = _component_above(pilot, other, band[ix(voxel)])
            met = select(band[ix(other)] > band[ix(voxel)], above, source[ix(other)])
            meetings[ix(end)] = met
            end += (met != own) & (met != last)
            last = met
        meetings[ix(end - 1)] = ~meetings[ix(end - 1)]
        count = select(end > count + 1, end, count)
    return count


@kernel
def point_to_meetings(meetings: Array, source: Array) -> None:
    """Swap each listed voxel for its source, which becomes the complement of its place."""
    place = 0
    while place < meetings.size:
        voxel = ix(meetings[ix(place)])
        meetings[ix(place)], source[voxel] = source[voxel], ~place
        while meetings[ix(place)] >= 0:
            place += 1
        place += 1
