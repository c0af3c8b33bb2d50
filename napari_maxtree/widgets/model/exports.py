"""What the user leaves with: layers, tables, recipes and trees."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from napari_maxtree import io
from napari_maxtree.io.formats import format_named
from napari_maxtree.io.layers import own_extension
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.chunks import check_in_blocks, read_back
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.tree import Tree, load
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import Progress
from napari_maxtree.widgets.model.marking import Marking
from napari_maxtree.widgets.model.objects import Objects
from napari_maxtree.widgets.model.source import Source, contrast_of, lazy
from napari_maxtree.widgets.model.takeout import Measured, Start, Takeout, as_saved
from napari_maxtree.widgets.model.trees import Built, Trees
from napari_maxtree.widgets.model.whole_volume import count_to_zarr, filter_to_zarr, table_beside

PathLike = str | os.PathLike[str]


class Exports:
    """One export runs at a time, in the background."""

    def __init__(
        self, explorer: Explorer, objects: Objects, looks: Callable[[], dict[str, Any]]
    ) -> None:
        self._explorer, self._objects, self._looks = explorer, objects, looks

    @property
    def ready(self) -> bool:
        explorer = self._explorer
        is_current = explorer.result is not None and explorer.result.trees is explorer.trees
        is_busy = explorer.jobs.job("export") or explorer.jobs.job("tree")
        return is_current and explorer.built is not None and not is_busy

    @property
    def extension(self) -> str:
        """That of the source's own format, which alone keeps all its geometry."""
        source = self._explorer.source
        return own_extension(source.layer.metadata if source else {})

    def keep(self, all_frames: bool) -> None:
        """Add the output on show as a layer, of the viewed frame or of all."""
        takeout, output = Takeout(self._explorer, all_frames), self._explorer.recipe.output
        options, kind = takeout.layer_options(output)
        options |= self._looks()

        def work(progress: Progress) -> np.ndarray:
            array = takeout.run([output], progress)[output].copy()
            options["metadata"] |= takeout.metadata(output, array)
            if kind == "image" and "contrast_limits" not in options:
                options["contrast_limits"] = contrast_of(array)
            return array

        def done(array: np.ndarray) -> str:
            return self._add_hidden(Layer.create(array, options, kind))

        self.submit("Filtering all frames" if all_frames else "Making the layer", work, done)

    def save_image(self, path: PathLike) -> None:
        """Write all frames of the output on show, with the source's geometry and the recipe."""
        takeout, output = Takeout(self._explorer, all_frames=True), self._explorer.recipe.output
        options, _ = takeout.layer_options(output)

        def work(progress: Progress) -> None:
            format_named(Path(path))  # a wrong ending is refused before the work, not after
            array = takeout.run([output], progress)[output]
            options["metadata"] |= takeout.metadata(output, array)
            io.write(path, as_saved(array, options, takeout.source.channel))

        self.submit("Saving", work, lambda _: f"Saved {Path(path).name}.")

    def extract_selection(self) -> None:
        """Add the selected structure's voxels, on the level around it, in its bounding box."""
        explorer, selection = self._explorer, self._objects.selection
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

        self.submit("Extracting", work, done)

    def apply_to_whole(self, path: PathLike) -> None:
        """Filter all of a layer that is too large for memory into OME-Zarr, and open that."""
        explorer, whole = self._explorer, self._whole(counting=False)
        recipe = explorer.recipe
        _, options, kind = whole.layer_data(None, recipe)
        options |= self._looks()

        def work(progress: Progress) -> Sliceable:
            as_image = partial(_as_saved_whole, whole, options)
            image = filter_to_zarr(recipe, whole.region, path, as_image, progress)
            return read_back(path, image, whole.shape)

        def done(data: Sliceable) -> str:
            explorer.viewer.add_layer(Layer.create(data, options, kind))
            return f"Saved to {Path(path).name} and opened from there."

        self.submit("Filtering the whole volume", work, done)

    def count_whole(self, path: PathLike, measured: Measured = None) -> None:
        """Label all of such a layer into OME-Zarr, with a table beside it, and open the labels."""
        explorer, whole = self._explorer, self._whole(counting=True)
        recipe, name = explorer.recipe.changed(output="labels"), explorer.name
        measuring = Start(whole.cut({}), recipe, dict(whole.channel)).measuring(measured)
        _, options, kind = whole.layer_data(None, recipe)
        target, table = Path(path), table_beside(Path(path))

        def work(progress: Progress) -> tuple[int, Sliceable]:
            as_image = partial(_as_saved_whole, whole, options)
            count, image = count_to_zarr(measuring, target, table, name, as_image, progress)
            return count, read_back(target, image, whole.shape)

        def done(made: tuple[int, Sliceable]) -> str:
            count, labels = made
            explorer.viewer.add_layer(Layer.create(labels, options, kind))
            return (
                f"{count:,} object{'s' * (count != 1)} in the whole image. "
                f"Saved {target.name} and {table.name}."
            )

        self.submit("Counting in the whole volume", work, done)

    def check_whole(self, counting: bool) -> None:
        """Refuse what chunks cannot do, before a file is asked for."""
        if self._explorer.marking:
            raise ValueError(
                "A seed, a region and corrections need the whole tree: drop them first."
            )
        check_in_blocks(self._explorer.recipe, counting)

    def _whole(self, counting: bool) -> Source:
        self.check_whole(counting)
        assert self._explorer.source is not None
        return self._explorer.source.uncropped()

    def snippet(self) -> str:
        explorer, start = self._explorer, Start.of(self._explorer)
        source, recipe, mask = start.source, start.recipe, explorer.mask_layer
        image = _data_of(source.layer)
        if source.cropped:
            level = f"[{recipe.level}]" if source.layer.multiscale else ""
            sides = zip(source.corner, source.shape, strict=True)
            image += f"{level}[{', '.join(f'{at}:{at + n}' for at, n in sides)}]"
        options = {} if mask is None else {"mask": _data_of(mask)}
        seed, voxels = (
            explorer.marking.seed,
            explorer.result.marked.seed if explorer.result else None,
        )
        if isinstance(seed, Labels):
            options["seed"] = _data_of(seed)
        elif voxels is not None:
            corner = [start.place.get(axis, 0) for axis in range(len(source.shape))]
            options["seed"] = repr(np.add(voxels[...], corner).tolist())
        remark = left_out(replace(explorer.marking, seed=None))
        return recipe.snippet(image, **options) + f"#{remark}\n" * bool(remark)

    def save_recipe(self, path: PathLike) -> None:
        recipe, source = self._explorer.recipe, self._explorer.source
        recipe = source.extended(recipe) if source else recipe
        text = f"Saved {Path(path).name}.{left_out(self._explorer.marking)}"
        self.submit("Saving", lambda _: recipe.save(path), lambda _: text)

    def load_recipe(self, path: PathLike) -> None:
        self._explorer.jobs.submit("export", lambda _: Recipe.load(path), self._explorer.adopt)

    def load_step(self, path: PathLike) -> None:
        steps = self._explorer.steps
        self._explorer.jobs.submit("export", lambda _: Recipe.load(path), steps.add)

    def save_tree(self, path: PathLike) -> None:
        if tree := self._explorer.tree:
            self.submit("Saving", lambda _: tree.save(path), lambda _: f"Saved {Path(path).name}.")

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

        self.submit("Loading the tree", work, done)

    def _add_hidden(self, layer: Layer) -> str:
        """It would cover the live layer, and the sliders seem dead."""
        layers = self._explorer.viewer.layers
        chosen = list(layers.selection)
        layers.append(layer)
        layer.visible = False
        layers.selection = chosen
        return f"Kept as “{layer.name}”, hidden so that you can go on tuning."

    def submit(
        self, title: str, work: Callable[[Progress], Any], done: Callable[[Any], str]
    ) -> None:
        explorer = self._explorer
        explorer.notice = None
        explorer.jobs.submit(
            "export", work, lambda made: explorer.tell(done(made), problem=False), title=title
        )
        explorer.changed.emit()


def _as_saved_whole(whole: Source, options: dict[str, Any], data: Sliceable) -> io.Image:
    return as_saved(lazy(data).reshape(whole.shape), options, whole.channel)


def left_out(marking: Marking) -> str:
    marks = {
        "seed": marking.seed,
        "region": marking.region,
        "corrections": marking.corrections or None,
    }
    names = " and ".join(name for name, mark in marks.items() if mark is not None)
    return f" Left out, as they belong to this image alone: your {names}." if names else ""


def _data_of(layer: Layer) -> str:
    return f"viewer.layers[{layer.name!r}].data"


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
