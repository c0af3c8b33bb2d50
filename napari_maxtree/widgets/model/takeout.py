"""The panel's result at one moment, to be made in full and measured on any thread."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from napari.layers import Layer

from napari_maxtree import io
from napari_maxtree.io.layers import layer_image
from napari_maxtree.measurements import Table, joined
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.frames import Index
from napari_maxtree.recipe.outputs import Outputs
from napari_maxtree.recipe.running import gathered
from napari_maxtree.recipe.tables import Measuring
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.scheduling.team import Progress
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.source import Source

# What else to measure: another layer, or a channel's number.
Measured: TypeAlias = Layer | int | None


@dataclass(frozen=True, eq=False)
class Start:
    """The image before any step, with all its channels, and the recipe from there on."""

    source: Source
    recipe: Recipe
    place: dict[int, int]  # where the panel's source lies in it

    @classmethod
    def of(cls, explorer: Explorer) -> "Start":
        source, recipe, viewer = explorer.source, explorer.recipe, explorer.viewer
        assert source is not None
        lineage, own = source.lineage, source.cut({})
        layer = lineage.origin_among(viewer.layers) if lineage else None
        if lineage and layer is not None:
            whole = source.extended(recipe)
            origin = Source.of(layer, whole.level, viewer.dims.axis_labels)
            shape = tuple(1 if a in lineage.place else n for a, n in enumerate(origin.shape))
            if shape == own.shape and set(lineage.place) <= set(recipe.frames(shape).others):
                return cls(origin, whole, {**source.channel, **lineage.place})
        return cls(own, recipe, dict(source.channel))

    def measuring(self, measured: Measured) -> Measuring:
        source, recipe = self.source, self.recipe
        others: dict[str, Sliceable] = {}
        if isinstance(measured, Layer):
            others[measured.name] = source.matching(measured, recipe)
        elif measured is not None and source.colour:
            others[f"channel_{measured}"] = source.one_colour(measured)
        elif measured is not None and (axis := source.channel_axis(recipe)) is not None:
            others[f"channel_{measured}"] = source.cut({axis: measured}).data
        placed = source.layer_data(None, Recipe())[1] | {"rgb": source.colour}
        geometry = layer_image(source.data, placed)
        return Measuring(recipe, source.data, recipe.frames(source.data.shape), geometry, others)


class Takeout:
    """Of the frame in view or of all. Arrays have the source's axes, to lie over it in a layer."""

    def __init__(self, explorer: Explorer, all_frames: bool, measured: Measured = None) -> None:
        assert explorer.result is not None
        self.result = result = explorer.result
        self.source, self.frames = result.trees.source, result.trees.frames
        self.place = {} if all_frames else self.frames.place(explorer.index)
        start = Start.of(explorer)
        self._fixed = start.place
        self.measuring = Remeasuring(start.measuring(measured), self.place | start.place)

    def recipe(self, output: str) -> Recipe:
        """It names the channel, if only one is taken."""
        recipe = self.result.recipe.changed(output=output)
        axis = self.source.channel_axis(recipe)
        if recipe.channel is not None or axis is None or axis not in self.place:
            return recipe
        return recipe.changed(channel=self.place[axis], channel_axis=axis - len(self.source.shape))

    def run(self, outputs: Collection[str], progress: Progress | None) -> dict[str, Any]:
        """As a script would run the recipe, but on the trees that are there."""
        measuring, only = self.measuring.measuring, self.measuring.only
        results = gathered(outputs, self._outputs_of, measuring, only, progress)
        return {
            name: made if name == "table" else np.expand_dims(made, tuple(only))
            for name, made in results.items()
        }

    def _outputs_of(self, at: Index, progress: Progress | None) -> Outputs:
        index = tuple(0 if a in self._fixed else i for a, i in self.frames.place(at).items())
        return self.result.outputs(index, self.result.trees.get(index, progress))

    def layer_options(self, output: str) -> tuple[dict[str, Any], str]:
        corner = [self.place.get(axis, 0) for axis in range(len(self.frames.shape))]
        return self.source.layer_data(None, self.recipe(output), corner=corner)[1:]

    def metadata(self, output: str, array: np.ndarray) -> dict[str, Any]:
        return self.result.kept(array, self.place, self.recipe(output))


@dataclass(frozen=True, eq=False)
class Remeasuring:
    """Measures labels of a takeout's shape as they are. It holds no tree."""

    measuring: Measuring
    only: dict[int, int]

    def table(self, labels: np.ndarray) -> Table:
        frames, tables = self.measuring.frames, []
        for index in frames.through(self.only):
            key = tuple(0 if a in self.only else at for a, at in enumerate(frames.key(index)))
            tables.append(self.measuring.of_labels(labels[key], index))
        return joined(tables)


def as_saved(array: Sliceable, options: dict[str, Any], dropped: Collection[int]) -> io.Image:
    """A layer needs the axis of its one channel or frame to lie in place; a file does not."""
    image = layer_image(array, options)
    kept = [a for a, name in enumerate(image.axes) if a not in dropped or name in "ZYX"]
    return image.taking(image.data.reshape([image.shape[axis] for axis in kept]), kept)
