"""Runs a recipe over a whole image, frame by frame."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_maxtree.io.axes import as_image
from napari_maxtree.measurements import Table, joined
from napari_maxtree.recipe import head_start
from napari_maxtree.recipe.finder import Finder
from napari_maxtree.recipe.fitting import frames_of, matched, picked, throughout, with_categories
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.recipe.marks import Marks
from napari_maxtree.recipe.outputs import Outputs, build_tree, spacing_of
from napari_maxtree.recipe.settings import OUTPUTS, Settings
from napari_maxtree.recipe.shares import share
from napari_maxtree.recipe.stages import Link, Run, Stage, check_mask, prepared
from napari_maxtree.recipe.tables import Measuring
from napari_maxtree.safety import checks
from napari_maxtree.safety.arrays import Sliceable, plain
from napari_maxtree.scheduling.team import Progress
from napari_maxtree.tree import Tree


@dataclass(frozen=True, eq=False)
class Extras:
    """The other images that `Recipe.run` takes."""

    mask: object = None
    intensity: Mapping[str, object] = field(default_factory=dict)
    region: object = None
    seed: object = None


def voxels_of(image: object, ids: bool = False) -> Sliceable:
    known = as_image(image)
    return plain(image if known is None else known.data, ids)


def optional_voxels(image: object, ids: bool = False) -> Sliceable | None:
    return None if image is None else voxels_of(image, ids)


def built(
    recipe: Settings,
    stage: Stage,
    frames: Frames,
    index: Index,
    workers: int | None,
    progress: Progress | None,
) -> Finder:
    """One frame's tree, and the frame as the steps have left it."""
    if (finder := _offered(recipe, stage, frames, index)) and workers is None:
        if progress:
            progress(1.0)
        return finder
    begin = len(stage.steps) / (len(stage.steps) + 1)
    frame = stage.read(frames, index, share(progress, 0, begin))
    mask = stage.mask_of(recipe, frames, index)
    return Finder(build_tree(recipe, frame, mask, workers, share(progress, begin, 1)), frame)


def _offered(recipe: Settings, stage: Stage, frames: Frames, index: Index) -> Finder | None:
    """What a task has just made in being fitted, if all that went into it is the same."""
    offer = head_start.take()
    if offer is None or recipe.mask != "none" or recipe.categories:
        return None
    tree, spacing = offer.finder.tree, spacing_of(recipe, len(frames.spatial))
    if (recipe.kind, recipe.connectivity, spacing) != (tree.kind, tree.connectivity, tree.spacing):
        return None
    links = [Link(step, frames, spacing, tree.kind) for step in offer.steps]
    if [each.link for each in stage.steps] != links:
        return None
    return offer.finder if offer.is_made_from(stage.origin.read(frames, index)) else None


def tree_of_frame(
    recipe: Settings,
    frame: np.ndarray,
    mask: np.ndarray | None,
    workers: int | None,
    progress: Progress | None,
) -> Tree:
    """The work of `Recipe.build`."""
    check_mask(recipe, mask)
    data = plain(frame)
    checks.image(data)
    axes = range(-len(data.shape), 0)
    recipe = recipe.changed(channel=None, spacing=recipe.frame_spacing, slice_by_slice=False)
    recipe = with_categories(throughout(recipe, spatial_axes=list(axes)), False)[0]
    stage = prepared(recipe, Stage(data, None, optional_voxels(mask)), Run({}, workers))
    return built(recipe, stage, Frames.of(data.shape, axes), (), workers, progress).tree


def run(
    recipe: Settings,
    image: object,
    outputs: Collection[str],
    extras: Extras,
    workers: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The work of `Recipe.run`."""
    for name in outputs:
        checks.choice("output", name, (*OUTPUTS, "table"))
    check_mask(recipe, extras.mask)
    workers = checks.workers(workers)
    recipe, data, known = matched(recipe, image)
    frames = frames_of(recipe, data.shape)
    channel = picked(recipe, frames)
    origin = Stage(data, recipe.colour, optional_voxels(extras.mask))
    stage = prepared(recipe, origin, Run(channel, workers))
    others = {name: voxels_of(each) for name, each in extras.intensity.items()}
    seed, region = (optional_voxels(each, ids=True) for each in (extras.seed, extras.region))

    def outputs_of(index: Index, part: Progress | None) -> Outputs:
        marks = Marks.of(frames, index, seed, region)
        finder = built(recipe, stage, frames, index, workers, share(part, 0, 0.8))
        return Outputs(recipe, finder, workers, share(part, 0.8, 0.95), marks)

    measuring = Measuring(recipe, data, frames, known, others, workers)
    return gathered(outputs, outputs_of, measuring, channel, progress)


def gathered(
    outputs: Collection[str],
    outputs_of: Callable[[Index, Progress | None], Outputs],
    measuring: Measuring,
    only: Mapping[int, int],
    progress: Progress | None,
) -> dict[str, Any]:
    """The results of the frames at the positions `only`, whose axes the arrays lack."""
    whole = _Whole(measuring.frames, dict(only))
    for done, index in enumerate(whole.indices):
        part = share(progress, done / len(whole.indices), (done + 1) / len(whole.indices))
        made = outputs_of(index, part)
        if "table" in outputs:
            whole.tables.append(measuring.of_outputs(made, index, whole.labelled))
        for name in set(outputs) - {"table"}:
            whole.add(name, index, made[name])
        if {"labels", "table"} & set(outputs):
            whole.labelled += int(made["labels"].max())
    if progress:
        progress(1.0)
    return whole.results()


class _Whole:
    """Puts the results of frames together."""

    def __init__(self, frames: Frames, fixed: dict[int, int]) -> None:
        self._frames, self._fixed = frames, fixed
        self.indices = frames.through(fixed)
        self.labelled = 0
        self._arrays: dict[str, np.ndarray] = {}
        self.tables: list[Table] = []

    def add(self, name: str, index: Index, frame: np.ndarray) -> None:
        frames = self._frames
        axes = [axis for axis in range(len(frames.shape)) if axis not in self._fixed]
        if len(axes) == frame.ndim:
            self._arrays[name] = frame
            return
        if name not in self._arrays:
            self._arrays[name] = np.empty([frames.shape[axis] for axis in axes], frame.dtype)
        key = frames.key(index)
        self._arrays[name][tuple(key[axis] for axis in axes)] = (
            self._counted_on(frame) if name == "labels" else frame
        )

    def _counted_on(self, labels: np.ndarray) -> np.ndarray:
        return np.where(labels > 0, labels + self.labelled, labels) if self.labelled else labels

    def results(self) -> dict[str, Any]:
        return self._arrays | ({"table": joined(self.tables)} if self.tables else {})
