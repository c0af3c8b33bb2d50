"""Cuts labelled objects into the hills of a relief, and finds what surrounds a hole.

Arrays are flat views of an image with a margin of label 0, and `offsets` lead to neighbours.
"""

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, kernel

Array = np.ndarray


@helper
def _root(up: Array, item: int) -> int:
    while up[ix(item)] != item:
        up[ix(item)] = up[ix(up[ix(item)])]
        item = i64(up[ix(item)])
    return item


@kernel
def add_greys(labels: Array, grey: Array, offsets: Array, faces: Array, sums: Array) -> None:
    """Sum by label: voxels, their greys and squares; faces outwards, their greys and steps.

    NaN is skipped.
    """
    for voxel in range(labels.size):
        label, value = labels[voxel], grey[voxel]
        if label and value == value:
            row = sums[ix(label)]
            row[0], row[1], row[2] = row[0] + 1, row[1] + value, row[2] + value * value
            for k in range(offsets.size):
                other = ix(voxel + offsets[k])
                if labels[other] != label and grey[other] == grey[other]:
                    row[3] += faces[k]
                    row[4] += faces[k] * (value + grey[other]) / 2
                    row[5] += faces[k] * abs(value - grey[other])


@kernel
def point_uphill(
    start: int, stop: int, labels: Array, relief: Array, offsets: Array, lengths: Array, up: Array
) -> None:
    """Point each voxel at its steepest higher neighbour in its object, or else at itself."""
    for voxel in range(start, stop):
        label, best, steepest = labels[ix(voxel)], voxel, 0.0
        if label:
            for k in range(offsets.size):
                other = voxel + offsets[k]
                if labels[ix(other)] == label:
                    slope = (relief[ix(other)] - relief[ix(voxel)]) / lengths[k]
                    if slope > steepest or (slope == 0 and best == voxel and other < voxel):
                        best, steepest = other, slope
        up[ix(voxel)] = best


@kernel
def flatten(up: Array) -> None:
    """Point each item straight at its root."""
    for item in range(up.size):
        up[item] = _root(up, item)


@kernel
def list_crossings(
    start: int, stop: int, labels: Array, summit: Array, offsets: Array, pairs: Array
) -> int:
    """Count the neighbours in one object that climb to different summits, and list what fits."""
    count = 0
    for voxel in range(start, stop):
        label = labels[ix(voxel)]
        if label:
            for k in range(offsets.size):
                other = voxel + offsets[k]
                if labels[ix(other)] == label and summit[ix(other)] != summit[ix(voxel)]:
                    if count < len(pairs):
                        pairs[count, 0], pairs[count, 1] = voxel, other
                    count += 1
    return count


@kernel
def join_hills(
    pairs: Array, passes: Array, relief: Array, share: float, least: float, summit: Array
) -> None:
    """Join two hills unless the lower rises above their pass by `share` of itself and `least`.

    The pairs of voxels come in the order of their `passes`, highest first.
    """
    for k in range(len(pairs)):
        high, low = _root(summit, i64(pairs[k, 0])), _root(summit, i64(pairs[k, 1]))
        if relief[ix(low)] > relief[ix(high)]:
            high, low = low, high
        if relief[ix(low)] - passes[k] < max(share * relief[ix(low)], least):
            summit[ix(low)] = high


@kernel
def number_by_first(labels: Array, summit: Array, number: Array, out: Array) -> None:
    """Number the hills 1, 2, … in the order of their first voxels. `number` starts as zeros."""
    count = 0
    for voxel in range(labels.size):
        if labels[voxel]:
            top = ix(_root(summit, voxel))
            if number[top] == 0:
                count += 1
                number[top] = count
            out[voxel] = number[top]


@kernel
def note_surroundings(labels: Array, gaps: Array, offsets: Array, owner: Array) -> None:
    """Set a gap's `owner`, at first 0, to the one label around it, or to -1 if there are more."""
    for voxel in range(labels.size):
        label = labels[voxel]
        if label:
            for k in range(offsets.size):
                gap = ix(gaps[ix(voxel + offsets[k])])
                if gap and owner[gap] != label:
                    owner[gap] = -1 if owner[gap] else label
