"""Gaussian smoothing, and the difference of two Gaussians."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.filters.step_base import Step, along_axes, for_kernels
from napari_maxtree.kernels.gaussian import correlate
from napari_maxtree.safety.checks import frozen, value_type
from napari_maxtree.safety.operations import Parameter, parameter
from napari_maxtree.scheduling.team import Team

_SLAB = 1 << 16  # voxels whose sums stay in the cache from one axis to the next
_PRODUCTS = 1 << 24  # between two chances to cancel
_WIDER = 1.6  # close to a Laplacian of Gaussian


@dataclass(frozen=True)
class Smooth(Step):
    """A Gaussian, cut off at four sigma, with the image mirrored at its border.

    Sums are taken in float64. NaN and infinities stay where they are, and their neighbours are
    averaged without them.

    Parameters
    ----------
    sigma : float
        From 0 to 100 voxels along the finest axis, and the same length along the others.
    precision : float, optional
        Unset, the dtype stays, and integers are rounded. Set, the result is a float rounded to
        multiples of this (0: not at all), which keeps contrasts of less than one grey level.
        Up to 65,536 different values build as fast as integers.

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
        Parameter("Sigma, voxels", "The Gaussian's width, along the finest axis.", 1.0, 0, 100)
    )
    precision: float | None = parameter(
        Parameter("Round to", "Gives floats, in steps of this many grey levels.", 0.125, 0), None
    )

    def result_type(self, dtype: DTypeLike, kind: str = "max") -> np.dtype:
        given = value_type(dtype)
        return given if self.precision is None else np.promote_types(given, np.float32)

    def reach(self, spacing: Sequence[float]) -> tuple[int, ...]:
        return _radii(self.sigma, spacing)

    def _apply(
        self, frame: np.ndarray, spacing: tuple[float, ...], kind: str, team: Team
    ) -> np.ndarray:
        if self.result_type(frame.dtype).kind != "f" and not any(self.reach(spacing)):
            team.advance(1.0)
            return frame.copy()
        source, known = for_kernels(frame), None
        if frame.dtype.kind == "f" and not np.isfinite([source.min(), source.max()]).all():
            known = np.isfinite(source)
            source = np.where(known, source, 0)
        out = np.empty(frame.shape, self.result_type(frame.dtype))
        gains = self._gains(frame.shape, spacing)

        def slab(start: int, stop: int) -> None:
            def gaussian(sigma: float) -> np.ndarray:
                weights = [_weights(along) for along in along_axes(sigma, spacing)]
                sums = _blurred(source, weights, start, stop, team)
                if known is not None:
                    # Where nothing is missing the divisor is exactly 1, as in a chunk without NaN.
                    full = _blurred(np.ones((1,) * frame.ndim, bool), weights, 0, 1, team)
                    sums /= _blurred(known, weights, start, stop, team) / full
                return sums

            with np.errstate(all="ignore"):
                values = self._combined(gaussian)
                for axis, gain in enumerate(gains):
                    np.moveaxis(values, axis, -1)[...] *= gain if axis else gain[start:stop]
                if self.precision:
                    values = _rounded(values, self.precision)
            store(values, out[start:stop])
            if known is not None:
                np.copyto(out[start:stop], frame[start:stop], where=~known[start:stop])

        team.spans(slab, len(frame), 1.0, max(_SLAB * len(frame) // frame.size, 1))
        return out

    def _combined(self, gaussian: Callable[[float], np.ndarray]) -> np.ndarray:
        return gaussian(self.sigma)

    def _gains(self, shape: Sequence[int], spacing: Sequence[float]) -> list[np.ndarray]:
        """Factors along each axis, if there are any."""
        return []


@dataclass(frozen=True)
class BandPass(Smooth):
    """A Gaussian less one that is 1.6 times as wide: spots of about that sigma stand out.

    The background becomes 0, with bright spots above it and dark ones below, so the result is
    always a float. NaN and infinities are treated as by `Smooth`. Near the border the result is
    damped, since the mirrored noise would be stronger there and pass for spots.

    Parameters
    ----------
    sigma : float
        Of the narrower Gaussian, as for `Smooth`.
    precision : float, optional
        The result is rounded to multiples of this.

    Examples
    --------
    >>> from napari_maxtree.filters.steps import BandPass
    >>> BandPass(1.0, precision=1).apply(np.array([9, 9, 9, 109, 9, 9, 9], np.uint8)).tolist()
    [-4.0, -6.0, 4.0, 15.0, 4.0, -6.0, -4.0]
    """

    name = "band_pass"
    label = "Enhance spots"
    hint = "Takes away both noise and background with a difference of two Gaussians."

    def reach(self, spacing: Sequence[float]) -> tuple[int, ...]:
        return _radii(_WIDER * self.sigma, spacing)

    def result_type(self, dtype: DTypeLike, kind: str = "max") -> np.dtype:
        return np.promote_types(value_type(dtype), np.float32)

    def _combined(self, gaussian: Callable[[float], np.ndarray]) -> np.ndarray:
        return gaussian(self.sigma) - gaussian(_WIDER * self.sigma)

    def _gains(self, shape: Sequence[int], spacing: Sequence[float]) -> list[np.ndarray]:
        sigmas = along_axes(self.sigma, spacing)
        return [_damping(_weights(s), length) for s, length in zip(sigmas, shape, strict=True)]


def _rounded(values: np.ndarray, precision: float) -> np.ndarray:
    """To multiples, but for those too large for that."""
    steps = values / precision
    np.rint(steps, out=steps)
    steps += 0  # no -0.0
    if math.isfinite(steps.sum()):
        return np.multiply(steps, precision, out=steps)
    return np.multiply(steps, precision, out=values, where=np.isfinite(steps))


def _damping(weights: np.ndarray, length: int) -> np.ndarray:
    """For each position, the factor that undoes what mirroring adds to white noise."""
    radius, bell = len(weights) - 1, np.concatenate([weights[:0:-1], weights])
    gain = np.ones(length)
    for at in {*range(min(radius, length)), *range(max(length - radius, 0), length)}:
        places = np.arange(at - radius, at + radius + 1) % (2 * length)
        _, mirrored = np.unique(np.minimum(places, 2 * length - 1 - places), return_inverse=True)
        gain[at] = math.sqrt(math.fsum(bell**2) / math.fsum(np.bincount(mirrored, bell) ** 2))
    return gain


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


def _radii(sigma: float, spacing: Sequence[float]) -> tuple[int, ...]:
    return tuple(len(_weights(along)) - 1 for along in along_axes(sigma, spacing))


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
    values, first = for_kernels(source).reshape(-1), start * plane
    for axis, along in enumerate(weights):
        sums = np.empty((stop - start) * plane)
        stride, piece = math.prod(shape[axis + 1 :]), _PRODUCTS // len(along)
        for done in range(0, sums.size, piece):
            part = sums[done : done + piece]
            correlate(frozen(values), shape[axis], stride, along, first + done, part)
            team.advance()
        values, first = sums, 0
    return values.reshape(-1, *shape[1:])
