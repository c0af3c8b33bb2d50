"""The tasks for sky images: sources, and the clumps of a cloud."""

import bisect
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_maxtree.filters.despiking import Despike
from napari_maxtree.filters.detection import SignalToNoise
from napari_maxtree.filters.mesh import clipped
from napari_maxtree.filters.sky import BOXES, Sky, correlated_voxels, has_data, noise_map
from napari_maxtree.objects.clumps import independent
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.shares import share
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task, rounded
from napari_maxtree.scheduling.team import Progress, Team
from napari_maxtree.tree import build

_SIGMAS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)
_SIGNIFICANCE = 5
_ENOUGH = 12  # photons of sky under the smoothing, for their noise to be near to Gaussian
_TRIAL = 1 << 21  # voxels on which settings are tried


def _middle(frame: np.ndarray) -> np.ndarray:
    """The centre of a large frame, without axes of length 1."""
    frame = np.atleast_1d(frame.squeeze())
    shape = list(frame.shape)
    while math.prod(shape) > _TRIAL:
        shape[shape.index(max(shape))] = max(shape) * 3 // 4
    starts = [(whole - part) // 2 for whole, part in zip(frame.shape, shape, strict=True)]
    return frame[tuple(slice(at, at + n) for at, n in zip(starts, shape, strict=True))]


class _Look(NamedTuple):
    """A first look at a frame's sky, in the frame's own units."""

    excess: np.ndarray
    known: np.ndarray
    level: float
    noise: float
    correlated: float  # voxels


def _look(frame: np.ndarray, progress: Progress | None) -> _Look:
    known, box = has_data(frame), BOXES[frame.ndim]
    if not known.any():
        return _Look(np.zeros(frame.shape), known, 0.0, 0.0, 1.0)
    with Team(progress=progress) as team:
        sky = Sky.of(frame, known, known, box, team)
        local = noise_map(sky.excess, known, box, team, lambda found: clipped(found)[1])
    excess = sky.excess * np.float64(sky.scale)
    level, noise = np.median((frame - excess)[known]), np.median(local[known]) * sky.scale
    correlated = correlated_voxels(sky.excess, local, known, 1)
    return _Look(excess, known, float(level), float(noise), correlated)


def _has_hot_pixels(look: _Look) -> bool:
    """Stars that are as sharp as a pixel still light up their neighbours, on average."""
    excess = look.excess.astype(np.float32)
    spikes = excess - Despike().apply(excess) > 5 * look.noise
    if not spikes.any() or not look.noise:
        return False
    around = ndimage.binary_dilation(spikes) & ~spikes
    chance = 3 * look.noise / math.sqrt(around.sum())
    return bool(np.median(excess[around]) < 0.01 * np.median(excess[spikes]) + chance)


def _photons(frame: np.ndarray, look: _Look) -> float:
    """The sky's photons per voxel, if they are so few that its noise is far from Gaussian."""
    values = frame[look.known].astype(float)
    if not values.size:
        return math.inf
    is_empty = values == values.min()
    # Empty voxels lie scattered, unlike the flat background of a drawing.
    if 0.01 < (empty := is_empty.mean()) < 1 and np.mean(np.diff(is_empty)) > empty * (1 - empty):
        return -math.log(empty)
    are_counts = 0.7 * look.level < look.noise**2 < 1.4 * look.level < 40
    return look.level if are_counts and (values == np.rint(values)).all() else math.inf


class _Trial(NamedTuple):
    sources: int
    bright: float  # the usual signal to noise of the ten brightest


def _trial(seen: np.ndarray) -> _Trial:
    tree = build(seen)
    labels = tree.node_labels("significance", _SIGNIFICANCE, which="innermost")
    peaks = np.sort(tree.attribute("peak")[labels != labels[tree.parent]] / tree.level[0] - 1)
    return _Trial(peaks.size, float(np.median(peaks[-10:])) if peaks.size else 0.0)


def _smoother_is_better(now: _Trial, then: _Trial) -> bool:
    """It finds more, or lifts sources that are all faint and loses few of them."""
    lifts = 0 < 1.1 * now.bright < min(then.bright, 20) and then.sources > 0.8 * now.sources
    return lifts or then.sources > 1.03 * now.sources + 2


def _sharper_is_better(now: _Trial, then: _Trial) -> bool:
    """More alone is not enough: the long tail of a camera's noise gives more too."""
    return then.sources > 1.03 * now.sources + 2 and then.bright > 1.25 * now.bright > 0


def _sources(sample: Sample) -> Suggestion:
    """Starts from a sigma of 1, and changes it for as long as that is clearly better."""
    frame = _middle(sample.frame)
    look = _look(frame, share(sample.progress, 0, 0))
    photons = _photons(frame, look)
    # A box must hold hundreds of independent values.
    box = BOXES[frame.ndim] * min(max(round(look.correlated ** (1 / frame.ndim) / 4), 1), 4)
    first = [Despike()] if photons == math.inf and _has_hot_pixels(look) else []
    frame = first[0].apply(frame) if first else frame

    def averaged(sigma: float) -> float:
        return photons * (4 * math.pi * sigma**2) ** (frame.ndim / 2)

    def step(sigma: float) -> SignalToNoise:
        doubling = np.clip(0.6 * math.sqrt(averaged(sigma)), 1, SignalToNoise().doubling)
        return SignalToNoise(sigma, box, rounded(doubling, 2))

    sigmas = [each for each in _SIGMAS if averaged(each) >= _ENOUGH] or [_SIGMAS[-1]]
    trials: dict[int, _Trial] = {}

    def trial(at: int) -> _Trial:
        if at not in trials:
            done, most = len(trials), len(sigmas)
            with Team(progress=share(sample.progress, done / most, (done + 1) / most)) as team:
                trials[at] = _trial(step(sigmas[at]).apply(frame, team=team))
        return trials[at]

    at = bisect.bisect_left(sigmas, 1.0)
    while at + 1 < len(sigmas) and _smoother_is_better(trial(at), trial(at + 1)):
        at += 1
    while at > 0 and sigmas[at] <= 1 and _sharper_is_better(trial(at), trial(at - 1)):
        at -= 1
    # Among stars as sharp as a pixel, hot pixels cannot be told apart.
    before = [*(first if sigmas[at] >= 1 else []), step(sigmas[at])]
    recipe = Recipe([Criterion("significance", _SIGNIFICANCE)], before=before, labels="sources")
    note = "" if trial(at).sources else _only_noise(frame.size == sample.frame.size)
    return Suggestion(recipe, note)


def _clumps(sample: Sample) -> Suggestion:
    """From three times the noise upwards, and with peaks that rise by twice the noise."""
    frame = _middle(sample.frame)
    look = _look(frame, share(sample.progress, 0, 0))
    digits = 2 - math.floor(math.log10(look.noise)) if look.noise > 0 else 300
    floor, delta = round(look.level + 3 * look.noise, digits), rounded(2 * look.noise, 2)
    size = min(max(round(look.correlated), 10), 1000)
    criteria = [Criterion("level", floor), Criterion("height", delta), Criterion("area", size)]
    tree = build(frame, progress=sample.progress)
    is_empty = not independent(tree, tree.passes("area", size), floor, delta)[1:].any()
    note = _only_noise(frame.size == sample.frame.size) if is_empty else ""
    return Suggestion(Recipe(criteria, labels="clumps"), note)


def _only_noise(is_whole: bool) -> str:
    where = "this image" if is_whole else "the middle of this image"
    return f"Nothing in {where} stands out from the noise."


SOURCES = Task(
    "Find sources",
    "Finds stars, galaxies and other sources over a varying sky, in images and cubes.",
    _sources,
    kind="max",
    controls={"significance": "Significance"},
    finds_objects=True,
)
CLUMPS = Task(
    "Find clumps",
    "Finds the leaves of a dendrogram, as astrodendro does.",
    _clumps,
    kind="max",
    controls={
        "level": "Lowest value (min_value)",
        "height": "Least rise (min_delta)",
        "area": "Fewest voxels (min_npix)",
    },
    finds_objects=True,
)
