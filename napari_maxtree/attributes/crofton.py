"""The length or area of an outline, from how often lines of the grid cross it (Crofton's formula).

Counting voxel faces would make a disc's outline 27% too long, and a ball's 50% too large.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.kernels.outline import count_joined
from napari_maxtree.safety import checks

Array = np.ndarray
Step = tuple[int, ...]


def _even_directions(ndim: int) -> Array:
    """Unit vectors with no negative part, evenly spread."""
    if ndim == 1:
        return np.ones((1, 1))
    count = 4096 if ndim == 2 else 96
    middles = (np.arange(count) + 0.5) / count
    circle = np.stack([np.cos(middles * np.pi / 2), np.sin(middles * np.pi / 2)], axis=1)
    if ndim == 2:
        return circle
    rings = np.sqrt(1 - middles**2)[:, None, None] * circle
    sphere = np.column_stack([middles.repeat(count), rings.reshape(-1, 2)])
    return np.concatenate([np.roll(sphere, turn, axis=1) for turn in range(3)])


@lru_cache(maxsize=16)
def crossing_weights(spacing: tuple[float, ...]) -> tuple[tuple[Step, float], ...]:
    """Each of the 1, 4 or 13 lines through a voxel, and what one crossing adds to an outline.

    A line stands for the directions in space that are nearest to it.
    """
    ndim = len(spacing)
    kinds = list(itertools.product((0, 1), repeat=ndim))[1:]
    vectors = np.multiply(kinds, spacing)
    lengths = np.linalg.norm(vectors, axis=1)
    nearest = (_even_directions(ndim) @ (vectors.T / lengths)).argmax(axis=1)
    shares = np.bincount(nearest, minlength=len(kinds)) / nearest.size
    weights = (1, math.pi / 2, 2)[ndim - 1] * math.prod(spacing) * shares / lengths
    steps = [step for step in itertools.product((-1, 0, 1), repeat=ndim) if step > (0,) * ndim]
    mirrored = [tuple(map(abs, step)) for step in steps]
    return tuple(
        (step, float(weights[kinds.index(kind)]) / mirrored.count(kind))
        for step, kind in zip(steps, mirrored, strict=True)
    )


def label_perimeters(labels: ArrayLike, spacing: Sequence[float] | float | None = None) -> Array:
    """The perimeter (2D) or surface (3D) of each label, with its holes and its cut at the border.

    In 2D with square pixels this is scikit-image's `perimeter_crofton`.

    Parameters
    ----------
    labels : array of int
        1 to 3 axes, numbered from 0 without large gaps.
    spacing : float or sequence of float, optional
        The voxel size along each axis.

    Returns
    -------
    ndarray of float
        One value for each number up to the greatest label. That of the background, 0, is 0.

    Examples
    --------
    >>> y, x = np.ogrid[-30:31, -30:31]
    >>> label_perimeters(np.hypot(y, x) < 20, spacing=0.5).round()
    array([ 0., 62.])
    """
    given = np.asarray(labels)
    count = int(given.max(initial=0)) + 1
    if given.dtype.kind not in "biu" or given.min(initial=0) < 0 or count > 2**31:
        raise ValueError("labels must be integers from 0, the background, to 2,147,483,647")
    padded = np.pad(np.ascontiguousarray(given, np.int32), 1)
    flat = padded.reshape(-1)
    bounds = np.flatnonzero(flat[1:] != flat[:-1]) + 1
    runs = np.stack([bounds[:-1], bounds[1:]], axis=1)[flat[bounds[:-1]] != 0]
    area, total = np.bincount(flat[runs[:, 0]], runs[:, 1] - runs[:, 0], count), np.zeros(count)
    for step, weight in crossing_weights(checks.spacing(spacing, given.ndim)):
        joined = np.zeros(count, np.int64)
        count_joined(flat, runs, int(np.dot(step, padded.strides)) // padded.itemsize, joined)
        total += weight * (2 * (area - joined))
    return total


def roundness(size: ArrayLike, perimeter: ArrayLike, ndim: int) -> Array:
    """Circularity in 2D and sphericity in 3D: 1 for a disc or ball, less for any other shape.

    Parameters
    ----------
    size : array of float
        Physical areas or volumes.
    perimeter : array of float
        Their perimeters or surfaces.
    ndim : {2, 3}
        The number of axes.

    Returns
    -------
    ndarray of float
        At most 1, though the outline of a few voxels may measure less than a ball's.

    Examples
    --------
    >>> roundness([1.0], [4.0], 2).round(3)
    array([0.785])
    """
    size, perimeter = np.asarray(size, float), np.asarray(perimeter, float)
    if ndim == 2:
        return np.minimum(4 * np.pi * size / perimeter**2, 1)
    return np.minimum(np.cbrt(36 * np.pi * size**2) / perimeter, 1)
