"""The core of the panel's state: it changes the settings, and keeps the trees in step with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.recipe.fitting import throughout
from napari_maxtree.recipe.frames import Index
from napari_maxtree.recipe.shares import share
from napari_maxtree.recipe.tasks.table import DECIDED, TASKS, fit_to_frame
from napari_maxtree.recipe.tasks.task import Suggestion
from napari_maxtree.safety.limits import build_bytes, check_fits, size_text
from napari_maxtree.tree import Tree
from napari_maxtree.widgets.model.choices import Choices, Own
from napari_maxtree.widgets.model.jobs import Jobs, Post, Progress
from napari_maxtree.widgets.model.marking import Marked, Marking
from napari_maxtree.widgets.model.result import Result
from napari_maxtree.widgets.model.settings import Settings
from napari_maxtree.widgets.model.source import levels_of
from napari_maxtree.widgets.model.steps import Entry
from napari_maxtree.widgets.model.trees import Built, Trees, tree_settings
from napari_maxtree.widgets.model.viewpoint import (
    frame_in_view,
    other_channel_in_view,
)

# With these, a task sees another image.
_LOOKED_AT = {"kind", "channel", "level", "spatial_axes", "slice_by_slice", "categories"}


@dataclass(frozen=True)
class Notice:
    """A message for the user, perhaps with a button that acts on it."""

    text: str
    offer: str = ""
    accept: Callable[[], None] | None = None
    problem: bool = True


class Explorer(Settings):
    """Every change ends in one `changed` signal; observers then read what they need."""

    changed = Signal()

    def __init__(self, viewer: ViewerModel, post: Post) -> None:
        super().__init__(viewer, self.update)
        self.jobs = Jobs(post, self._failed)
        self.choices_for: Callable[[Layer | None, Choices], Choices] = lambda *_: Choices()
        self.index: Index = ()
        self.trees: Trees | None = None  # from Build on
        self.built: Built | None = None
        self.result: Result | None = None
        self.notice: Notice | None = None
        self.stale = ""

    def restore(self, choices: Choices) -> None:
        old, mask_layer, self.notice = self.recipe, self.mask_layer, None
        self._assume(choices)
        recipe, self.recipe = self.recipe, old
        self._set(recipe)
        if self.trees is not None and self.mask_layer is not mask_layer:
            self.build()
        self.changed.emit()

    def mark(self, marking: Marking) -> None:
        self.marking, self.notice = marking, None
        self._set(self.recipe)
        self.changed.emit()

    @property
    def tree(self) -> Tree | None:
        return self.built.tree if self.built else None

    def set_spatial(self, axis: int, spatial: bool) -> None:
        axes = set(self.spatial_axes) | {axis} if spatial else set(self.spatial_axes) - {axis}
        if self.source and 1 <= len(axes) <= 3:
            self.update(spatial_axes=[each - len(self.source.names) for each in sorted(axes)])
        else:
            self.tell("One to three axes can be spatial.")

    def choose_layer(self, layer: Layer | None) -> None:
        if layer is self.layer:
            return
        self._drop()
        self.source = self.notice = None
        self._assume(self.choices_for(layer, self.choices))
        if layer is not None:
            self._reread(layer)
        self.changed.emit()

    def choose_task(self, name: str | None) -> None:
        """Start from a task's settings, building the tree if there is none."""
        self.task, self._task_waits = name, name is not None
        if name is not None:
            self.notice = None
            if self.trees is None:
                self.build()
            else:
                self._load_frame()
        self.changed.emit()

    def filter_as_step(self) -> None:
        """Make the filter a step, and start another on what it gives."""
        blank = Recipe([Criterion("area")])
        step = self.recipe.changed(before=(), channel=None, channel_axis=None, level=0)
        entries = [*(replace(each, from_task=False) for each in self.steps.entries), Entry(step)]
        self.task, self.steps.chosen = None, len(entries) - 1
        self.steps.assume(entries)
        self.finishes.assume([])
        fresh = {name: getattr(blank, name) for name in (*DECIDED, "mask")}
        self.update(before=[each.step for each in entries if each.on], **fresh)

    def choose_mask_layer(self, layer: Layer) -> None:
        self.mask_layer = layer
        self.recipe = replace(self.recipe, mask="image")
        if self.trees is not None:
            self.build()
        self.changed.emit()

    def update(self, **settings: Any) -> bool:
        """Change settings of the recipe, if they are valid. Only some rebuild the tree."""
        self.notice = None
        try:
            recipe = self._fitted(replace(self.recipe, **settings))
        except ValueError as error:
            self.tell(str(error))
            return False
        self._own = replace(
            self._own, **{n: settings[n] for n in settings.keys() & vars(self._own)}
        )
        decided = {*DECIDED, *["before"] * any(each.from_task for each in self.steps.entries)}
        decided |= {"kind"} if self.task and TASKS[self.task].kind else set()
        if settings.keys() & decided:
            self._task_waits, self._tuned = False, True
        elif settings.keys() & _LOOKED_AT and self.task and not self._tuned:
            self._task_waits = True
        self._set(recipe)
        self.changed.emit()
        return True

    def adopt(self, recipe: Recipe) -> None:
        """Take all the settings of a saved recipe, as far as they suit the layer."""
        source = self.source
        if source and source.lineage and recipe.before:
            done = source.extended(Recipe()).before[0]
            if recipe.before[0] == done:  # the layer is what that first step made
                recipe = recipe.changed(before=recipe.before[1:], channel=None, level=0)
        level = min(recipe.level, len(levels_of(source.layer)) - 1) if source else 0
        output = "filtered" if recipe.output == "labels" else recipe.output
        self.task, self._task_waits, self.notice = None, False, None
        self._own = Own(recipe.kind, recipe.connectivity, recipe.categories)
        self.steps.assume([])
        self.finishes.assume([])
        self._set(replace(recipe, level=level, output=output))
        if self.trees is None:
            self.build()
        if isinstance(recipe.channel, int) and self.recipe.channel is None and not self.notice:
            self.notice = Notice(
                f"The recipe names channel {recipe.channel}, which this layer lacks."
            )
        self.changed.emit()

    def recalibrated(self, new_axes: bool = False) -> None:
        """The user has just given the layer another voxel size or other axis names."""
        if self.source is not None:
            self._task_waits |= self.task is not None and not self._tuned
            if new_axes:
                self.recipe = throughout(self.recipe, spatial_axes=None).changed(
                    channel=self.recipe.colour
                )
            self._reread(self.source.layer)
            self.mark_stale("The layer's scale")
            if self.trees is not None:
                self.build()

    def tell(self, text: str, *, problem: bool = True) -> None:
        self.notice = Notice(text, problem=problem)
        self.changed.emit()

    def mark_stale(self, what: str) -> None:
        """The layer's data or scale has changed. Without a tree, just take the new."""
        if self.trees is not None:
            self.stale = what
        elif self.source:
            self._reread(self.source.layer)
        self.changed.emit()

    def build(self, ready: Built | None = None) -> None:
        """Start afresh from the layer as it is now; `ready` is the viewed frame's tree."""
        if self.source is None:
            return
        if self.stale or not self.source.cropped:
            self._reread(self.source.layer)
        self.notice, self.stale = None, ""
        self._plant(ready)

    def _plant(self, ready: Built | None = None, earlier: Trees | None = None) -> None:
        assert self.source is not None
        shape, dtype = self.recipe.frames(self.source.data.shape).frame_shape, self.source.dtype
        try:
            check_fits(shape, dtype)
            self.trees = Trees(self.source, self.recipe, self.mask_data(self.source), earlier)
        except MemoryError:
            self._drop()
            text = (
                f"This image is too large for one tree ({size_text(build_bytes(shape, dtype))}). "
                "Zoom in on a typical part and tune there; then apply to the whole volume."
            )
            self.notice = Notice(text, "Tune on the region in view", self.crop_to_view)
        except (ValueError, TypeError) as error:
            self._drop()
            self.notice = Notice(str(error))
        else:
            self.index = self.index_in_view()
            if ready:
                self.trees.put(self.index, ready)
            self.built = None
            self._load_frame()
        self.changed.emit()

    def take_tree(self, built: Built) -> None:
        """Use a loaded tree for the frame in view."""
        tree = built.tree
        self._own = Own(tree.kind, tree.connectivity, tree.categories)
        self.recipe = self.recipe.changed(**vars(self._own))
        if self._task_waits and self.task != "specks":  # another might want a tree of its own
            self.task = "specks"
        self.build(built)

    def crop_to_view(self) -> None:
        """Work on what the canvas shows of a layer too large for one tree."""
        if self.source is None or (frames := self.frames) is None:
            return
        self.source, self.stale = self.source.in_view(self.viewer, frames.spatial), ""
        self.build()

    def follow_view(self) -> None:
        """Move to the frame that the viewer shows."""
        if self._moving:
            return
        # A result shows only at its own channel, so the choice goes with the viewer's slider.
        channel = self.source and other_channel_in_view(self.source, self.viewer.dims)
        if channel is not None:
            self.update(channel=channel)
        if self.trees is not None and (index := self.index_in_view()) != self.index:
            self.index, self.built = index, None
            self._load_frame()
            self.changed.emit()

    def cancel(self) -> None:
        """Stop the export if one runs, else the building."""
        if self.jobs.job("export"):
            self.jobs.cancel("export")
        else:
            self._drop()
        self.tell("Cancelled.", problem=False)

    def _drop(self) -> None:
        self.jobs.cancel("tree")
        self.trees = self.built = self.result = None
        self.stale = ""

    def _failed(self, lane: str, message: str) -> None:
        if lane == "tree":
            self._drop()
        self.tell(message)

    def _set(self, recipe: Recipe) -> None:
        old, trees = self.recipe, self.trees
        self._take(recipe)
        if self.source and recipe.level != old.level:
            self._reread(self.source.layer)
        if trees is None:
            return
        if tree_settings(self.recipe) != trees.settings:
            same = self.source is trees.source and self.recipe.colour == trees.settings.colour
            if same and not self.stale and self.recipe.needs_mask == trees.settings.needs_mask:
                self._plant(earlier=trees)
            else:
                self.build()
        elif self._task_waits:
            self._load_frame()
        elif self.result and self.result.trees is trees:
            self._renew_result(trees)

    def _renew_result(self, trees: Trees) -> None:
        old = self.result
        is_marked = old and old.trees is trees and old.marked.marking == self.marking
        if old and is_marked and old.recipe == self.recipe:
            return
        try:
            marked = (
                old.marked if old and is_marked else Marked(self.marking, trees.source, self.recipe)
            )
        except ValueError as error:
            self.notice, self.marking = (
                Notice(str(error)),
                replace(self.marking, seed=None, region=None),
            )
            marked = Marked(self.marking, trees.source, self.recipe)
        self.result = Result(trees, self.recipe, marked, old)

    def index_in_view(self) -> Index:
        source, frames = self.source, self.frames
        index = frame_in_view(source, frames, self.viewer.dims) if source and frames else ()
        return self.index if index is None else index

    def _load_frame(self) -> None:
        trees, index = self.trees, self.index
        assert trees is not None
        if self.task and self._task_waits:
            self._fit_task(self.task, trees)
            return

        def done(built: Built) -> None:
            self.built = built
            self._renew_result(trees)
            self.changed.emit()

        self.jobs.submit("tree", partial(trees.get, index), done, title="Building the tree")

    def _fit_task(self, task: str, trees: Trees) -> None:
        own, index = self.steps.own, self.index
        base = self.recipe.changed(before=[each.step for each in own if each.on], **vars(self._own))
        base = self._fitted(base.changed(kind=TASKS[task].kind or base.kind))

        def work(progress: Progress) -> Suggestion:
            stage = trees.after(base, trees.stage)
            frame = stage.read(trees.frames, index, share(progress, 0, 0.3))
            return fit_to_frame(task, base, frame, share(progress, 0.3, 1))

        def done(found: Suggestion) -> None:
            if self._task_waits:  # else the user has gone on without it
                self._task_waits = self._tuned = False
                added = found.recipe.before[len(base.before) :]
                self.steps.assume([*own, *(Entry(step, from_task=True) for step in added)])
                self.finishes.assume([])
                self._take(found.recipe)
                self.notice = Notice(found.note) if found.note else self.notice
            if tree_settings(self.recipe) == trees.settings:
                self._load_frame()
            else:
                self._plant(earlier=trees)
            self.changed.emit()

        self.jobs.submit("tree", work, done, title="Fitting the task")
