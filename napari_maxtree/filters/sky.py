"""The sky of an astronomical image: its level, its noise, and how far that noise is correlated."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_maxtree.filters.mesh import (
    clipped,
    clipped_rms,
    completed,
    mesh,
    surface,
    without_bumps,
)
from napari_maxtree.filters.smoothing import Smooth
from napari_maxtree.scheduling.team import Team

Array = np.ndarray
BOXES = {1: 1024, 2: 64, 3: 32}  # sides that hold enough voxels, by the number of axes
_NONE = 1e-10  # a noise this far beneath `Sky.scale` is none


def has_data(frame: Array) -> Array:
    """False at NaN, at infinities, and where one value pads the frame from its border inwards."""
    known = np.isfinite(frame)
    rim = np.concatenate([frame.take([0, -1], axis).ravel() for axis in range(frame.ndim)])
    values, counts = np.unique(rim[np.isfinite(rim)], return_counts=True)
    if not counts.size or 20 * counts.max() < rim.size:
        return known
    window = ((33,), (9, 9), (1, 9, 9))[frame.ndim - 1]
    same = frame == values[counts.argmax()]
    flat = ndimage.minimum_filter(same, window, mode="nearest")
    if not flat.any():
        return known
    known &= ~(same & ndimage.maximum_filter(flat, [2 * n - 1 for n in window]))
    # Without noise, the constant value is the sky itself.
    wide = np.where(known, frame, frame[same][0]).astype(float)
    dips = (wide[..., 1:-1] < wide[..., :-2]) & (wide[..., 1:-1] < wide[..., 2:])
    dips &= known[..., 1:-1] & known[..., :-2] & known[..., 2:]
    return known if 25 * dips.sum() > known.sum() else np.isfinite(frame)


@dataclass(frozen=True, eq=False)
class Sky:
    """`excess` is ``(frame - sky) / scale`` in float32, and 0 where the frame is not `known`."""

    excess: Array
    known: Array
    scale: float

    @classmethod
    def of(
        cls, frame: Array, known: Array, usable: Array, box: int, team: Team, sigma: float = 1
    ) -> "Sky":
        """The sky is judged by the `usable` voxels, which are among the known ones."""
        sample = frame[usable][:: np.count_nonzero(usable) >> 16 | 1].astype(float)
        offset = float(np.median(sample)) if sample.size else 0.0
        sizes = np.abs(sample[sample != offset] - offset)
        usual, high = np.quantile(sizes, [0.5, 0.999]) if sizes.size else (1, 1)
        scale = float(max(usual, high * 1e-9))
        with np.errstate(all="ignore"):
            excess = (np.subtract(frame, offset, dtype=float) / scale).clip(-1e15, 1e15)
        excess = np.where(known, excess, 0).astype(np.float32)
        # First the slope goes. Then smoothing lifts faint sources from the noise, to be clipped.
        for width in (0.0, max(sigma, 1.0)):
            seen = smoothed(excess * usable, width, team)
            levels = mesh(seen, usable, box, lambda values: clipped(values)[0], team)
            excess -= known * surface(without_bumps(levels), frame.shape, cubic=True)
        return cls(excess, known, scale)


def smoothed(values: Array, sigma: float, team: Team) -> Array:
    """A Gaussian with zeros beyond the border, where mirroring would double the variance."""
    margin = math.ceil(2 * sigma)
    inner = tuple(slice(margin, margin + length) for length in values.shape)
    with Team(team.workers) as quiet:
        out = Smooth(sigma).apply(np.pad(values, margin), team=quiet)[inner]
    team.advance()
    return out


def noise_map(
    values: Array, usable: Array, box: int, team: Team, spread: Callable[[Array], float]
) -> Array:
    """The local standard deviation of values around 0.

    How it varies comes from second differences, which extended sources hardly touch. How large it
    is comes from the values' own `spread`, since differences miss most of a correlated noise.
    """
    axis = int(np.argmax(values.shape))
    bends = ndimage.correlate1d(values, [1, -2, 1], axis)
    whole = ndimage.minimum_filter1d(usable, 3, axis, mode="constant")
    local = mesh(bends, whole, max(box // 2, 2), clipped_rms, team)
    local = completed(np.where(local > _NONE, local, np.nan), 1.0)
    usual = ndimage.median_filter(local, 3, mode="mirror")
    shape = surface(np.where(local > 1.3 * usual, local, usual), values.shape, cubic=False)
    factors = mesh(values / shape, usable, box, spread, team)
    factors = factors[factors > 0]
    return shape * (clipped(factors)[0] if factors.size else 0.0)


def correlated_voxels(values: Array, noise: Array | float, usable: Array, power: int) -> float:
    """The sum of the autocorrelation to a `power`, for values with this standard deviation.

    It is taken for a Gaussian, whose width along each axis follows from that of neighbours.
    """
    units = values / np.maximum(noise, _NONE)
    total, lags = 1.0, np.arange(-100, 101)
    for axis in range(units.ndim):
        lines, known = np.moveaxis(units, axis, -1), np.moveaxis(usable, axis, -1)
        steps = np.diff(lines)[known[..., 1:] & known[..., :-1]]
        if steps.size:
            between = 1 - clipped_rms(steps[:: steps.size >> 18 | 1]) ** 2 / 2
            total *= float(np.sum(np.clip(between, 0, 0.999) ** (power * lags**2)))
    return total
