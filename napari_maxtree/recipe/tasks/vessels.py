"""The task that finds vessels: ridges that rise above the clutter, and are long or branched."""

import math
from typing import NamedTuple

import numpy as np

from napari_maxtree.filters.steps import Ridges, Smooth
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks import estimates
from napari_maxtree.recipe.tasks.excerpt import FAINTEST, Excerpt
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task

_SIGMAS = (0.7, 1.0, 1.4, 2.0, 2.8)
_RADII = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)  # each is twice the last but one
_PLANE_VOXELS = 1 << 20  # enough to measure widths on
# How much the top-hat grows as its radius doubles: more while the box still fits into vessels,
# less once it spans them, and not at all on a clean background.
_RISING, _LEVEL, _FLAT = 1.7, 1.3, 1.03
_CLEAR = (2.3, 3.5)  # Otsu's threshold over ours, for the two ends of `_View.halo`
_OTSU_SHARE = 0.2  # the least threshold, for a clean background


class _View(NamedTuple):
    """The constants that differ between a projection and a volume."""

    slack: float  # of the radius
    deviations: float  # the threshold's height above the background, in its deviations,
    lower_spreads: float  # and at most this, in the spread below its median
    halo: tuple[float, float]  # for vessels in clutter, and for those far above it
    non_compactness: float


# In a projection, other tissue lies over the vessels: a wide box would let it in, and it counts
# as background. In a volume, vessels are thicker for their length, and their glow is wide.
_PROJECTION = _View(1.25, 3.0, 6.5, (0.25, 0.45), 0.8)
_VOLUME = _View(2.0, 5.2, 5.2, (0.35, 0.35), 0.6)


def _vessels(sample: Sample) -> Suggestion:
    excerpt = Excerpt.of(sample)
    image, spacing, ndim = excerpt.image, excerpt.spacing, excerpt.image.ndim
    view = _VOLUME if ndim == 3 else _PROJECTION
    sigma = _sigma(excerpt)
    smooth = Smooth(sigma).apply(image, spacing)
    radius = round(view.slack * _radius(excerpt, smooth))
    level, otsu = _levels(excerpt, Ridges(radius).apply(smooth, spacing), radius, view)
    excerpt.report(0.7)

    shape = Criterion("non_compactness", view.non_compactness if ndim > 1 else None)
    no_scraps = Criterion("area", 2**ndim * radius)  # the tip of a blob can have any shape
    halo = float(np.interp(otsu / level, _CLEAR, view.halo))
    halo = min(halo * math.sqrt(sigma / _SIGMAS[0]), 0.5)  # smoothing widens vessels
    ridges = Ridges(radius, round(halo, 2), max(round(3 * sigma), 1))
    trial = Recipe([shape, Criterion("level", 8), no_scraps], connectivity=ndim, spacing=spacing)
    eighths = np.nan_to_num(ridges.apply(smooth, spacing) / level * 8)
    found = trial.apply(eighths.clip(7, 255).astype(np.uint8)).max() >= 8
    excerpt.report(1.0)
    recipe = Recipe(
        [shape, excerpt.beyond(level), no_scraps],
        connectivity=ndim,
        before=[*excerpt.cleaning, Smooth(sigma, excerpt.precision(level)), ridges],
    )
    polarity = "bright" if sample.kind == "max" else "dark"
    nothing = f"No {polarity} vessels stand out from the noise."
    return Suggestion(recipe, "" if found and not excerpt.is_white_noise() else nothing)


def _planes(excerpt: Excerpt, image: np.ndarray) -> np.ndarray:
    """A few of the planes in which `Ridges` works."""
    if image.ndim < 3:
        return image
    across = int(np.argmin(Ridges(100).reach(excerpt.spacing)))
    return image.take(range(0, image.shape[across], -(-image.size // _PLANE_VOXELS)), across)


def _sigma(excerpt: Excerpt) -> float:
    """The least that leaves a fifteenth as much noise as the strongest vessels have contrast."""
    noise, spacing = estimates.noise(excerpt.image), excerpt.spacing
    if not noise and len(np.unique(estimates.values(excerpt.image))) == 2:
        return 0  # a mask
    smooth = Smooth(1.4).apply(excerpt.image, spacing)
    found = estimates.values(Ridges(12).apply(_planes(excerpt, smooth), spacing))
    contrast = np.quantile(found, 0.995) - np.median(found) if found.size else 0
    point = np.pad(np.ones((1,) * excerpt.image.ndim), 12)
    excerpt.report(0.1)
    for sigma in _SIGMAS:
        if 15 * noise * np.linalg.norm(Smooth(sigma).apply(point, spacing)) <= contrast:
            break
    return sigma


def _radius(excerpt: Excerpt, smooth: np.ndarray) -> int:
    """That at which the top-hat levels off, after its last steep rise."""
    planes = _planes(excerpt, smooth)
    radii = [r for r in _RADII if r <= max(max(planes.shape) / 3, 8)]
    strengths = []
    for radius in radii:
        found = estimates.values(Ridges(radius).apply(planes, excerpt.spacing))
        strengths.append(math.sqrt(np.sum(found**2)) + FAINTEST)
        excerpt.report(0.1 + 0.5 * len(strengths) / len(radii))
    growths = np.divide(strengths[2:], strengths[:-2])
    chosen, is_rising = int(np.argmin(growths)), True
    for at, growth in enumerate(growths):
        if is_rising and growth <= _LEVEL:
            chosen, is_rising = at, False
        is_rising |= growth >= _RISING
    # Without clutter to let in, wait for the last flat-topped vessel.
    return radii[chosen + int(np.argmax(growths[chosen : chosen + 3] <= _FLAT))]


def _levels(excerpt: Excerpt, ridges: np.ndarray, radius: int, view: _View) -> tuple[float, float]:
    """The threshold, and Otsu's, which lies at about half the vessels' height."""
    found = excerpt.background_of(ridges, [r // 2 for r in Ridges(radius).reach(excerpt.spacing)])
    # Dense vessels add to the deviation, but not to the spread below the median.
    low, median = np.quantile(found, [0.16, 0.5]).tolist()
    above = min(view.deviations * estimates.deviation(found), view.lower_spreads * (median - low))
    otsu = estimates.otsu(found)
    return max(median + above, _OTSU_SHARE * otsu, FAINTEST), otsu


VESSELS = Task(
    "Enhance vessels",
    "Keeps long, thin, branching structures, on a flat background.",
    _vessels,
    controls={"non_compactness": "How long and thin", "level": "Contrast of the faintest vessel"},
)
