"""The image in which sources are sought."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import ndimage

from napari_maxtree.filters.mesh import clipped
from napari_maxtree.filters.sky import Sky, correlated_voxels, has_data, noise_map, smoothed
from napari_maxtree.filters.step_base import Step
from napari_maxtree.safety.operations import Parameter, parameter
from napari_maxtree.scheduling.team import Team

_LEAST_NOISE = 1e-5  # of the brightest parts: for images without any


@dataclass(frozen=True)
class SignalToNoise(Step):
    """Subtracts a varying sky, smooths, and divides by the local noise.

    The result is for the attribute ``significance``, which reads the noise from it: the sky, all
    beneath it and blank voxels lie at one standard deviation of the noise above 0. That deviation
    is one over the root of the number of voxels that are correlated.

    Lengths count voxels along every axis, whatever the spacing: a spectral axis has no length.

    Parameters
    ----------
    sigma : float
        The width of the Gaussian that smooths, from 0 to 20. About that of a star is best.
    box : int
        The side of the boxes in which the sky is measured. Larger structures count as sky.
    doubling : float
        The signal to noise at which a source's own photons double the variance. Brighter parts
        are compressed to match, so that their noise is not taken for further sources.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(1000, 10, (64, 64))
    >>> image[30:33, 40:43] += 50
    >>> seen = mt.SignalToNoise().apply(image)
    >>> divmod(int(seen.argmax()), 64)
    (31, 41)
    """

    name = "signal_to_noise"
    label = "Signal to noise"
    hint = "Subtracts a varying sky, smooths, and divides by the noise: for finding sources."

    sigma: float = parameter(
        Parameter("Sigma, voxels", "The smoothing; about a star's own sigma.", 1.0, 0, 20), 1.0
    )
    box: int = parameter(
        Parameter("Sky box", "Structures wider than this count as sky.", 64, 8, whole=True), 64
    )
    doubling: float = parameter(
        Parameter("Doubling", "The signal to noise at which photons double the variance.", 50, 1),
        50,
    )

    def reach(self, spacing: Sequence[float]) -> None:
        return None

    def result_type(self, dtype: DTypeLike, kind: str = "max") -> np.dtype:
        return np.dtype(np.float32)

    def _apply(
        self, frame: np.ndarray, spacing: tuple[float, ...], kind: str, team: Team
    ) -> np.ndarray:
        sign = np.float32(1 if kind == "max" else -1)
        values = np.atleast_1d(frame.squeeze())
        known = has_data(values)
        sky = Sky.of(
            values if sign > 0 else -values.astype(float), known, known, self.box, team, self.sigma
        )
        team.advance(0.5)
        seen = smoothed(_with_cores(sky.excess, known), self.sigma, team)
        local = noise_map(seen, known, self.box, team, lambda found: clipped(found)[1])
        bright = np.quantile(seen.flat[:: seen.size >> 18 | 1], 0.999)
        seen /= np.maximum(local, max(_LEAST_NOISE * bright, 1e-20))
        noise = 1 / math.sqrt(correlated_voxels(seen, 1.0, known, 2))
        above = seen.clip(0, 1e30)
        # Anscombe's transform, written so that no digits cancel.
        above *= 2 / (1 + np.sqrt(1 + above / np.float32(self.doubling)))
        team.advance(0.5)
        return (sign * np.float32(noise) * (1 + above)).reshape(frame.shape)


def _with_cores(excess: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Saturated stars are often blanked. As a ring, each would fall apart into several sources."""
    if known.all():
        return excess
    holes, count = ndimage.label(~known)
    rims = ndimage.maximum_filter(holes, 3) * known
    around, values = rims[rims > 0], excess[rims > 0]
    # The rim must be bright for the most part: a star may also lie beside a blank border.
    is_core = np.bincount(around, np.where(values > 5, 1, -1), count + 1) > 0
    top = np.zeros(count + 1, np.float32)
    np.maximum.at(top, around, values)
    return np.where(known, excess, (top * is_core)[holes])
