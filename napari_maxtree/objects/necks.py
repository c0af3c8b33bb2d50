"""Splits objects where they narrow: a watershed of each voxel's depth inside its object."""

import itertools
import math

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.kernels import basins
from napari_maxtree.kernels.distance import spread_squares, start_squares
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray
# The grid alone makes the depth along a smooth ridge ripple by about this many voxels.
_RIPPLE = 0.5
_STRETCH = 128  # voxels that a kernel takes at once, or skips if all are background


def _span(voxels: int) -> int:
    """The voxels in one task: half of a middling image, and all of a small one."""
    return min(max(voxels // 2 + 1, SPAN // 4), SPAN // 2)


def depths(labels: Array, spacing: tuple[float, ...], team: Team, share: float = 0.0) -> Array:
    """Each voxel's distance from the nearest with another label; objects go on past the border."""
    cube = frozen(labels.reshape(grid.as_3d(labels.shape)))
    squares, part = np.empty(cube.shape, np.float32), share / labels.ndim
    flat, width, weight = squares.reshape(-1), labels[:1].size, float(spacing[0]) ** 2
    team.spans(
        lambda start, stop: start_squares(cube.reshape(-1), width, start, stop, weight, flat),
        width,
        part,
        span=max(2 * _span(labels.size) // len(labels), _STRETCH),
    )
    for axis, size in enumerate(spacing[1:], 4 - labels.ndim):
        _spread_along(axis, cube, squares, size**2, team, part)
    farthest = math.hypot(*np.multiply(labels.shape, spacing))
    team.spans(lambda a, b: np.minimum(np.sqrt(flat[a:b]), farthest, out=flat[a:b]), flat.size)
    return squares.reshape(labels.shape)


def _spread_along(
    axis: int, labels: Array, squares: Array, weight: float, team: Team, share: float
) -> None:
    # The longer of the other axes goes first, to be shared among the threads.
    order = [*sorted({0, 1, 2} - {axis}, key=lambda k: labels.shape[k] == 1), axis]
    labels, squares = labels.transpose(order), squares.transpose(order)

    def spread(start: int, stop: int) -> None:
        scratch = np.empty((4, labels.shape[2]))
        spread_squares(labels[start:stop], squares[start:stop], weight, scratch)

    team.spans(spread, len(labels), share, span=max(1, _span(labels.size) // labels[0].size))


def neighbours(shape: tuple[int, ...], connectivity: int) -> tuple[Array, Array]:
    """The steps to a voxel's neighbours, and their offsets in a flat array, in rising order."""
    moves = itertools.product((-1, 0, 1), repeat=len(shape))
    steps = np.array([step for step in moves if 0 < len(step) - step.count(0) <= connectivity])
    return steps, steps @ [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def _framed(image: Array, value: float, dtype: DTypeLike, team: Team) -> Array:
    """With a margin of one voxel, and flat."""
    out = np.empty(np.add(image.shape, 2), dtype)
    _copy(image, out[(slice(1, -1),) * image.ndim], team)
    for axis in range(image.ndim):
        out.swapaxes(axis, 0)[:: out.shape[axis] - 1] = value
    return out.reshape(-1)


def _copy(source: Array, out: Array, team: Team) -> Array:
    planes = max(SPAN * len(out) // out.size, 1)
    team.spans(lambda a, b: np.copyto(out[a:b], source[a:b]), len(out), span=planes)
    return out


class Relief:
    """Each voxel's depth in its object. It can be split once."""

    def __init__(self, labels: Array, spacing: tuple[float, ...], team: Team) -> None:
        self._shape, self._spacing, self._team = tuple(np.add(labels.shape, 2)), spacing, team
        self._heights = _framed(depths(labels, spacing, team, 0.4), 0, np.float32, team)
        self._labels = _framed(labels, 0, np.int32, team)

    def add_brightness(self, frame: Array, kind: str, weight: float) -> None:
        """Add how deep each voxel would lie if the slope at its object's outline went on.

        Greys count only up to a little above the object's mean, lest bright spots split it.
        """
        labels, team, heights = self._labels, self._team, self._heights
        if (most := int(labels.max())) > labels.size:
            labels = np.searchsorted(np.unique(labels), labels).astype(np.int32)
            most = int(labels.max())
        grey = _framed(frame, np.nan, np.float32 if np.can_cast(frame.dtype, "f4") else float, team)
        if kind == "min":
            np.negative(grey, out=grey)
        steps, offsets = neighbours(self._shape, 1)
        faces, numbers = 1 / (np.abs(steps) @ self._spacing), np.arange(most + 1)
        # A label is summed by one thread, so their number changes no sum.
        parts = min(team.workers, 1 + labels.size // (SPAN // 2))

        def summed(part: int) -> Array:
            own, sums = (numbers % parts == part) & (numbers > 0), np.zeros((numbers.size, 7))
            basins.add_greys(labels, grey, offsets, faces, own, sums)
            return sums

        sums = np.sum(team.map(summed, range(parts)), axis=0)
        origin, voxels, greys, squares, around, rim, fall = sums.T
        mean, slope = greys / voxels, fall / around
        top = mean + np.minimum(np.sqrt(np.abs(squares / voxels - mean**2)), slope)
        ramps = np.stack([origin, top, rim / around, slope], axis=1)
        team.spans(
            lambda a, b: basins.add_brightness(labels[a:b], grey[a:b], ramps, weight, heights[a:b]),
            labels.size,
            span=_span(labels.size),
        )

    def split(self, narrowing: float) -> Array:
        """New labels, cut where the relief is lower by the share `narrowing` than on both sides."""
        labels, heights, team = self._labels, self._heights, self._team
        steps, offsets = neighbours(self._shape, len(self._shape))
        nearness = (1 / np.linalg.norm(steps * self._spacing, axis=1)).astype(np.float32)
        summit = np.empty(labels.size, np.int32 if labels.size < 2**31 else np.int64)
        margin = int(offsets[-1])

        def climb(start: int, stop: int) -> None:
            span, scratch = (margin + start, margin + stop), np.empty(_STRETCH, np.float32)
            basins.point_uphill(*span, labels, heights, offsets, nearness, scratch, summit)

        def crossings(start: int, stop: int) -> tuple[Array, Array]:
            given = margin + start, margin + stop, labels, heights, summit, offsets[offsets > 0]
            room, count = 1 + (stop - start) // 16, -1
            while count < 0:
                room *= 4
                pairs, passes = np.empty((room, 2), summit.dtype), np.empty(room, np.float32)
                scratch, recent = np.empty(_STRETCH, np.int32), np.full(1 << 13, -1, np.int32)
                count = basins.list_passes(*given, scratch, recent, pairs, passes)
            return pairs[:count].copy(), passes[:count].copy()

        inner, span = labels.size - 2 * margin, _span(labels.size)
        team.spans(climb, inner, 0.2, span)
        team.spans(
            lambda a, b: basins.point_at_summits(a, b, labels, summit), labels.size, 0.1, span
        )
        found = team.spans(crossings, inner, 0.2, span)
        pairs, passes = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(-passes, kind="stable")
        basins.join_hills(pairs[order], passes[order], heights, narrowing, _RIPPLE, summit)
        basins.number_by_first(labels, summit, np.zeros(labels.size, np.int32))
        team.advance(0.1)
        parts = labels.reshape(self._shape)[(slice(1, -1),) * len(self._shape)]
        return _copy(parts, np.empty(parts.shape, np.int32), team)
