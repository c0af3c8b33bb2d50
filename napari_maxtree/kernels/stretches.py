"""Label images as stretches of one label in C order, the background's included.

Stretch `k` has the voxels from `bounds[k]` up to `bounds[k + 1]`, and may go on into the next row.
"""

import numpy as np

from napari_maxtree.kernels.basins import root_of
from napari_maxtree.kernels.jit import helper, ix, kernel

Array = np.ndarray
OPEN = -1  # the owner of a gap at the border, or between several objects


@helper
def _note(owner: Array, gap: int, label: int) -> None:
    if label and owner[ix(gap)] != label:
        owner[ix(gap)] = OPEN if owner[ix(gap)] else label


@kernel
def link_gaps(
    bounds: Array, labels: Array, stride: int, length: int, up: Array, owner: Array
) -> None:
    """Join the background's stretches that touch along an axis, and note what they lie against.

    Seeming neighbours across the axis's ends do no harm: both lie at the border.
    """
    slab, other = stride * length, 0
    for own in range(labels.size):
        first, stop = bounds[own], bounds[own + 1]
        if labels[own] == 0:
            inside = ix(first) % ix(slab)
            if inside < ix(stride) or inside + ix(stop - first) > ix(slab - stride):
                _note(owner, root_of(up, own), OPEN)
        while other < labels.size and bounds[ix(other)] < stop + stride:
            if bounds[ix(other + 1)] > first + stride:
                if labels[own]:
                    if labels[ix(other)] == 0:
                        _note(owner, root_of(up, other), labels[own])
                elif labels[ix(other)]:
                    _note(owner, root_of(up, own), labels[ix(other)])
                else:
                    one, two = root_of(up, own), root_of(up, other)
                    up[ix(max(one, two))] = min(one, two)
                    _note(owner, min(one, two), owner[ix(max(one, two))])
            if bounds[ix(other + 1)] > stop + stride:
                break
            other += 1


@kernel
def give_gaps(up: Array, owner: Array, labels: Array) -> None:
    for own in range(labels.size):
        if labels[own] == 0:
            labels[own] = max(owner[ix(root_of(up, own))], 0)


@kernel
def paint_stretches(bounds: Array, labels: Array, out: Array) -> None:
    for own in range(labels.size):
        label = labels[own]
        for voxel in range(bounds[own], bounds[own + 1]):
            out[ix(voxel)] = label
