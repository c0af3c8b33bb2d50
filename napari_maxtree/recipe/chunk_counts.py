"""A recipe's objects in an image larger than memory: their number, labels and table."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_maxtree import io
from napari_maxtree.blocks import checked_job
from napari_maxtree.blocks.sources import as_dask, unwrapped
from napari_maxtree.io.formats import ZARR, format_named
from napari_maxtree.measurements import Table, joined
from napari_maxtree.measurements.celestial import Celestial
from napari_maxtree.measurements.frame import columns, named_images
from napari_maxtree.measurements.parts import Parts
from napari_maxtree.measurements.placing import Placing
from napari_maxtree.recipe import chunks, file
from napari_maxtree.recipe.fitting import frames_of, matched, picked, result_image
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.recipe.outputs import spacing_of
from napari_maxtree.recipe.running import voxels_of
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.safety import checks

if TYPE_CHECKING:
    import dask.array as da

    from napari_maxtree.blocks.counting import Found


def count_blocks(image: object, recipe: Settings) -> "Counted":
    """Find a recipe's objects chunk by chunk, exactly as `Recipe.run` finds them in memory.

    It computes at once, in one pass over the image, on Dask's current scheduler.

    Parameters
    ----------
    image : array or Image
        As in `Recipe.run`. A Dask array keeps its chunks.
    recipe : Recipe
        Its `labels` are "outermost", "innermost" or "leaves". Whatever needs the whole tree,
        such as a finish, is refused by name.

    Returns
    -------
    Counted
        It has their `count`, their `labels` as a lazy Dask array, `save(path)` to write those as
        OME-Zarr, and `table(intensity=None)` to measure them.

    Examples
    --------
    >>> import dask.array as da
    >>> row = da.from_array([0, 5, 0, 3, 3, 3, 0, 2, 2], chunks=2)
    >>> counted = mt.count_blocks(row, mt.Recipe([mt.Criterion("area", 2)]))
    >>> counted.count, counted.table()["area"]
    (2, array([3, 2]))
    >>> counted.labels.compute()
    array([0, 0, 0, 1, 1, 1, 0, 2, 2], dtype=int32)
    """
    if not isinstance(recipe, Settings):
        raise TypeError(f"count_blocks takes an image, then a Recipe, not {type(recipe).__name__}")
    recipe, plain, known = matched(recipe.changed(output="labels"), image)
    chunks.check_in_blocks(recipe, counting=True)
    chunked = chunks.in_chunks(recipe, plain)
    import dask

    from napari_maxtree.blocks import counting

    own, frames = chunks.after_steps(recipe, chunked)
    settings = recipe.rule, recipe.kind, recipe.connectivity, own.spacing
    job = checked_job(frames[0], chunks.criteria_of(recipe), *settings)
    found = dask.compute(*(counting.find(frame, job, recipe.labels) for frame in frames))
    labels, count = [], 0
    for frame, each in zip(frames, found, strict=True):
        labels.append(counting.labels_of(frame, job, each, count))
        count += each.count
    whole, grey = chunks.as_whole(recipe, own.frames, labels), chunks.grey_chunks(recipe, chunked)
    return Counted(count, whole, recipe, known, grey, frames_of(recipe, plain.shape), found)


def check_table(geometry: io.Image | None) -> None:
    if geometry is not None and Celestial.of(geometry) is not None:
        raise ValueError(
            "the catalogue of an image with sky coordinates needs the sky of the whole image, "
            "which chunks never hold: ask only for labels, or work on a crop that fits in memory"
        )


def check_target(path: str | os.PathLike[str]) -> None:
    if format_named(Path(path)) is not ZARR:
        raise ValueError(f"labels are saved in chunks, so the name must end in .zarr, not {path}")


@dataclass(frozen=True, eq=False, repr=False)
class Counted:
    """The result of `count_blocks`."""

    count: int
    labels: "da.Array"
    recipe: Settings
    geometry: io.Image | None
    _grey: "da.Array"
    _frames: Frames
    _found: tuple["Found", ...]
    _is_saved: bool = False

    @property
    def needs_saving(self) -> bool:
        """After another recipe's filter, Dask would paint all labels before it measures any."""
        return self.recipe.depth > 0 and not self._is_saved

    def __repr__(self) -> str:
        return f"<{self.count:,} objects in labels of shape {self.labels.shape}>"

    def save(self, path: str | os.PathLike[str]) -> "Counted":
        """Write the labels as OME-Zarr. The result reads them from there, which spares a build."""
        if self.geometry is None:
            image = io.Image(self.labels, categories=True)
        else:
            image = result_image(self.recipe, self.geometry, self.labels)
        return self.save_as(path, replace(image, recipe=json.dumps(file.to_dict(self.recipe))))

    def save_as(self, path: str | os.PathLike[str], image: io.Image) -> "Counted":
        """`save` for an image of the labels, which may differ from them in axes of length 1."""
        check_target(path)
        io.write(path, image)
        data = chunks.read_back(path, image, self.labels.shape, self.labels.chunks)
        return replace(self, labels=data, _is_saved=True)

    def table(self, intensity: Mapping[str, object] | None = None) -> Table:
        """The table of `Recipe.run`, in one pass over the labels, the image and any `intensity`."""
        import dask

        from napari_maxtree.blocks import counting

        check_table(self.geometry)
        if self.needs_saving:
            raise ValueError(
                "labels that follow another recipe would all be held in memory to be measured: "
                "write them first, as in counted.save(path).table()"
            )
        others = {name: self._like(name, data) for name, data in named_images(intensity).items()}
        frames, channel = self._frames, picked(self.recipe, self._frames)
        spacing, indices = spacing_of(self.recipe, len(frames.spatial)), frames.through(channel)

        def measure(index: Index) -> object:
            key = frames.key(index)
            labels = self.labels[tuple(at for axis, at in enumerate(key) if axis not in channel)]
            images = [each[key] for each in (self._grey, *others.values())]
            return counting.measure(labels, images, spacing)

        results, tables = list(dask.compute(*map(measure, indices))), []
        for index, found in zip(indices, self._found, strict=True):
            objects = counting.measured(results.pop(0))
            tables.append(self._table_of(index, objects, found, list(others)))
        return joined(tables)

    def _like(self, name: str, image: object) -> "da.Array":
        """An array that `Frames.read` takes, with the shape of the whole image."""
        import dask.array as da

        data, frames = unwrapped(voxels_of(image)), self._frames
        sizes = tuple(map(int, self._grey.chunksize))
        checks.value_type(data.dtype, f"image {name!r}")
        if not frames.fits(data.shape):
            raise ValueError(
                f"the image {name!r} has shape {tuple(data.shape)}, but must match {frames.shape}"
            )
        if len(data.shape) == len(frames.shape):
            return da.broadcast_to(as_dask(data, sizes), frames.shape)
        frame = as_dask(data, tuple(sizes[axis] for axis in frames.spatial))
        return da.broadcast_to(da.expand_dims(frame, frames.others), frames.shape)

    def _table_of(self, index: Index, objects: Parts, found: "Found", names: list[str]) -> Table:
        ids, shapes, (own, *others) = objects
        if ids.size != found.count:
            raise ValueError("the saved labels have changed: count the objects again")
        outline = np.broadcast_to(np.uint8(0), shapes.shape)
        placing = Placing.of(outline, self.geometry, self._frames.place(index), shapes.spacing)
        table = {"label": ids} | columns(
            shapes,
            placing,
            self.recipe.kind,
            own,
            dict(zip(names, others, strict=True)),
            [each.attribute for each in self.recipe.criteria],
            lambda name: {name: found.attributes[name]},
        )
        return table | placing.unit_columns(ids.size) | placing.world(shapes.centroids)
