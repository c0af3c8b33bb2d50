"""The core of the panel's state: the layer, the recipe, and the tree of the frame in view."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from psygnal import Signal

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.safety.limits import build_bytes, check_fits, size_text
from napari_maxtree.tree import Tree
from napari_maxtree.widgets.model.jobs import Jobs, Post, Progress
from napari_maxtree.widgets.model.result import Result
from napari_maxtree.widgets.model.source import Source, levels_of
from napari_maxtree.widgets.model.tasks import TASKS
from napari_maxtree.widgets.model.trees import Built, Trees, tree_settings


@dataclass(frozen=True)
class Notice:
    """A message for the user, perhaps with a button that acts on it."""

    text: str
    offer: str = ""
    accept: Callable[[], None] | None = None
    problem: bool = True


class Explorer:
    """Every change ends in one `changed` signal; observers then read what they need."""

    changed = Signal()

    def __init__(self, viewer: Any, post: Post) -> None:
        self.viewer = viewer
        self.jobs = Jobs(post, self._failed)
        self.recipe = Recipe([Criterion("area")])
        self.task: str | None = "specks"
        self.source: Source | None = None
        self.mask_layer: Any = None
        self.index: Index = ()
        self.trees: Trees | None = None  # from Build on
        self.built: Built | None = None
        self.result: Result | None = None
        self.notice: Notice | None = None
        self.stale = ""
        self._task_waits = True
        self._chosen_kind = "max"

    @property
    def layer(self) -> Any:
        return self.source.layer if self.source else None

    @property
    def tree(self) -> Tree | None:
        return self.built.tree if self.built else None

    @property
    def frames(self) -> Frames | None:
        return self.recipe.frames(self.source.data.shape) if self.source else None

    @property
    def ndim(self) -> int:
        """The number of axes of a frame."""
        frames = self.frames
        return len(frames.spatial) if frames else 3

    @property
    def many_frames(self) -> bool:
        return len(self.frames or ()) > 1

    @property
    def cropped(self) -> bool:
        return self.source is not None and self.source.cropped

    @property
    def spatial_axes(self) -> list[int]:
        ndim = len(self.source.names) if self.source else 0
        return [axis % ndim for axis in self.recipe.spatial_axes or ()] if ndim else []

    def set_spatial(self, axis: int, spatial: bool) -> None:
        axes = set(self.spatial_axes) | {axis} if spatial else set(self.spatial_axes) - {axis}
        if self.source and 1 <= len(axes) <= 3:
            self.update(spatial_axes=[each - len(self.source.names) for each in sorted(axes)])
        else:
            self.tell("One to three axes can be spatial.")

    def choose_layer(self, layer: Any) -> None:
        if layer is self.layer:
            return
        self._drop()
        self.source = self.mask_layer = self.notice = None
        mask = "none" if self.recipe.mask == "image" else self.recipe.mask
        self.recipe = replace(self.recipe, spatial_axes=None, level=0, mask=mask)
        self._task_waits = self.task is not None
        if layer is not None:
            self.source = Source.of(layer, 0, self.viewer.dims.axis_labels)
            self.recipe = self._fitted(self.recipe)
        self.changed.emit()

    def choose_task(self, name: str | None) -> None:
        """Start from a task's settings, building the tree if there is none."""
        self.task, self._task_waits = name, name is not None
        if name is not None:
            self._set(replace(self.recipe, kind=TASKS[name].kind or self._chosen_kind))
            if self.trees is None:
                self.build()
            else:
                self._load_frame()
        self.changed.emit()

    def choose_mask_layer(self, layer: Any) -> None:
        self.mask_layer = layer
        self.recipe = replace(self.recipe, mask="image")
        if self.trees is not None:
            self.build()
        self.changed.emit()

    def update(self, **settings: Any) -> None:
        """Change settings of the recipe. Only those that shape the tree rebuild it."""
        self.notice = None
        try:
            recipe = replace(self.recipe, **settings)
        except ValueError as error:
            self.tell(str(error))
            return
        self._chosen_kind = settings.get("kind", self._chosen_kind)
        if settings.keys() & {"criteria", "rule", "most_prominent", "output"}:
            self._task_waits = False
        self._set(recipe)
        self.changed.emit()

    def adopt(self, recipe: Recipe) -> None:
        """Take all the settings of a saved recipe, as far as they suit the layer."""
        level = min(recipe.level, len(levels_of(self.layer)) - 1) if self.source else 0
        output = "filtered" if recipe.output == "labels" else recipe.output
        self.task, self._task_waits, self._chosen_kind = None, False, recipe.kind
        self.notice = None
        self._set(replace(recipe, level=level, output=output))
        if self.trees is None:
            self.build()
        self.changed.emit()

    def tell(self, text: str, *, problem: bool = True) -> None:
        self.notice = Notice(text, problem=problem)
        self.changed.emit()

    def mark_stale(self, what: str) -> None:
        """The layer's data or scale has changed. Without a tree, just take the new."""
        if self.trees is not None:
            self.stale = what
        elif self.source:
            self._reread()
        self.changed.emit()

    def build(self, ready: Built | None = None) -> None:
        """Start afresh from the layer as it is now; `ready` is the viewed frame's tree."""
        if self.source is None:
            return
        if self.stale or not self.source.cropped:
            self._reread()
        self.notice, self.stale = None, ""
        shape, dtype = self.recipe.frames(self.source.data.shape).frame_shape, self.source.dtype
        try:
            check_fits(shape, dtype)
            self.trees = Trees(self.source, self.recipe, self.mask_data(self.source))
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
        tree, self._chosen_kind = built.tree, built.tree.kind
        self.recipe = replace(self.recipe, kind=tree.kind, connectivity=tree.connectivity)
        self.build(built)

    def crop_to_view(self) -> None:
        """Work on what the canvas shows of a layer too large for one tree."""
        if self.source is None or (frames := self.frames) is None:
            return
        self.source, self.stale = self.source.in_view(self.viewer, frames.spatial), ""
        self.build()

    def mask_data(self, source: Source) -> Any:
        """The mask layer's voxels under `source`, if the recipe uses one."""
        if self.recipe.mask != "image":
            return None
        if self.mask_layer is None:
            raise ValueError("These settings use another layer as mask: choose it under Setup.")
        return source.matching(self.mask_layer, self.recipe)

    def follow_view(self) -> None:
        """Move to the frame that the viewer shows."""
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

    def _reread(self) -> None:
        level = min(self.recipe.level, len(levels_of(self.layer)) - 1)
        self.source = Source.of(self.layer, level, self.viewer.dims.axis_labels)
        self.recipe = self._fitted(replace(self.recipe, level=level))

    def _fitted(self, recipe: Recipe) -> Recipe:
        if self.source is None:
            return recipe
        recipe = self.source.fit(recipe)
        ndim = len(recipe.frames(self.source.data.shape).spatial)
        usable = [c for c in recipe.criteria if ndim in ATTRIBUTES[c.attribute].dimensions]
        return replace(recipe, criteria=usable or [Criterion("area")])

    def _set(self, recipe: Recipe) -> None:
        old, self.recipe = self.recipe, self._fitted(recipe)
        if self.source and recipe.level != old.level:
            self._reread()
        if self.trees is None:
            return
        if tree_settings(self.recipe) != self.trees.settings:
            self.build()
        elif self.recipe != old and self.result and self.result.trees is self.trees:
            self.result = Result(self.trees, self.recipe)

    def index_in_view(self) -> Index:
        frames = self.frames
        if self.source is None or frames is None or not frames.others:
            return ()
        if self.layer.ndim != len(frames.shape):  # its data was replaced, and awaits a rebuild
            return self.index
        if len(self.viewer.dims.point) < self.layer.ndim:  # it is being removed
            return self.index
        voxel = self.source.voxel_at(self.viewer.dims.point, self.viewer.dims)
        return tuple(int(np.clip(voxel[a], 0, frames.shape[a] - 1)) for a in frames.others)

    def _load_frame(self) -> None:
        trees, index = self.trees, self.index
        task = TASKS[self.task] if self.task and self._task_waits else None
        assert trees is not None

        def work(progress: Progress) -> tuple[Built, list[Criterion]]:
            built = trees.get(index, progress)
            return built, task.criteria(built) if task else []

        def done(outcome: tuple[Built, list[Criterion]]) -> None:
            self.built, criteria = outcome
            if task and self._task_waits:
                self._task_waits = False
                settings: dict[str, Any] = {"rule": task.rule, "output": task.output}
                self.recipe = replace(
                    self.recipe, criteria=criteria, most_prominent=None, **settings
                )
            result = self.result
            if result is None or result.trees is not trees or result.recipe != self.recipe:
                self.result = Result(trees, self.recipe)
            self.changed.emit()

        self.jobs.submit("tree", work, done, title="Building the tree")
