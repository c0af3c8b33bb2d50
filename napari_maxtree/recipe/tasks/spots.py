"""The task that finds spots: the peaks of a band-pass that stand apart from the clutter's."""

import math
from typing import NamedTuple

import numpy as np

from napari_maxtree.filters.boxes import box_filter
from napari_maxtree.filters.steps import BandPass
from napari_maxtree.objects import FillHoles
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks.excerpt import FAINTEST, Excerpt
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task
from napari_maxtree.scheduling.team import Team

_SIGMAS = (0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6)
_FALSE_SHARE = 0.02  # where spots are many, so many peaks of the noise may come with them
# Between two spots, as a share of the lower peak. The band-pass ripples along the rim of a large or
# saturated spot, by more than the noise but less than this.
_DIP = 0.4
_BANDWIDTH = 0.15  # of the density of the peaks' logarithms


class _Peaks(NamedTuple):
    """What a band-pass finds."""

    sigma: float
    noise: float
    floor: float  # which the noise hardly reaches
    heights: np.ndarray  # of those above it, rising
    places: np.ndarray  # their flat indices
    band: np.ndarray

    @property
    def excess(self) -> float:
        return float(np.sum(self.heights - self.floor))

    def typical(self, power: int) -> float:
        """The median, weighted by a power of the height so that faint peaks hardly lower it."""
        total = np.cumsum(self.heights.astype(float) ** power)
        return float(self.heights[np.searchsorted(total, total[-1] / 2)]) if total.size else 0.0


def _spots(sample: Sample) -> Suggestion:
    excerpt = Excerpt.of(sample)
    peaks = _at_the_spots_scale(excerpt)
    if excerpt.is_white_noise():
        peaks = _above_chance(excerpt, peaks)
    if len(peaks.heights) >= 10:
        peaks = _peaks(excerpt, peaks.sigma, _FALSE_SHARE * len(peaks.heights))
    faintest = _threshold(_without_debris(peaks))
    outline = (1 - _DIP) * (faintest + max(2 * peaks.noise, faintest / 10))
    recipe = Recipe(
        [excerpt.beyond(outline), Criterion("relative_height", _DIP)],
        connectivity=sample.frame.ndim,
        labels="leaves",
        before=[*excerpt.cleaning, BandPass(peaks.sigma, excerpt.precision(faintest))],
        finish=[FillHoles()] * _has_rings(peaks.band > outline),
    )
    excerpt.report(1.0)
    polarity = "bright" if sample.kind == "max" else "dark"
    nothing = f"No {polarity} spots stand out from the noise."
    return Suggestion(recipe, "" if peaks.heights.size else nothing)


def _has_rings(mask: np.ndarray) -> bool:
    """A band-pass hollows out saturated spots. Without a finish, the recipe also runs in chunks."""
    return bool(FillHoles().apply(mask, mask)[~mask].any())


def _at_the_spots_scale(excerpt: Excerpt) -> _Peaks:
    """The first scale that shows more than the next: later ones would show cells and nuclei."""
    tried: list[_Peaks] = []
    for sigma in _SIGMAS:
        peaks = _peaks(excerpt, sigma)
        excerpt.report((len(tried) + 1) / (len(_SIGMAS) + 1))
        if tried and peaks.excess < tried[-1].excess:
            break
        tried.append(peaks)
    if not tried[-1].heights.size:
        return tried[1]
    # A finer one parts close pairs better, if the spots can afford its noise.
    finer = tried[max(len(tried) - 2, 0)]
    return finer if finer.typical(1) > 3 * finer.floor else tried[-1]


def _peaks(excerpt: Excerpt, sigma: float, false: float = 0.01) -> _Peaks:
    """With a floor above which normal noise puts about `false` peaks."""
    step = BandPass(sigma)
    band = step.apply(excerpt.image, excerpt.spacing)
    # The lower quartile of a normal deviate's size: crowded spots reach it last.
    found = excerpt.background_of(band, step.reach(excerpt.spacing))
    noise = float(np.quantile(np.abs(found), 0.25)) / 0.319
    chances = max(band.size / sigma**band.ndim / false, math.e)
    floor = max(math.sqrt(2 * math.log(chances)) * noise, FAINTEST)
    with Team() as team:
        highest = box_filter(band, [1] * band.ndim, [True], team)
    places = np.flatnonzero((band == highest) & (band > floor))
    places = places[band.take(places).argsort()]
    return _Peaks(sigma, noise, floor, band.take(places), places, band)


def _above_chance(excerpt: Excerpt, peaks: _Peaks) -> _Peaks:
    """Sparse photon counts have higher peaks than normal noise, but so do they when shuffled."""
    image = excerpt.image
    shuffled = np.random.default_rng(0).permutation(image.ravel()).reshape(image.shape)
    band = BandPass(peaks.sigma).apply(shuffled, excerpt.spacing)
    floor = 1.2 * float(np.nanmax(band, initial=0))
    if (peaks.heights > floor).any() or floor < peaks.floor:
        return peaks
    return peaks._replace(floor=floor, heights=peaks.heights[:0], places=peaks.places[:0])


def _without_debris(peaks: _Peaks) -> _Peaks:
    """The peaks along a few bright fibres or flakes would pass for the population of spots."""
    from scipy.ndimage import label

    level, band = _threshold(peaks), peaks.band
    piece = label(band > level / 2, np.ones((3,) * band.ndim))[0].take(peaks.places)
    bright = np.bincount(piece[peaks.heights >= level], minlength=piece.max(initial=0) + 1)
    is_debris = bright >= 5
    is_clean = ~is_debris[piece]
    if is_debris.sum() > 3 or 2 * bright[is_debris].sum() <= bright.sum() or not is_clean.any():
        return peaks
    return peaks._replace(heights=peaks.heights[is_clean], places=peaks.places[is_clean])


def _threshold(peaks: _Peaks) -> float:
    """The first clear valley in the density of the heights, between clutter and spots."""
    from scipy.ndimage import gaussian_filter1d

    if not peaks.heights.size:
        return peaks.floor
    step = _BANDWIDTH / 5
    counts = np.bincount((np.log(peaks.heights / peaks.floor) / step).astype(int))
    # The number of peaks within about a bandwidth, whose error is its root.
    near = gaussian_filter1d(np.pad(1.0 * counts, (0, 20)), 5) * 5 * math.sqrt(4 * math.pi)
    valley = np.minimum.accumulate(near)
    is_mode = near - valley > 3 * np.sqrt(near + valley)
    if not is_mode.any():
        usual = np.median(near[: len(counts)])
        if near[0] - usual > 3 * math.sqrt(near[0] + usual):  # few spots in much clutter
            return float(np.clip(0.4 * peaks.typical(2), peaks.floor, 4 * peaks.floor))
        return max(peaks.floor, 0.1 * peaks.typical(0))
    before = near[: int(np.argmax(is_mode))]
    return peaks.floor * math.exp(step * np.flatnonzero(before <= before.min() + 0.1).mean())


SPOTS = Task(
    "Spots",
    "Finds small, bright points, such as single molecules, and parts close ones.",
    _spots,
    controls={"level": "Least contrast", "relative_height": "Dip between two spots"},
    finds_objects=True,
)
