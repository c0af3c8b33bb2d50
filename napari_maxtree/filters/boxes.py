"""Openings and closings by a box."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from napari_maxtree.filters.step_base import along_axes, for_kernels
from napari_maxtree.kernels.spread import spread
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.team import Team


def box_radii(radius: float, spacing: Sequence[float]) -> list[int]:
    """The box's radius along each axis, for one in voxels of the finest."""
    return [round(along) for along in along_axes(radius, spacing)]


def box_filter(
    image: np.ndarray, radii: Sequence[int], highest: Sequence[bool], team: Team, share: float = 0.0
) -> np.ndarray:
    """A new array: the box's maximum or minimum, taken once for each of `highest` in turn.

    The box ends at the border, and skips NaN. SciPy's filters would spread NaN, and round wide
    integers. The image must be in C order and native byte order.
    """
    rounds = [
        (image.shape[axis], math.prod(image.shape[axis + 1 :]), shift, extreme)
        for extreme in highest
        for axis, radius in enumerate(radii)
        for shift in _shifts(min(radius, image.shape[axis] - 1))
    ]
    if not rounds:
        team.advance(share)
        return image.copy()
    values = for_kernels(image).reshape(-1)

    def run(source: np.ndarray, how: tuple[int, int, int, bool], out: np.ndarray) -> np.ndarray:
        team.spans(lambda a, b: spread(source, *how, a, out[a:b]), out.size, share / len(rounds))
        return out

    buffers = np.empty_like(values), np.empty_like(values)
    for turn, how in enumerate(rounds):
        values = run(frozen(values), how, buffers[turn % 2])
    return values.astype(image.dtype, copy=False).reshape(image.shape)


def _shifts(radius: int) -> Iterator[int]:
    """Each round can triple the window, so the time grows with the radius's logarithm."""
    done = 0
    while done < radius:
        shift = min(2 * done + 1, radius - done)
        yield shift
        done += shift
