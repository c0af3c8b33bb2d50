"""A chain of steps as arrays that compute a frame when it is read."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_maxtree.filters.steps import Step
from napari_maxtree.recipe.finder import Finder
from napari_maxtree.recipe.fitting import explicit
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.recipe.outputs import Outputs, build_tree, output_type, spacing_of
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.recipe.shares import share
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.safety.checks import value_type
from napari_maxtree.scheduling.team import Progress, Team


@dataclass(frozen=True)
class Link:
    """All that decides what one step does. A recipe here has no steps of its own."""

    step: Step | Settings
    frames: Frames
    spacing: tuple[float, ...]
    kind: str

    @classmethod
    def of(cls, step: Step | Settings, owner: Settings, shape: tuple[int, ...]) -> "Link":
        frames = Frames.of(shape, owner.spatial_axes, owner.slice_by_slice)
        return cls(step, frames, spacing_of(owner, len(frames.spatial)), owner.kind)

    def result_type(self, dtype: np.dtype) -> np.dtype:
        step = self.step
        return (
            step.result_type(dtype, self.kind)
            if isinstance(step, Step)
            else output_type(step.output, dtype)
        )


def links(recipe: Settings, shape: tuple[int, ...]) -> Iterator[Link]:
    """The steps before an explicit recipe's tree, in the order in which they run."""
    for step in recipe.before:
        if isinstance(step, Settings):
            yield from links(step, shape)
            yield Link.of(step.changed(before=()), step, shape)
        else:
            yield Link.of(step, recipe, shape)


class Stage:
    """The image itself, which the first step reads."""

    def __init__(self, data: Sliceable, colour: str | None, mask: Sliceable | None) -> None:
        self.data, self.colour, self.mask = data, colour, mask
        self.dtype = value_type(data.dtype)
        self.steps: tuple[Stepped, ...] = ()  # up to and including this one
        self.origin = self

    def read(self, frames: Frames, index: Index, progress: Progress | None = None) -> np.ndarray:
        return frames.read(self.data, index, self.colour)

    def mask_of(self, recipe: Settings, frames: Frames, index: Index) -> np.ndarray | None:
        if recipe.mask != "image" or self.mask is None:
            return None
        return frames.read(self.mask, index)


class Stepped(Stage):
    """One step's output. It keeps the frames read last, up to `budget` bytes. Thread-safe."""

    def __init__(self, source: Stage, link: Link, run: "Run") -> None:
        self.link, self._source, self._run = link, source, run
        self.dtype, self.mask, self.origin = (
            link.result_type(source.dtype),
            source.mask,
            source.origin,
        )
        self.steps = (*source.steps, self)
        self._kept: dict[Index, np.ndarray] = {}
        self._counts: dict[Index, int] = {}
        self._lock = threading.RLock()

    def read(self, frames: Frames, index: Index, progress: Progress | None = None) -> np.ndarray:
        own, place = self.link.frames, frames.place(index)
        if frames == own:
            return self._frame(index, progress, keep=self._run.budget > 0)
        out, needed = np.empty(frames.frame_shape, self.dtype), own.through(place)
        for done, each in enumerate(needed):
            part = share(progress, done / len(needed), (done + 1) / len(needed))
            source = tuple(place.get(axis, slice(None)) for axis in own.spatial)
            target = tuple(own.place(each).get(axis, slice(None)) for axis in frames.spatial)
            out[target] = self._frame(each, part, keep=True)[source]
        return out

    def _frame(self, index: Index, progress: Progress | None, keep: bool) -> np.ndarray:
        with self._lock:
            frame = self._kept.pop(index, None)
            if frame is None:
                frame = self._counted_on(index, self._compute(index, progress), progress)
            if keep:
                self._kept[index] = frame
                while len(self._kept) > max(1, self._run.budget // frame.nbytes):
                    del self._kept[next(iter(self._kept))]
            return frame

    def _compute(self, index: Index, progress: Progress | None) -> np.ndarray:
        link, workers, begin = self.link, self._run.workers, 1 - 1 / len(self.steps)
        frame = self._source.read(link.frames, index, share(progress, 0, begin))
        progress = share(progress, begin, 1)
        if isinstance(link.step, Step):
            with Team(workers, progress) as team:
                return link.step.apply(frame, link.spacing, link.kind, team)
        mask = self.mask_of(link.step, link.frames, index)
        tree = build_tree(link.step, frame, mask, workers, share(progress, 0, 0.8))
        made = Outputs(link.step, Finder(tree, frame), workers, share(progress, 0.8, 1))
        return made[link.step.output]

    def _counted_on(self, index: Index, frame: np.ndarray, progress: Progress | None) -> np.ndarray:
        """Labels count on from frame to frame, so they need the counts of all earlier ones."""
        if isinstance(self.link.step, Step) or self.link.step.output != "labels":
            return frame
        self._counts[index] = int(frame.max())
        order = self.link.frames.through(self._run.place)
        earlier = order[: order.index(index)]
        for each in earlier:
            if each not in self._counts:
                self._counts[each] = int(self._compute(each, share(progress, 1, 1)).max())
        return np.where(frame > 0, frame + sum(self._counts[each] for each in earlier), 0)


@dataclass(frozen=True, eq=False)
class Run:
    """What all steps of a chain share."""

    place: dict[int, int]  # of the one channel that is read, if there is one
    workers: int | None = None
    budget: int = 0


def prepared(recipe: Settings, earlier: Stage, run: Run) -> Stage:
    """What the recipe's tree is built on. It takes over the first steps of `earlier` that fit."""
    stage = earlier.origin
    shape = tuple(stage.data.shape)
    known = iter(earlier.steps)
    for link in links(explicit(recipe, shape), shape[:-1] if stage.colour else shape):
        same = next(known, None)
        fits = same is not None and same.link == link and same.steps[:-1] == stage.steps
        stage = same if same is not None and fits else Stepped(stage, link, run)
    return stage


def check_mask(recipe: Settings, mask: object) -> None:
    if recipe.needs_mask and mask is None:
        raise ValueError('this recipe has mask "image": give that image as mask')
    if mask is not None and not recipe.needs_mask:
        raise ValueError(f'a mask was given, but the recipe has mask "{recipe.mask}", not "image"')
