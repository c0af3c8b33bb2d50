"""The tasks for sky images: sources, and the clumps of a cloud."""

import math

import numpy as np

from napari_maxtree.filters.detection import SignalToNoise
from napari_maxtree.filters.mesh import clipped
from napari_maxtree.filters.sky import BOXES, Sky, correlated_voxels, has_data, noise_map
from napari_maxtree.objects.clumps import independent
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.shares import share
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task, rounded
from napari_maxtree.scheduling.team import Team
from napari_maxtree.tree import build

_SIGMAS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)
_SIGNIFICANCE = 5
_TRIAL = 1 << 21  # voxels on which settings are tried


def _middle(frame: np.ndarray) -> np.ndarray:
    """The centre of a large frame, without axes of length 1."""
    frame = np.atleast_1d(frame.squeeze())
    shape = list(frame.shape)
    while math.prod(shape) > _TRIAL:
        shape[shape.index(max(shape))] = max(shape) * 3 // 4
    starts = [(whole - part) // 2 for whole, part in zip(frame.shape, shape, strict=True)]
    return frame[tuple(slice(at, at + n) for at, n in zip(starts, shape, strict=True))]


def _noise(frame: np.ndarray, sample: Sample) -> tuple[float, float, float]:
    """The usual sky level, the noise, and over how many voxels that is correlated."""
    known, box = has_data(frame), BOXES[frame.ndim]
    if not known.any():
        return 0.0, 0.0, 1.0
    with Team(progress=sample.progress) as team:
        sky = Sky.of(frame, known, known, box, team)
        local = noise_map(sky.excess, known, box, team, lambda found: clipped(found)[1])
    correlated = correlated_voxels(sky.excess / np.where(local > 0, local, 1), known, 1)
    level = np.median(frame[known] - sky.excess[known] * np.float64(sky.scale))
    return float(level), float(np.median(local[known])) * sky.scale, correlated


def _sources(sample: Sample) -> Suggestion:
    """Smoothing grows or shrinks for as long as that finds clearly more."""
    frame = _middle(sample.frame)
    # A box must hold hundreds of independent values.
    grain = _noise(frame, sample)[2] ** (1 / frame.ndim)
    box = BOXES[frame.ndim] * min(max(round(grain / 4), 1), 4)

    counts: dict[int, int] = {}

    def count(at: int) -> int:
        if at not in counts:
            done, most = len(counts), len(_SIGMAS)
            with Team(progress=share(sample.progress, done / most, (done + 1) / most)) as team:
                tree = build(SignalToNoise(_SIGMAS[at], box).apply(frame, team=team))
            counts[at] = tree.node_labels("significance", _SIGNIFICANCE, which="innermost").max()
        return counts[at]

    at = _SIGMAS.index(1.0)
    for way in (1, -1):
        while 0 <= at + way < len(_SIGMAS) and count(at + way) > 1.03 * count(at) + 2:
            at += way
    recipe = Recipe(
        [Criterion("significance", _SIGNIFICANCE)],
        before=[SignalToNoise(_SIGMAS[at], box)],
        labels="sources",
    )
    is_whole = frame.size == sample.frame.size
    return Suggestion(recipe, _only_noise(is_whole) if count(at) == 0 else "")


def _clumps(sample: Sample) -> Suggestion:
    """From three times the noise upwards, and with peaks that rise by twice the noise."""
    frame = _middle(sample.frame)
    level, noise, correlated = _noise(frame, sample)
    digits = 2 - math.floor(math.log10(noise)) if noise > 0 else 300
    floor, delta = round(level + 3 * noise, digits), rounded(2 * noise, 2)
    size = min(max(round(correlated), 10), 1000)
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
