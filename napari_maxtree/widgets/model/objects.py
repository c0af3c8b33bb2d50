"""The objects of the frame in view: counting them, selecting one, and correcting it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.objects import corrections
from napari_maxtree.objects.corrections import Correction
from napari_maxtree.recipe.frames import Index
from napari_maxtree.recipe.labelling import LABELLINGS
from napari_maxtree.recipe.tasks.table import TASKS
from napari_maxtree.tree import Tree
from napari_maxtree.widgets.model.browser import Browser, Selection
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import Derived
from napari_maxtree.widgets.model.marking import whereabouts
from napari_maxtree.widgets.model.result import Result
from napari_maxtree.widgets.model.scale import number_text
from napari_maxtree.widgets.model.source import for_display
from napari_maxtree.widgets.model.trees import Built

HUES = 24
_PLAIN_HUES = np.arange(HUES)


@dataclass(frozen=True, eq=False)
class Found:
    result: Result
    index: Index
    tree: Tree
    labels: np.ndarray
    for_layer: np.ndarray  # the same, in a type that napari draws quickly
    count: int
    voxels: int
    hues: np.ndarray  # of the labels from 1 on, over and over


@dataclass(frozen=True, eq=False)
class Picked:
    """An object, or with the label 0 one that could be added."""

    found: Found
    voxel: Index
    label: int
    selection: Selection

    @property
    def mask(self) -> np.ndarray:
        mask = np.zeros(self.found.labels.shape, bool)
        mask[self.selection.box] = self.selection.mask
        return mask


@dataclass(frozen=True, eq=False)
class Edited:
    """A layer of labels that the user has painted in. It stands for the objects of `result`."""

    result: Result
    name: str
    labels: np.ndarray
    place: dict[int, int]  # of its one frame; empty if it has all


class Objects:
    def __init__(self, explorer: Explorer, browser: Browser) -> None:
        self._explorer, self._browser = explorer, browser
        jobs, emit = explorer.jobs, explorer.changed.emit
        self.found: Derived[Found] = Derived(jobs, "objects", emit, awaited=True)
        self.picked: Derived[Picked | None] = Derived(jobs, "object", self._arrived)
        self.clicked = True  # in the image, so the view is there already
        self._asked: tuple[object, bool] = (None, False)
        self._voxel: Index | None = None
        self._offers = False  # a click on the background offers the best node there
        self._previous: Picked | None = None
        self._frame: object = None
        self._edited: Edited | None = None
        browser.claim_click = self._claim
        explorer.changed.connect(self._follow)

    @property
    def shown(self) -> bool:
        """Whether the answer is objects rather than a picture."""
        explorer, (subject, asked) = self._explorer, self._asked
        if subject == (id(explorer.layer), explorer.task):
            return asked
        if explorer.task is not None:
            return TASKS[explorer.task].finds_objects
        return explorer.recipe.whole_objects or LABELLINGS[explorer.recipe.labels].sky is not None

    def show(self, shown: bool) -> None:
        self._asked = (id(self._explorer.layer), self._explorer.task), shown
        self._explorer.changed.emit()

    @property
    def edited(self) -> Edited | None:
        edited, explorer = self._edited, self._explorer
        if edited is None or edited.result is not explorer.result:
            return None
        return (
            edited
            if edited.place in ({}, edited.result.trees.frames.place(explorer.index))
            else None
        )

    def take_over(self, edited: Edited | None) -> None:
        """Count, measure and save these labels, until a setting changes; or the panel's own."""
        self._edited = edited
        self._explorer.changed.emit()

    @property
    def summary(self) -> str:
        found = self.found.value
        if found is None:
            return "… objects"
        text = f"{found.count:,} object{'s' * (found.count != 1)}"
        made = len(found.result.marked.corrections(found.index))
        remark = f", {made} correction{'s' * (made != 1)}" * bool(made)
        remark = ", as painted" if self.edited else remark
        if self._explorer.cropped:
            return f"{text} in the region{remark}"
        # The line has no room for both endings.
        size = f", {self.size_text(found.voxels)}{'' if remark else ' in all'}"
        return text + size * bool(found.count) + remark

    def size_text(self, voxels: int) -> str:
        explorer = self._explorer
        source, frames = explorer.source, explorer.frames
        unit = source.unit(frames.spatial) if source and frames else "px"
        if unit == "px":
            return f"{voxels:,} {ATTRIBUTES['area'].unit(explorer.ndim)}"
        size = voxels * math.prod(explorer.recipe.frame_spacing or ())
        number = f"{size:,.0f}" if size >= 1000 else number_text(size)
        return (
            f"{number} {ATTRIBUTES['physical_size'].unit(explorer.ndim, unit.replace('um', 'µm'))}"
        )

    @property
    def selection(self) -> Selection | None:
        """What is highlighted: an object, or else a node."""
        picked = self.picked.value
        return picked.selection if picked else self._browser.selection.value

    @property
    def is_selecting(self) -> bool:
        return self._voxel is not None

    @property
    def current(self) -> Picked | None:
        """The selection, once it is of the objects as they are now."""
        picked, explorer = self.picked.value, self._explorer
        is_fresh = picked and picked.found.result is explorer.result and picked.voxel == self._voxel
        return picked if is_fresh and not explorer.jobs.job("correction") else None

    @property
    def label(self) -> int:
        return self.current.label if self.current else 0

    @property
    def partner(self) -> int:
        """The object that was selected before this one."""
        current, previous = self.current, self._previous
        other = int(current.found.labels[previous.voxel]) if current and previous else 0
        return other if self.label not in (0, other) else 0

    def select_label(self, label: int) -> None:
        found = self.found.value
        if found and label != self.label and (own := found.labels == label).any():
            self._select(corrections.peak_of(found.tree, own), clicked=False)

    def remove(self) -> None:
        self._correct("remove", lambda picked: (picked.mask, None))

    def add(self) -> None:
        self._correct("add", lambda picked: (None, picked.mask))

    def grow(self) -> None:
        self._reshape("grow", corrections.grown)

    def shrink(self) -> None:
        self._reshape("shrink", corrections.shrunk)

    def split(self) -> None:
        self._reshape("split", corrections.halves)

    def merge(self) -> None:
        partner = self.partner
        self._correct("merge", lambda p: (p.mask | (p.found.labels == partner),) * 2)

    def _reshape(self, action: str, shape: Callable[[Tree, np.ndarray, int], np.ndarray]) -> None:
        self._correct(action, lambda p: (p.mask, shape(p.found.tree, p.found.labels, p.label)))

    def _correct(
        self, action: str, masks: Callable[[Picked], tuple[np.ndarray | None, ...]]
    ) -> None:
        explorer, picked = self._explorer, self.current
        if picked is None:
            return
        found, trees = picked.found, picked.found.result.trees
        where = whereabouts(trees.source, trees.frames, found.index)

        def work(_: object) -> tuple[Correction, Index | None, bool]:
            old, new = masks(picked)
            inside = None if new is None else corrections.peak_of(found.tree, new > 0)
            correction = Correction.of(action, picked.voxel, old, new)
            is_apart = action == "merge" and corrections.is_in_parts(correction.new)
            return correction, inside, is_apart

        def done(outcome: tuple[Correction, Index | None, bool]) -> None:
            if explorer.trees is trees:
                correction, self._voxel, is_apart = outcome
                self._offers, self._previous, self.clicked = False, None, True
                explorer.mark(explorer.marking.with_correction(where, correction))
                if is_apart:
                    explorer.tell("They do not touch, but count as one now.", problem=False)

        explorer.jobs.submit("correction", work, done, title="Correcting")
        explorer.changed.emit()

    def _claim(self, voxel: Index | None) -> bool:
        if self.shown:
            self._select(voxel, clicked=True)
        return self.shown

    def _select(self, voxel: Index | None, clicked: bool) -> None:
        last = self.picked.value
        self._previous = last if last and last.label and voxel else None
        self._voxel, self._offers, self.clicked = voxel, True, clicked
        self._explorer.notice = None
        self._browser.select(None)

    def _arrived(self) -> None:
        picked = self.picked.value
        if picked is None and self._offers and self._voxel:
            self._explorer.tell("Nothing stands out there. Click a brighter part.", problem=False)
        self._offers &= bool(picked and not picked.label)
        if picked and self._browser.is_shown:
            self._browser.select(picked.selection.node, clicked=True)
        self._explorer.changed.emit()

    def _follow(self) -> None:
        explorer = self._explorer
        result, built = explorer.result, explorer.built
        frame = (explorer.source and explorer.source.identity, explorer.index)
        if frame != self._frame or not self.shown:
            self._frame, self._voxel, self._previous = frame, None, None
        if self._edited and self._edited.result is not result:
            self._edited = None
        if self._browser.node is not None and not self._browser.clicked:  # the user browses on
            self._voxel = None
        is_ready = self.shown and result is not None and result.trees is explorer.trees
        subject = built if is_ready else None
        self.found.follow(
            partial(_found, self.found.value),
            subject,
            result,
            explorer.index,
            self.edited,
            title="Finding the objects",
        )
        found = self.found.value
        self.picked.follow(
            _picked, found.tree if found and self._voxel else None, found, self._voxel, self._offers
        )


def _found(
    earlier: Found | None, built: Built, result: Result, index: Index, edited: Edited | None
) -> Found:
    if edited is None:
        labels = result.outputs(index, built)["labels"]
        count = int(labels.max())
    else:
        labels = result.trees.frames.read(edited.labels, index)
        count = np.unique(labels[labels != 0]).size
    for_layer = for_display(labels)
    voxels = int(np.count_nonzero(for_layer))
    hues = _PLAIN_HUES
    if earlier is not None and earlier.tree is built.tree and edited is None:
        hues = earlier.hues
        is_corrected = earlier.result.marked.marking != result.marked.marking
        if is_corrected and earlier.result.recipe == result.recipe:
            hues = _inherited(hues, earlier.labels, labels, count)
    return Found(result, index, built.tree, labels, for_layer, count, voxels, hues)


def _inherited(hues: np.ndarray, old: np.ndarray, new: np.ndarray, count: int) -> np.ndarray:
    """A correction renumbers the objects, but each keeps its hue, and so does one of its parts."""
    shared = (old != 0) & (new != 0)
    was = np.zeros(count + HUES, np.int64)
    was[new[shared] - 1] = old[shared]
    is_heir = np.zeros(was.size, bool)
    is_heir[np.unique(was, return_index=True)[1]] = True
    return np.where(was > 0, hues[(was - 1) % hues.size] + ~is_heir, np.arange(was.size)) % HUES


def _picked(tree: Tree, found: Found, voxel: Index, offers: bool) -> Picked | None:
    label = int(found.labels[voxel])
    if label:
        mask = found.labels == label
    elif offers:
        mask = corrections.missed(tree, found.labels, voxel, found.result.recipe.score)
    if not (label or offers) or mask is None:
        return None
    box = corrections.box_around(mask)
    selection = Selection.of(corrections.matching_node(tree, mask), box, mask[box].copy())
    return Picked(found, voxel, label, selection)
