"""What the user leaves with: layers, tables, recipes and trees."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_maxtree import io
from napari_maxtree.io.formats import format_named
from napari_maxtree.io.layers import layer_image
from napari_maxtree.measurements import write_table
from napari_maxtree.recipe import Recipe, running
from napari_maxtree.recipe.frames import Index
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.tree import Tree, load
from napari_maxtree.widgets.model.browser import Browser
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import Progress
from napari_maxtree.widgets.model.source import Source, contrast_of, lazy
from napari_maxtree.widgets.model.trees import Built, Trees
from napari_maxtree.widgets.model.whole_volume import filter_to_zarr

PathLike = str | os.PathLike[str]


class Exports:
    """One export runs at a time, in the background."""

    def __init__(
        self, explorer: Explorer, browser: Browser, looks: Callable[[], dict[str, Any]]
    ) -> None:
        self._explorer, self._browser, self._looks = explorer, browser, looks
        self.all_frames = False
        self.measured: Layer | tuple[int, int] | None = (
            None  # another layer, or (axis, position) in the source
        )

    @property
    def ready(self) -> bool:
        return self._explorer.built is not None and self._explorer.jobs.job("export") is None

    @property
    def channels(self) -> list[tuple[str, tuple[int, int]]]:
        """The source's own channels, by name, whose intensity a table can hold."""
        source, frames = self._explorer.source, self._explorer.frames
        if source is None or frames is None:
            return []
        whole, recipe, _ = self._start(self._explorer.recipe)
        axis = whole.channel_axis(recipe)
        count = 0 if axis is None else min(whole.shape[axis], 64)
        return [(f"channel {i}", (axis or 0, i)) for i in range(count)]

    def set(self, name: str, value: Any) -> None:
        setattr(self, name, value)
        self._explorer.changed.emit()

    def add_layer(self, output: str | None = None, all_frames: bool | None = None) -> None:
        """Add the output on show, or "labels", of the viewed frame or of all."""
        explorer = self._explorer
        recipe = replace(explorer.recipe, output=output or explorer.recipe.output)
        all_frames = self.all_frames if all_frames is None else all_frames
        labels = recipe.output == "labels"
        run = self._runner(recipe, [recipe.output, *["table"] * labels], all_frames)
        source, frames = explorer.source, explorer.frames
        assert source is not None and frames is not None
        place = {} if all_frames else frames.place(explorer.index)
        corner = [place.get(axis, 0) for axis in range(len(frames.shape))]
        axis = source.channel_axis(recipe)
        if recipe.channel is None and axis is not None and axis in place:
            recipe = recipe.changed(channel=place[axis], channel_axis=axis - len(corner))
        _, options, kind = source.layer_data(None, recipe, corner=corner)
        if not labels:
            options |= self._looks()

        def work(progress: Progress) -> np.ndarray:
            results = run(progress)
            options["metadata"] |= source.kept(recipe, results[recipe.output], place)
            if labels:
                options["features"] = {"index": results["table"]["label"], **results["table"]}
            elif kind == "image" and "contrast_limits" not in options:
                options["contrast_limits"] = contrast_of(results[recipe.output])
            return results[recipe.output]

        def done(array: np.ndarray) -> str:
            layer = Layer.create(array, options, kind)
            if not labels:
                return self._add_hidden(layer)
            explorer.viewer.add_layer(layer)
            return _count_text(options["features"]["area"], recipe)

        self._submit("Filtering all frames" if all_frames else "Making the layer", work, done)

    def save_image(self, path: PathLike) -> None:
        """Write all frames of the output on show, with the source's geometry and the recipe."""
        recipe, source = self._explorer.recipe, self._explorer.source
        assert source is not None
        run = self._runner(recipe, [recipe.output], all_frames=True)
        _, options, _ = source.layer_data(None, recipe)

        def work(progress: Progress) -> None:
            format_named(Path(path))  # a wrong ending is refused before the work, not after
            io.write(
                path, _without_channel(source, layer_image(run(progress)[recipe.output], options))
            )

        self._submit("Saving", work, lambda _: f"Saved {Path(path).name}.")

    def save_table(self, path: PathLike) -> None:
        run = self._runner(self._explorer.recipe, ["table"], self.all_frames)
        name = self._explorer.layer.name

        def work(progress: Progress) -> int:
            table = run(progress)["table"]
            rows = len(table["label"])
            write_table(path, table | {"layer": [name] * rows})
            return rows

        self._submit("Measuring", work, lambda rows: f"Saved {rows:,} rows to {Path(path).name}.")

    def extract_selection(self) -> None:
        """Add the selected structure's voxels, on the level around it, in its bounding box."""
        explorer, selection = self._explorer, self._browser.selection.value
        built, source, frames = explorer.built, explorer.source, explorer.frames
        if selection is None or built is None or source is None or frames is None:
            return
        corner = frames.key(explorer.index, [side.start for side in selection.box])
        recipe = replace(explorer.recipe, output="filtered")
        _, options, kind = source.layer_data(None, recipe, f"node {selection.node}", corner)
        options["metadata"]["maxtree_node"] = selection.node

        def work(_: Progress) -> np.ndarray:
            voxels = np.where(selection.mask, built.frame[selection.box], built.tree.level[0])
            return np.expand_dims(voxels, frames.others)

        def done(array: np.ndarray) -> str:
            return self._add_hidden(Layer.create(array, options, kind))

        self._submit("Extracting", work, done)

    def apply_to_whole(self, path: PathLike) -> None:
        """Filter all of a layer that is too large for memory into OME-Zarr, and open that."""
        explorer = self._explorer
        assert explorer.source is not None
        recipe = explorer.recipe
        whole = explorer.source.uncropped()
        _, options, kind = whole.layer_data(None, recipe)
        options |= self._looks()

        def as_image(data: Sliceable) -> io.Image:
            return _without_channel(whole, layer_image(lazy(data).reshape(whole.shape), options))

        def work(progress: Progress) -> Sliceable:
            filter_to_zarr(recipe, lazy(whole.region), path, as_image, progress)
            return io.read(path, lazy=True).data.reshape(whole.shape)

        def done(data: Sliceable) -> str:
            explorer.viewer.add_layer(Layer.create(data, options, kind))
            return f"Saved to {Path(path).name} and opened from there."

        self._submit("Filtering the whole volume", work, done)

    def snippet(self) -> str:
        explorer = self._explorer
        mask = explorer.mask_layer
        source, recipe, _ = self._start(explorer.recipe)
        image = f"viewer.layers[{source.layer.name!r}].data"
        if source.cropped:
            level = f"[{recipe.level}]" if source.layer.multiscale else ""
            sides = zip(source.corner, source.shape, strict=True)
            image += f"{level}[{', '.join(f'{at}:{at + n}' for at, n in sides)}]"
        return recipe.snippet(
            image, "mask" if mask is None else f"viewer.layers[{mask.name!r}].data"
        )

    def _start(self, recipe: Recipe) -> tuple[Source, Recipe, dict[int, int]]:
        """The image before any step, the recipe from there on, and where the source lies in it."""
        source, viewer = self._explorer.source, self._explorer.viewer
        assert source is not None
        lineage, frames = source.lineage, recipe.frames(source.data.shape)
        layer = lineage and lineage.origin_among(viewer.layers)
        if lineage and layer is not None and set(lineage.place) <= set(frames.others):
            whole = source.extended(recipe)
            origin = Source.of(layer, whole.level, viewer.dims.axis_labels)
            if [1 if a in lineage.place else n for a, n in enumerate(origin.shape)] == list(
                source.cut({}).shape
            ):
                return origin, whole, {**source.channel, **lineage.place}
        return source.cut({}), recipe, dict(source.channel)

    def save_recipe(self, path: PathLike) -> None:
        recipe, source = self._explorer.recipe, self._explorer.source
        recipe = source.extended(recipe) if source else recipe
        self._submit("Saving", lambda _: recipe.save(path), lambda _: f"Saved {Path(path).name}.")

    def load_recipe(self, path: PathLike) -> None:
        self._explorer.jobs.submit("export", lambda _: Recipe.load(path), self._explorer.adopt)

    def load_step(self, path: PathLike) -> None:
        steps = self._explorer.steps
        self._explorer.jobs.submit("export", lambda _: Recipe.load(path), steps.add)

    def save_tree(self, path: PathLike) -> None:
        if tree := self._explorer.tree:
            self._submit("Saving", lambda _: tree.save(path), lambda _: f"Saved {Path(path).name}.")

    def load_tree(self, path: PathLike) -> None:
        """Use a saved tree for the frame in view; if it is another image's, add that image."""
        explorer = self._explorer
        source, recipe, index = explorer.source, explorer.recipe, explorer.index_in_view()

        def work(_: Progress) -> tuple[Built, bool]:
            tree = load(path)
            image = tree.filter("area")
            return Built(tree, image, None), _is_frame_of(tree, image, source, recipe, index)

        def done(outcome: tuple[Built, bool]) -> str:
            built, matches = outcome
            tree = built.tree
            if not matches or (explorer.source, explorer.index_in_view()) != (source, index):
                name = Path(path).stem
                options = {"name": name, "scale": tree.spacing, "rgb": False}
                explorer.choose_layer(explorer.viewer.add_image(built.frame, **options))
                explorer.update(
                    before=(), slice_by_slice=False, spatial_axes=list(range(-tree.ndim, 0))
                )
            explorer.take_tree(built)
            return f"Loaded {Path(path).name}."

        self._submit("Loading the tree", work, done)

    def _add_hidden(self, layer: Layer) -> str:
        """It would cover the live layer, and the sliders seem dead."""
        layers = self._explorer.viewer.layers
        chosen = list(layers.selection)
        layers.append(layer)
        layer.visible = False
        layers.selection = chosen
        return f"Kept as “{layer.name}”, hidden so that you can go on tuning."

    def _submit(
        self, title: str, work: Callable[[Progress], Any], done: Callable[[Any], str]
    ) -> None:
        explorer = self._explorer
        explorer.notice = None
        explorer.jobs.submit(
            "export", work, lambda made: explorer.tell(done(made), problem=False), title=title
        )
        explorer.changed.emit()

    def _runner(
        self, recipe: Recipe, outputs: list[str], all_frames: bool
    ) -> Callable[[Progress], dict[str, Any]]:
        """Runs the recipe as a script would, but on the trees that are there."""
        trees, index = self._explorer.trees, self._explorer.index
        assert trees is not None
        frames = trees.frames
        start, whole, fixed = self._start(recipe)
        only = fixed if all_frames else frames.place(index) | fixed
        measured = self.measured if "table" in outputs else None
        channel = {place: name for name, place in self.channels}
        placed = start.layer_data(None, Recipe())[1] | {"rgb": start.colour}

        def intensity() -> dict[str, Sliceable]:
            if isinstance(measured, tuple) and measured in channel:
                return {channel[measured].replace(" ", "_"): start.cut(dict([measured])).data}
            if measured is None or isinstance(measured, tuple):
                return {}
            return {measured.name: start.matching(measured, whole)}

        def tree_of(at: Index, progress: Progress | None) -> tuple[Tree, np.ndarray]:
            own = tuple(0 if axis in fixed else i for axis, i in frames.place(at).items())
            built = trees.get(own, progress)
            return built.tree, built.frame

        def run(progress: Progress) -> dict[str, Any]:
            results = running.run(
                whole,
                start.data,
                outputs,
                running.Extras(intensity=intensity()),
                progress=progress,
                only=only,
                tree_of=tree_of,
                geometry=layer_image(start.data, placed) if "table" in outputs else None,
            )
            return {
                name: made if name == "table" else np.expand_dims(made, tuple(only))
                for name, made in results.items()
            }

        return run


def _count_text(areas: np.ndarray, recipe: Recipe) -> str:
    """The number of labelled objects, and what may surprise about it."""
    count = len(areas)
    text = f"{count:,} object{'s' * (count != 1)}, measured in the layer's features."
    if count == 1 and recipe.labels == "outermost":
        text += " For the cores inside it, set Objects to Innermost."
    for criterion in recipe.criteria:
        if criterion.attribute == "area" and criterion.high and not recipe.whole_objects:
            full = np.count_nonzero(areas >= 0.98 * criterion.high)
            text += f" The size limit may have cut {full:,} of them down." if full else ""
    return text


def _is_frame_of(
    tree: Tree, image: np.ndarray, source: Source | None, recipe: Recipe, index: tuple[int, ...]
) -> bool:
    if source is None:
        return False
    frames = recipe.frames(source.data.shape)
    if tree.shape != frames.frame_shape:
        return False
    if not np.allclose(tree.spacing, recipe.frame_spacing or 1, atol=0):
        return False
    frame = Trees(source, recipe).stage.read(frames, index)
    is_same = np.array_equal(frame, image, equal_nan=image.dtype.kind == "f")
    return is_same and frame.dtype.type is image.dtype.type


def _without_channel(source: Source, image: io.Image) -> io.Image:
    """A layer needs the axis of its one channel to lie in place; a file does not."""
    kept = [axis for axis in range(len(image.shape)) if axis not in source.channel]
    return image.taking(image.data.reshape([image.shape[axis] for axis in kept]), kept)
