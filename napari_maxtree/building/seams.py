"""Finds the pairs of voxels through which the trees of neighbouring blocks must be joined.

A pair is needless when another beside it touches at least as high up: that one connects it too.
This leaves a fifth of the pairs in noise, and far fewer elsewhere.
"""

import itertools
import math

import numpy as np

from napari_maxtree.scheduling import grid

Array = np.ndarray
_Seams = tuple[int, range]  # an axis, and the planes along it at which blocks start


def batches(shape: grid.Shape, block: grid.Shape) -> list[_Seams]:
    """All seams, in groups that are worth a task."""
    found = []
    for axis, (length, side) in enumerate(zip(shape, block, strict=True)):
        planes = range(side, length, side)
        count = max(1, grid.BLOCK_VOXELS * length // math.prod(shape))
        found += [(axis, planes[k : k + count]) for k in range(0, len(planes), count)]
    return found


def _straight(touch: Array, tile: list[int]) -> Array:
    wanted = np.ones(touch.shape, bool)
    for axis, side in enumerate(tile, 1):
        level, flags = touch.swapaxes(0, axis), wanted.swapaxes(0, axis)
        rises = level[1:] > level[:-1]
        falls = ~rises
        # No pair counts on one across another seam, which might count on it in turn.
        rises[side - 1 :: side] = falls[side - 1 :: side] = True
        flags[1:] &= rises
        flags[:-1] &= falls
    return wanted


def _slanted(a: Array, b: Array, step: tuple[int, ...]) -> Array:
    """Whether `a`, and `b` a step aside, touch higher up than both straight pairs beside them."""
    here = (..., *(slice(move < 0, -1 if move > 0 else None) for move in step))
    there = (..., *(slice(move > 0, -1 if move < 0 else None) for move in step))
    wanted = np.zeros(a.shape, bool)
    wanted[here] = np.minimum(a[here], b[there]) > np.maximum(a[there], b[here])
    return wanted


def touching(
    keys: Array, flip: int, seams: _Seams, block: grid.Shape, connectivity: int
) -> tuple[Array, Array]:
    """The (z, y, x) rows of the needed pairs' voxels before some seams, and of those after."""
    axis, planes = seams
    axes = [axis, *(other for other in range(3) if other != axis)]
    turned = keys.transpose(axes)
    a, b = (
        np.bitwise_xor(turned[planes.start - k : planes.stop - k : planes.step], flip, order="C")
        for k in (1, 0)
    )
    before, after = [], []
    for step in itertools.product((-1, 0, 1), repeat=2):
        if not any(step):
            wanted = _straight(np.minimum(a, b), [block[other] for other in axes[1:]])
        elif grid.reach((1, step[0], step[1])) <= connectivity:
            wanted = _slanted(a, b, step)
        else:
            continue
        at = np.array(np.unravel_index(np.flatnonzero(wanted), wanted.shape))
        at[0] = planes.start - 1 + at[0] * planes.step
        before.append(at)
        after.append(at + np.array([1, *step])[:, None])
    back = np.argsort(axes)
    return np.hstack(before)[back], np.hstack(after)[back]
