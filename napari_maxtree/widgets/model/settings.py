"""The chosen layer and its settings, kept fitted to each other. It knows of no tree."""

from collections.abc import Callable
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Layer

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.filters.steps import STEPS
from napari_maxtree.objects.finishing import FINISHES
from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.recipe.fitting import picked
from napari_maxtree.recipe.frames import Frames
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.widgets.model.choices import Choices
from napari_maxtree.widgets.model.source import Source, levels_of
from napari_maxtree.widgets.model.steps import StepList
from napari_maxtree.widgets.model.viewpoint import (
    other_channel_in_view,
    show_channel,
)


class Settings:
    """`update` changes settings of the recipe; the lists of steps report their edits to it."""

    def __init__(self, viewer: ViewerModel, update: Callable[..., bool]) -> None:
        self.viewer = viewer
        self.source: Source | None = None
        self.steps = StepList(STEPS, lambda: self.recipe.before, lambda s: update(before=s))
        self.finishes = StepList(
            FINISHES, lambda: self.recipe.finish, lambda steps: update(finish=steps)
        )
        self._moving = False
        self._assume(Choices())

    @property
    def choices(self) -> Choices:
        lists = tuple(self.steps.entries), tuple(self.finishes.entries)
        task = self.task, self._task_waits, self._tuned, self._own
        return Choices(self.recipe, *task, *lists, self.mask_layer, self.marking)

    def _assume(self, choices: Choices) -> None:
        def present(layer: Layer | None) -> Layer | None:
            return layer if layer is not None and layer in self.viewer.layers else None

        self.recipe, self.task, self._own = choices.recipe, choices.task, choices.own
        self._task_waits, self._tuned = choices.waits, choices.tuned
        self.steps.assume(choices.steps)
        self.finishes.assume(choices.finishes)
        self.mask_layer, marking = present(choices.mask_layer), choices.marking
        self.marking = replace(marking, seed=present(marking.seed), region=present(marking.region))

    @property
    def layer(self) -> Layer | None:
        return self.source.layer if self.source else None

    @property
    def name(self) -> str:
        return self.source.layer.name if self.source else ""

    @property
    def frames(self) -> Frames | None:
        return self.recipe.frames(self.source.data.shape) if self.source else None

    @property
    def ndim(self) -> int:
        """The number of axes of a frame."""
        axes = len(self.recipe.spatial_axes or ()) if self.source else 3
        return min(axes, 2) if self.recipe.slice_by_slice else axes

    @property
    def many_frames(self) -> bool:
        return len(self.frames or ()) > 1

    @property
    def frame_word(self) -> str:
        """What the user would call one of the frames."""
        source, frames = self.source, self.frames
        names = (
            {source.names[a] for a in frames.others if frames.shape[a] > 1}
            if source and frames
            else set()
        )
        words = {"C": "channel", "T": "time point", "Z": "slice", "P": "position"}
        return words.get("".join(names), "frame")

    @property
    def cropped(self) -> bool:
        return self.source is not None and self.source.cropped

    @property
    def region_remark(self) -> str:
        """For the message on a result that might be taken for the whole image's."""
        return " It is of the tuning region only, not of the whole image." * self.cropped

    @property
    def spatial_axes(self) -> list[int]:
        ndim = len(self.source.names) if self.source else 0
        return [axis % ndim for axis in self.recipe.spatial_axes or ()] if ndim else []

    def mask_data(self, source: Source) -> Sliceable | None:
        """The mask layer's voxels under `source`, if the recipe uses one."""
        if not self.recipe.needs_mask:
            return None
        if self.mask_layer is None:
            raise ValueError("These settings use another layer as mask: choose it under Setup.")
        return source.matching(self.mask_layer, self.recipe)

    def _reread(self, layer: Layer) -> None:
        level = min(self.recipe.level, len(levels_of(layer)) - 1)
        self.source = Source.of(layer, level, self.viewer.dims.axis_labels)
        self._take(replace(self.recipe, level=level))

    def _fitted(self, recipe: Recipe) -> Recipe:
        if self.source is None:
            return recipe
        recipe = self.source.fit(recipe)
        ndim = len(recipe.frames(self.source.data.shape).spatial)
        usable = [c for c in recipe.criteria if ndim in ATTRIBUTES[c.attribute].dimensions]
        return recipe.changed(criteria=usable or [Criterion("area")])

    def _take(self, recipe: Recipe) -> None:
        """Make it the recipe, fitted to the source, and cut the source to its channel."""
        self.recipe = self._fitted(recipe)
        if self.source is None:
            return
        channel = picked(self.recipe, self.recipe.frames(self.source.whole.shape))
        self.source = source = self.source.cut(channel)
        if other_channel_in_view(source, self.viewer.dims) is not None:
            self._moving = True
            show_channel(source, self.viewer.dims)
            self._moving = False
