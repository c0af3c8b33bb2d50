"""Splits objects where they narrow: a watershed of each voxel's depth inside its object."""

import itertools
import math

import numpy as np

from napari_maxtree.kernels import basins
from napari_maxtree.kernels.distance import spread_squares
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray
# The grid alone makes the depth along a smooth ridge ripple by about this many voxels.
_RIPPLE = 0.5


def depths(labels: Array, spacing: tuple[float, ...], team: Team, share: float = 0.0) -> Array:
    """Each voxel's distance from the nearest with another label; objects go on past the border."""
    cube = frozen(labels.reshape(grid.as_3d(labels.shape)))
    squares = np.where(cube, np.float32(np.inf), np.float32(0))
    for axis, size in enumerate(spacing, 3 - labels.ndim):
        _spread_along(axis, cube, squares, size**2, team, share / labels.ndim)
    farthest = math.hypot(*np.multiply(labels.shape, spacing))
    return np.minimum(np.sqrt(squares, out=squares), farthest, out=squares).reshape(labels.shape)


def _spread_along(
    axis: int, labels: Array, squares: Array, weight: float, team: Team, share: float
) -> None:
    # The longer of the other axes goes first, to be shared among the threads.
    order = [*sorted({0, 1, 2} - {axis}, key=lambda k: labels.shape[k] == 1), axis]
    labels, squares = labels.transpose(order), squares.transpose(order)

    def spread(start: int, stop: int) -> None:
        scratch = np.empty((3, labels.shape[2]))
        spread_squares(labels[start:stop], squares[start:stop], weight, scratch)

    team.spans(spread, len(labels), share, span=max(1, SPAN // 4 // labels[0].size))


def neighbours(shape: tuple[int, ...], connectivity: int) -> tuple[Array, Array]:
    """The steps to a voxel's neighbours, and their offsets in a flat array, in rising order."""
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=len(shape))))
    steps = steps[np.isin(np.abs(steps).sum(axis=1), range(1, connectivity + 1))]
    return steps, steps @ [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def brightness_as_depth(labels: Array, grey: Array, spacing: tuple[float, ...]) -> Array:
    """How far inside its object each voxel would lie if the slope at the outline went on.

    Greys count only up to a little above the object's mean, lest bright spots split it.
    """
    if labels.max() > labels.size:
        labels = np.searchsorted(np.union1d(labels, 0), labels).astype(np.int32)
    finite = np.isfinite(grey)
    grey = np.where(finite, grey - grey.flat[np.argmax(finite & (labels > 0))], np.nan)
    padded, sums = np.pad(labels, 1), np.zeros((labels.max() + 1, 6))
    steps, offsets = neighbours(padded.shape, 1)
    around = np.pad(grey, 1, constant_values=np.nan)
    basins.add_greys(padded.ravel(), around.ravel(), offsets, 1 / (np.abs(steps) @ spacing), sums)
    (mean, square), (outline, slope) = sums.T[1:3] / sums[:, 0], sums.T[4:] / sums[:, 3]
    inside, out = np.flatnonzero(labels), np.zeros(labels.shape, np.float32)
    own, most = labels.flat[inside], mean + np.minimum(np.sqrt(np.abs(square - mean**2)), slope)
    depth = (np.fmin(grey.flat[inside], most[own]) - outline[own]) / slope[own]
    out.flat[inside] = np.nan_to_num(depth.astype(np.float32), posinf=0, neginf=0)
    return out


def split(
    labels: Array, relief: Array, spacing: tuple[float, ...], narrowing: float, team: Team
) -> Array:
    """New labels, cut where the relief is lower by the share `narrowing` than on both sides."""
    relief = np.pad(relief, 1)
    shape, inner = relief.shape, (slice(1, -1),) * labels.ndim
    flat, relief = np.pad(labels, 1).ravel(), relief.ravel()
    steps, offsets = neighbours(shape, labels.ndim)
    lengths = np.linalg.norm(steps * spacing, axis=1)
    summit = np.empty(flat.size, np.int32 if flat.size < 2**31 else np.int64)

    def climb(start: int, stop: int) -> None:
        basins.point_uphill(start, stop, flat, relief, offsets, lengths, summit)

    def crossings(start: int, stop: int) -> Array:
        arguments = start, stop, flat, summit, offsets[offsets > 0]
        pairs = np.empty((stop - start, 2), summit.dtype)
        count = basins.list_crossings(*arguments, pairs)
        if count > len(pairs):
            pairs = np.empty((count, 2), summit.dtype)
            basins.list_crossings(*arguments, pairs)
        return pairs[:count].copy()

    team.spans(climb, flat.size, 0.3)
    basins.flatten(summit)
    pairs = np.concatenate(team.spans(crossings, flat.size, 0.2))
    passes = np.minimum(relief[pairs[:, 0]], relief[pairs[:, 1]])
    order = np.argsort(-passes, kind="stable")
    basins.join_hills(pairs[order], passes[order], relief, narrowing, _RIPPLE, summit)
    number, out = np.zeros((2, flat.size), np.int32)
    basins.number_by_first(flat, summit, number, out)
    team.advance(0.1)
    return out.reshape(shape)[inner].copy()
