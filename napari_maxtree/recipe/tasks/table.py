"""The table of tasks. An entry appears in `suggest`, the panel and the command line."""

import warnings
from collections.abc import Sequence

import numpy as np

from napari_maxtree.recipe.core import Recipe, Voxels
from napari_maxtree.recipe.fitting import matched, picked
from napari_maxtree.recipe.outputs import spacing_of
from napari_maxtree.recipe.running import optional_voxels
from napari_maxtree.recipe.shares import share
from napari_maxtree.recipe.stages import Run, Stage, check_mask, prepared
from napari_maxtree.recipe.tasks import basic, cells, count, sky, spots, vessels
from napari_maxtree.recipe.tasks.categories import FOR_LABELS, fit_to_labels
from napari_maxtree.recipe.tasks.task import Sample, Suggestion
from napari_maxtree.safety import checks
from napari_maxtree.scheduling.team import Progress

TASKS = {
    "specks": basic.SPECKS,
    "holes": basic.HOLES,
    "vessels": vessels.VESSELS,
    "round": count.ROUND,
    "background": basic.BACKGROUND,
    "count": count.COUNT,
    "cells": cells.CELLS,
    "spots": spots.SPOTS,
    "sources": sky.SOURCES,
    "clumps": sky.CLUMPS,
}
# What a task decides. Of the rest, it only adds steps, and may ask for more neighbours.
DECIDED = (
    "criteria",
    "rule",
    "most_prominent",
    "prominence",
    "labels",
    "score",
    "finish",
    "output",
)


class NothingFound(UserWarning):
    """A task has found nothing in an image, or only noise.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as said:
    ...     recipe = mt.suggest("count", np.zeros((8, 8), int), base=mt.Recipe(categories=True))
    >>> said[0].category is mt.NothingFound
    True
    """


def suggest(
    task: str,
    image: Voxels,
    spacing: Sequence[float] | float | None = None,
    kind: str | None = None,
    *,
    base: Recipe | None = None,
    mask: Voxels | None = None,
    progress: Progress | None = None,
) -> Recipe:
    """Fit a task's settings to an image, as the panel does.

    Parameters
    ----------
    task : str
        A name from `TASKS`.
    image : array or Image
        Of several time points or channels, the middle one is looked at, which napari opens on.
    spacing : floats, optional
        Voxel size along each spatial axis. By default an `Image`'s own, or else 1.
    kind : "max" or "min", optional
        Bright structures, the default, or dark ones.
    base : Recipe, optional
        Gives the channel, the axes and the connections, and steps to run before the task's own.
    mask : array, optional
        For a `base` with mask "image".
    progress : callable, optional
        Called with the fraction done; raising from it cancels.

    Returns
    -------
    Recipe
        It holds every number that the task chose. If the image seems to hold nothing, or only
        noise, there is a `NothingFound` warning.

    Examples
    --------
    >>> image = np.zeros((64, 64), np.uint8)
    >>> image[10:30, 10:30] = image[50, 50] = 9
    >>> int(mt.suggest("specks", image).run(image, ["labels"])["labels"].max())
    1
    """
    base = base or Recipe()
    found = fit_to_image(task, base.changed(kind=kind or base.kind), image, spacing, mask, progress)
    if found.note:
        warnings.warn(found.note, NothingFound, stacklevel=2)
    return found.recipe


def fit_to_image(
    task: str,
    base: Recipe,
    image: Voxels,
    spacing: Sequence[float] | float | None = None,
    mask: Voxels | None = None,
    progress: Progress | None = None,
) -> Suggestion:
    """`suggest`, with its note in place of a warning."""
    base = base.changed(kind=TASKS[checks.choice("task", task, TASKS)].kind or base.kind)
    check_mask(base, mask)
    recipe, data, known = matched(base, image)
    assert recipe.spatial_axes is not None
    if spacing is not None:
        whole = np.ndim(spacing) and np.size(spacing) == len(data.shape)
        count = len(data.shape) if whole else len(recipe.spatial_axes)
        sizes = checks.spacing(spacing, count)
        sizes = tuple(sizes[axis] for axis in recipe.spatial_axes) if whole else sizes
        recipe = recipe.changed(spacing=sizes)
    frames = recipe.frames(data.shape)
    place = picked(recipe, frames)
    index = tuple(place.get(axis, (frames.shape[axis] - 1) // 2) for axis in frames.others)
    origin = Stage(data, recipe.colour, optional_voxels(mask))
    frame = prepared(recipe, origin, Run(place)).read(frames, index, share(progress, 0, 0.3))
    if known is None and len(recipe.spatial_axes or ()) == len(data.shape):
        # Without axes of its own, it suits images with more or fewer of them too.
        recipe = base.changed(spacing=recipe.spacing, categories=recipe.categories)
    return fit_to_frame(task, recipe, frame, share(progress, 0.3, 1))


def fit_to_frame(
    task: str, base: Recipe, frame: np.ndarray, progress: Progress | None = None
) -> Suggestion:
    """`base` with a task's settings, for a frame that has been through its steps."""
    entry = TASKS[task]
    if base.categories and task not in FOR_LABELS:
        others = ", ".join(TASKS[name].label for name in FOR_LABELS)
        raise ValueError(f"{entry.label} needs a grey image. For labels there are: {others}")
    kind = entry.kind or ("max" if base.categories else base.kind)
    sample = Sample(
        checks.native(checks.image(frame)), spacing_of(base, frame.ndim), kind, progress
    )
    found = fit_to_labels(task, sample) if base.categories else entry.fit(sample)
    made = found.recipe
    recipe = base.changed(
        kind=kind,
        categories=made.categories if base.categories else base.categories,
        before=[*base.before, *made.before],
        connectivity=max(base.connectivity, made.connectivity),
        **{name: getattr(made, name) for name in DECIDED},
    )
    return Suggestion(recipe, found.note)
