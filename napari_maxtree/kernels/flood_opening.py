"""An attribute opening by flooding, in one integer per voxel (Darbon and Akgül 2005).

A voxel's `status` is first minus its height above the lowest level, then the next voxel in its
queue (itself at the end), then its component's representative. A representative ends with its
parent's representative if it is removed, or with FINAL + height if it is kept.

`geometry` is None for area, or else (table, attribute, layout, metric) with a clear row per level.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.borders import locate
from napari_maxtree.kernels.flood import WORDS, mark_level, next_level
from napari_maxtree.kernels.geometry import add_voxel, increasing_measure, move_row
from napari_maxtree.kernels.jit import helper, highest_bit, i64, ix, kernel

Array = np.ndarray
FINAL = -(1 << 17)
NONE = -1


@helper
def _is_unseen(status: int) -> np.bool_:
    return np.uint32(status) >= np.uint32(2**32 - 65535)


@helper
def _push(status: Array, heads: Array, bits: Array, voxel: int, height: int) -> None:
    head = heads[ix(height)]
    status[ix(voxel)] = voxel if head == NONE else head
    heads[ix(height)] = voxel
    mark_level(bits, height)


@helper
def _flood_from(
    voxel: int, status: Array, grid: Any, queues: Any, threshold: float, geometry: Any
) -> None:
    shape, inside, offsets = grid
    heads, bits, representative, area = queues
    height = -i64(status[ix(voxel)])
    representative[ix(height)] = voxel
    while True:
        z, y, x, exists = locate(voxel, shape, inside)
        unseen = 0
        for k in range(offsets.size):
            other = voxel + offsets[k] * (exists >> k & 1)
            unseen |= i64(_is_unseen(status[ix(other)])) << k
        unseen &= exists
        climbed = False
        while unseen and not climbed:
            k = highest_bit(unseen)
            unseen ^= 1 << k
            other = voxel + offsets[ix(k)]
            other_height = -i64(status[ix(other)])
            climbed = other_height > height
            if climbed:
                _push(status, heads, bits, voxel, height)
                voxel, height = other, other_height
                representative[ix(height)] = voxel
            else:
                _push(status, heads, bits, other, other_height)
        if climbed:
            continue
        own = representative[ix(height)]
        status[ix(voxel)] = own
        area[ix(height)] += 1
        if geometry is not None:
            add_voxel(geometry[0][ix(height)], z, y, x, geometry[2])
        if heads[ix(height)] == NONE:
            lower = next_level(bits, height)
            if representative[ix(lower)] == NONE:
                representative[ix(lower)] = heads[ix(lower)]
            value = float(area[ix(height)])
            if geometry is not None:
                table, attribute, layout, metric = geometry
                value = increasing_measure(table[ix(height)], attribute, layout, metric)
                move_row(table[ix(height)], table[ix(lower)], layout)
            removed_to = representative[ix(lower)] if lower else FINAL
            status[ix(own)] = FINAL + height if value >= threshold else removed_to
            area[ix(lower)] += area[ix(height)]
            area[ix(height)], representative[ix(height)] = 0, NONE
            if lower == 0:
                return
            height = lower
        voxel = i64(heads[ix(height)])
        following = status[ix(voxel)]
        heads[ix(height)] = NONE if following == voxel else following


@kernel
def open_by_flooding(
    keys: Array, flip: Any, lowest: int, status: Array, grid: Any, queues: Any, threshold: float,
    geometry: Any, out: Array,
) -> None:  # fmt: skip
    """`queues` are (heads, bits, representative, area): all NONE, zero, NONE and zero."""
    for k in range(keys.size):
        height = np.int32(keys[k] ^ flip) - np.int32(lowest)
        status[k] = -height if height else FINAL
    bits = queues[1]
    bits[0] = bits[WORDS] = 1
    for k in range(keys.size):
        if _is_unseen(status[k]):
            _flood_from(k, status, grid, queues, threshold, geometry)
    for k in range(keys.size):
        final = status[k]
        while final >= 0:
            final = status[ix(final)]
        voxel = k
        while voxel >= 0:
            following = i64(status[ix(voxel)])
            status[ix(voxel)] = final
            voxel = following
        out[k] = (final - FINAL + lowest) ^ i64(flip)
