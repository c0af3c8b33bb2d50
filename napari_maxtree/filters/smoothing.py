"""Gaussian smoothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_maxtree.filters.step_base import Step, along_axes
from napari_maxtree.kernels.gaussian import correlate
from napari_maxtree.safety.checks import frozen
from napari_maxtree.safety.operations import Parameter, parameter
from napari_maxtree.scheduling.team import Team

_SLAB = 1 << 16  # voxels whose sums stay in the cache from one axis to the next
_PRODUCTS = 1 << 24  # between two chances to cancel


@dataclass(frozen=True)
class Smooth(Step):
    """A Gaussian, cut off at four sigma, with the image mirrored at its border.

    The dtype stays: sums are taken in float64, and rounded for integers. NaN and infinities
    stay where they are, and their neighbours are averaged without them.

    Parameters
    ----------
    sigma : float
        From 0 to 100 voxels along the finest axis, and the same length along the others.

    Examples
    --------
    >>> from napari_maxtree.filters.steps import Smooth
    >>> Smooth(1.0).apply(np.array([0, 0, 0, 100, 0, 0, 0], np.uint8)).tolist()
    [0, 5, 24, 40, 24, 5, 0]
    """

    name = "smooth"
    label = "Smooth"
    hint = "Averages noise away with a Gaussian."

    sigma: float = parameter(
        Parameter("Sigma", "The Gaussian's width, in voxels of the finest axis.", 1.0, 0, 100)
    )

    def reach(self, spacing: Sequence[float]) -> tuple[int, ...]:
        return tuple(len(_weights(sigma)) - 1 for sigma in along_axes(self.sigma, spacing))

    def _apply(
        self, frame: np.ndarray, spacing: tuple[float, ...], kind: str, team: Team
    ) -> np.ndarray:
        if not any(self.reach(spacing)):
            team.advance(1.0)
            return frame.copy()
        weights = [_weights(sigma) for sigma in along_axes(self.sigma, spacing)]
        source = frame.astype(np.float32) if frame.dtype == np.float16 else frame
        known = None
        if frame.dtype.kind == "f" and not np.isfinite([source.min(), source.max()]).all():
            known = np.isfinite(source)
            source = np.where(known, source, 0)
            # Where nothing is missing the divisor is exactly 1, as in a chunk without NaN.
            full = _blurred(np.ones((1,) * frame.ndim, bool), weights, 0, 1, team)
        out = np.empty_like(frame)

        def slab(start: int, stop: int) -> None:
            sums = _blurred(source, weights, start, stop, team)
            if known is not None:
                with np.errstate(all="ignore"):
                    sums /= _blurred(known, weights, start, stop, team) / full
            store(sums, out[start:stop])
            if known is not None:
                np.copyto(out[start:stop], frame[start:stop], where=~known[start:stop])

        team.spans(slab, len(frame), 1.0, max(_SLAB * len(frame) // frame.size, 1))
        return out


def store(values: np.ndarray, out: np.ndarray) -> None:
    """Write float64 values, which are overwritten, as the nearest that `out` can hold."""
    if out.dtype.kind == "f":
        most = float(np.finfo(out.dtype).max)
        least = -most
    else:
        np.rint(values, out=values)
        limits = np.iinfo(np.uint8 if out.dtype.kind == "b" else out.dtype)
        least, most = float(limits.min), float(limits.max)
        if most > limits.max:  # 64 bits round up
            most = math.nextafter(most, 0)
    np.copyto(out, values.clip(least, most, out=values), casting="unsafe")


def _weights(sigma: float) -> np.ndarray:
    """From the centre outwards."""
    radius = int(4 * sigma + 0.5)
    bell = np.exp(-0.5 * (np.arange(radius + 1) / sigma) ** 2) if radius else np.ones(1)
    return bell / (2 * bell.sum() - 1)


def _blurred(
    source: np.ndarray, weights: list[np.ndarray], start: int, stop: int, team: Team
) -> np.ndarray:
    """The sums for `source[start:stop]`. Only the first axis looks outside that slab."""
    shape = source.shape
    plane = math.prod(shape[1:])
    values, first = source.reshape(-1), start * plane
    values = values.view(np.uint8) if values.dtype.kind == "b" else values
    for axis, along in enumerate(weights):
        sums = np.empty((stop - start) * plane)
        stride, piece = math.prod(shape[axis + 1 :]), _PRODUCTS // len(along)
        for done in range(0, sums.size, piece):
            part = sums[done : done + piece]
            correlate(frozen(values), shape[axis], stride, along, first + done, part)
            team.advance()
        values, first = sums, 0
    return values.reshape(-1, *shape[1:])
