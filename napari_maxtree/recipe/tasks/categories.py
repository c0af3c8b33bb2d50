"""What the tasks mean for a label image, whose objects are given."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, rounded
from napari_maxtree.tree import build


def _typical_size(sample: Sample) -> float:
    """Of the object that the median labelled voxel lies in, which no number of scraps changes."""
    sizes = np.sort(np.unique(sample.frame[sample.frame != 0], return_counts=True)[1])
    return float(sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)]) if sizes.size else 1.0


def _small(sample: Sample) -> Suggestion:
    least = max(int(rounded(_typical_size(sample) / 5, 2)), 2)
    return Suggestion(Recipe([Criterion("area", least)]))


def _round(sample: Sample) -> Suggestion:
    shape = Criterion("non_compactness", None, {1: 0.11, 2: 0.21, 3: 0.3}[sample.frame.ndim])
    return Suggestion(Recipe([shape, *_small(sample).recipe.criteria]))


def _all(sample: Sample) -> Suggestion:
    return Suggestion(
        Recipe([Criterion("area")]), "" if sample.frame.any() else "It has no objects."
    )


FOR_LABELS: dict[str, Callable[[Sample], Suggestion]] = {
    "specks": _small,
    "holes": _small,
    "round": _round,
    "count": _all,
}


def fit_to_labels(task: str, sample: Sample) -> Suggestion:
    """A mask has one id for all its objects, so there they are its connected parts."""
    ids = sample.frame[sample.frame != 0]
    is_mask = bool(ids.size and ids.min() == ids.max() > 0)
    if is_mask:
        sample = replace(sample, frame=build(sample.frame != 0).labels("area"))
    found = FOR_LABELS[task](sample)
    return replace(found, recipe=found.recipe.changed(categories=not is_mask))
