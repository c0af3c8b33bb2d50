"""Cuts labelled objects into the hills of a relief.

Arrays are flat views of an image with a margin of label 0, and `offsets` lead to neighbours, in
rising order. What is done for all neighbours runs over a stretch of voxels at once, in a loop
without branches that is vectorised; its `scratch` is as long as such a stretch.
"""

import math

import numpy as np

from napari_maxtree.kernels.jit import helper, highest_bit, i64, ix, kernel, select

Array = np.ndarray
# Of a label: its first grey, from which the others count; the number of voxels, their greys and
# squares; the faces outwards, their greys and steps.
ORIGIN, VOXELS, GREYS, SQUARES, FACES, RIM, STEPS = range(7)
_TINY = np.finfo(np.float32).tiny


@helper
def root_of(up: Array, item: int) -> int:
    while up[ix(item)] != item:
        up[ix(item)] = up[ix(up[ix(item)])]
        item = i64(up[ix(item)])
    return item


@helper
def _is_empty(labels: Array, first: int, count: int) -> bool:
    seen = 0
    for k in range(count):
        seen |= labels[ix(first + k)]
    return seen == 0


@kernel
def add_greys(
    labels: Array, grey: Array, offsets: Array, faces: Array, own: Array, sums: Array
) -> None:
    """Fill the zeroed rows of the labels that are flagged as `own`. Only finite greys count."""
    for voxel in range(labels.size):
        label = labels[voxel]
        if own[ix(label)] and math.isfinite(grey[voxel]):
            row = sums[ix(label)]
            if row[VOXELS] == 0:
                row[ORIGIN] = grey[voxel]
            value = grey[voxel] - row[ORIGIN]
            row[VOXELS] += 1
            row[GREYS] += value
            row[SQUARES] += value * value
            for k in range(offsets.size):
                other = ix(voxel + offsets[k])
                if labels[other] != label and math.isfinite(grey[other]):
                    beyond = grey[other] - row[ORIGIN]
                    row[FACES] += faces[k]
                    row[RIM] += faces[k] * (value + beyond) / 2
                    row[STEPS] += faces[k] * abs(value - beyond)


@kernel
def add_brightness(labels: Array, grey: Array, ramps: Array, weight: float, relief: Array) -> None:
    """Raise the relief by a ramp in grey. A label's is (origin, top, foot, slope)."""
    for voxel in range(labels.size):
        if labels[voxel]:
            ramp = ramps[ix(labels[voxel])]
            value = min(grey[voxel] - ramp[0], ramp[1]) if math.isfinite(grey[voxel]) else ramp[1]
            depth = np.float32((value - ramp[2]) / ramp[3])
            if math.isfinite(depth):
                relief[voxel] += np.float32(weight) * depth


@kernel
def point_uphill(
    start: int,
    stop: int,
    labels: Array,
    relief: Array,
    offsets: Array,
    nearness: Array,
    scratch: Array,
    up: Array,
) -> None:
    """Point each labelled voxel at its steepest higher neighbour in its object.

    Without one, it points at the first equal neighbour before it, or else at itself.
    """
    for first in range(start, stop, scratch.size):
        count = min(scratch.size, stop - first)
        if _is_empty(labels, first, count):
            continue
        for k in range(count):
            scratch[ix(k)], up[ix(first + k)] = -1, first + k
        for n in range(offsets.size):
            offset, scale = offsets[n], nearness[n]
            least = _TINY if offset > 0 else np.float32(0)
            for k in range(count):
                voxel, other = ix(first + k), ix(first + k + offset)
                slope = (relief[other] - relief[voxel]) * scale
                steepest = scratch[ix(k)]
                if (labels[other] == labels[voxel]) & (slope > steepest) & (slope >= least):
                    scratch[ix(k)], up[voxel] = slope, first + k + offset


@kernel
def point_at_summits(start: int, stop: int, labels: Array, up: Array) -> None:
    """Threads may cross each other's paths, since all write the same to a voxel."""
    for voxel in range(start, stop):
        if labels[ix(voxel)]:
            top = item = voxel
            while up[ix(top)] != top:
                top = i64(up[ix(top)])
            while up[ix(item)] != top:
                after = i64(up[ix(item)])
                up[ix(item)], item = top, after


@kernel
def list_passes(
    start: int,
    stop: int,
    labels: Array,
    relief: Array,
    summit: Array,
    offsets: Array,
    scratch: Array,
    recent: Array,
    pairs: Array,
    passes: Array,
) -> int:
    """List the summits of neighbours in one object that have two, and the lower one's height.

    Only the highest pass between two hills matters, so most lower ones are left out: `recent`,
    whose size is a power of two and which starts as -1, finds an earlier entry by a hash.
    Returns the number of entries, or -1 if they do not fit.
    """
    listed, last = 0, offsets.size - 1
    for first in range(start, stop, scratch.size):
        count = min(scratch.size, stop - first)
        if _is_empty(labels, first, count):
            continue
        for k in range(count):
            scratch[ix(k)] = 0
        for n in range(offsets.size):
            offset, bit = offsets[n], 1 << (last - n)
            for k in range(count):
                voxel, other = ix(first + k), ix(first + k + offset)
                is_own = (labels[voxel] != 0) & (labels[other] == labels[voxel])
                scratch[ix(k)] |= select(is_own & (summit[other] != summit[voxel]), bit, 0)
        for k in range(count):
            bits = i64(scratch[ix(k)])
            while bits:
                n = highest_bit(bits)
                bits ^= 1 << n
                voxel, other = ix(first + k), ix(first + k + offsets[ix(last - n)])
                here, there = i64(summit[voxel]), i64(summit[other])
                height = min(relief[voxel], relief[other])
                slot = ix((here * 0x9E3779B1 + there * 0x85EBCA6B) >> 20 & recent.size - 1)
                known = ix(recent[slot])
                is_same = recent[slot] >= 0 and pairs[known, 0] == here and pairs[known, 1] == there
                if is_same and passes[known] >= height:
                    continue
                if listed == len(pairs):
                    return -1
                pairs[ix(listed), 0], pairs[ix(listed), 1] = here, there
                passes[ix(listed)], recent[slot] = height, listed
                listed += 1
    return listed


@kernel
def join_hills(
    pairs: Array, passes: Array, relief: Array, share: float, least: float, summit: Array
) -> None:
    """Join two hills unless the lower rises above their pass by `share` of itself and `least`.

    The pairs come in the order of their `passes`, highest first.
    """
    for k in range(len(pairs)):
        high, low = root_of(summit, i64(pairs[k, 0])), root_of(summit, i64(pairs[k, 1]))
        if relief[ix(low)] > relief[ix(high)]:
            high, low = low, high
        if relief[ix(low)] - passes[k] < max(share * relief[ix(low)], least):
            summit[ix(low)] = high


@kernel
def number_by_first(labels: Array, summit: Array, number: Array) -> None:
    """Relabel the hills 1, 2, … in the order of their first voxels. `number` starts as zeros."""
    count, last, label = 0, -1, 0
    for voxel in range(labels.size):
        if labels[voxel]:
            if summit[voxel] != last:
                last = i64(summit[voxel])
                top = ix(root_of(summit, last))
                if number[top] == 0:
                    count += 1
                    number[top] = count
                label = i64(number[top])
            labels[voxel] = label
