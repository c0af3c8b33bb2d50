"""napari's Open and Save: images to layer data and back, without importing napari."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_maxtree.io import files, slices
from napari_maxtree.io.errors import FileError, blame
from napari_maxtree.io.formats import (
    BMP,
    FORMATS,
    JPEG,
    NUMPY,
    PNG,
    SLICES,
    TIFF,
    format_of,
    slices_in,
    split_name,
)
from napari_maxtree.io.image import Image, Outline
from napari_maxtree.io.layer_axes import SOURCE, layer_axes, layer_units, source_axes, source_of
from napari_maxtree.io.placement import placed, placement
from napari_maxtree.io.series import Choice
from napari_maxtree.io.units import SPELLINGS
from napari_maxtree.safety.limits import free_memory

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer

RECIPE = "maxtree_recipe"

LayerData = tuple[Any, dict[str, Any], str]
Paths = str | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """napari's reader hook. napari offers it every folder, so it takes all that it can read."""
    first = Path(path[0] if isinstance(path, list) else path)
    if not first.exists():  # a URL
        return None
    try:
        entry = format_of(first)
    except FileError:
        return None
    if entry in (PNG, JPEG, BMP, NUMPY) or (entry is SLICES and not slices_in(first)):
        return None
    return read_layers


def read_layers(path: Paths | os.PathLike[str], series: int | str | None = None) -> list[LayerData]:
    """One image or labels layer from a file, a folder, or a list of files to stack."""
    paths = [Path(p) for p in path] if isinstance(path, list) else [Path(path)]
    first = paths[0]
    if len(paths) > 1:
        with blame(first, "cannot be stacked"):
            source = slices.stacked(paths, Choice(series))
    else:
        source = files.inspect(first, series)
    # An image that would leave no room for its tree stays on disk.
    lazy = source.lazy is not None and source.image.nbytes > free_memory() // 4
    image = files.load(first, source, lazy=lazy)
    files.warn(first, image.notes)
    name = split_name(first.absolute())[0]
    if image.series and image.header:
        name += f" ({image.series[image.header.series]})"
    options = layer_options(image, name)
    if not image.categories or options["rgb"]:
        return [(image.data, options, "image")]
    del options["rgb"]
    # MRC holds large labels only as floats.
    labels = image.data.astype(np.int32) if image.dtype.kind == "f" else image.data
    return [(labels, options, "labels")]


def open_in(
    viewer: "ViewerModel", path: str | os.PathLike[str], series: int | str | None = None
) -> "Layer":
    """Add any supported file to a viewer, without asking for a reader.

    Parameters
    ----------
    viewer : napari.Viewer
        Or a ``ViewerModel``.
    path : path
        A file or folder, as for `read`.
    series : int or str, optional
        Which of several images, as for `read`.

    Returns
    -------
    napari layer
        Labels if the file says that it holds labels, else an Image.

    Examples
    --------
    >>> from napari.components import ViewerModel
    >>> mt.write("a.tif", mt.Image(np.zeros((8, 8)), "YX", (2, 2)))
    >>> open_in(ViewerModel(), "a.tif").scale.tolist()
    [2.0, 2.0]
    """
    data, options, kind = read_layers(path, series)[0]
    return getattr(viewer, f"add_{kind}")(data, **options)


def series_of(metadata: Mapping[str, Any]) -> tuple[tuple[str, ...], int]:
    """The names of the images in a layer's file, none if it has just one, and which this is."""
    source = source_of({"metadata": metadata})
    return (source.series, source.header.series) if source and source.header else ((), 0)


def open_series(viewer: "ViewerModel", layer: "Layer", series: int | str) -> "Layer":
    """Add another image of the file that `layer` was read from."""
    source = source_of(layer)
    if source is None or source.header is None or source.header.path is None:
        raise ValueError(f"The layer {layer.name!r} was not read from a file by Max-Tree.")
    return open_in(viewer, source.header.path, series)


class _Options(dict[str, Any]):
    """A reader's options, which lose an axis if napari updates them with ``channel_axis``.

    napari hands each channel's layer the whole image's scale, and tells a reader nothing.
    """

    def update(self, other: Any = (), /, **more: Any) -> None:
        changes = dict(other, **more)
        axis = changes.get("channel_axis")
        if axis is not None:
            ndim = len(self["scale"])
            kept = [i for i in range(ndim) if i != axis % (ndim + self["rgb"])]
            self["rgb"] &= len(kept) < ndim
            for name in {"scale", "translate", "units", "axis_labels"} & set(self):
                self[name] = tuple(self[name][i] for i in kept)
            if "affine" in self:
                self["affine"] = self["affine"][np.ix_([*kept, ndim], [*kept, ndim])]
        super().update(changes)


def layer_options(image: Image, name: str) -> dict[str, Any]:
    """The arguments of ``add_image`` that put an image in its place."""
    rgb = image.axes.endswith("S") and len(image.axes) > 2 and image.shape[-1] in (3, 4)
    ndim = len(image.axes) - rgb
    metadata: dict[str, Any] = {SOURCE: replace(image, data=Outline(image.shape, image.dtype))}
    with suppress(ValueError):  # a damaged recipe is no reason to withhold the image
        metadata[RECIPE] = json.loads(image.recipe or "")
    options = _Options(
        name=name,
        rgb=rgb,
        scale=image.spacing[:ndim],
        # napari raises on a unit that it does not know.
        units=tuple(unit if unit in SPELLINGS else "pixel" for unit in image.units[:ndim]),
        axis_labels=tuple(image.axes[:ndim]),
        metadata=metadata,
    )
    rotation, origin = placement(image, image)
    if np.array_equal(rotation, np.eye(len(rotation))):
        options["translate"] = tuple(origin[:ndim])
    else:
        options["affine"] = affine = np.eye(ndim + 1)
        affine[:ndim, :ndim], affine[:ndim, ndim] = rotation[:ndim, :ndim], origin[:ndim]
    return options


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's writer hook, for one image or labels layer."""
    if not Path(path).suffix:
        path += ".tif"
    with blame(Path(path), "cannot be written"):
        image = layer_image(data, attributes)
    files.write(path, image)
    return [path]


def own_extension(metadata: dict[str, Any]) -> str:
    """The ending that keeps the most of a layer's geometry: that of its file, if possible."""
    header = getattr(metadata.get(SOURCE), "header", None)
    entry = next((each for each in FORMATS if header and each.name == header.format), TIFF)
    return entry.extensions[0] if entry.writable else entry.saved_as


def layer_image(data: Any, attributes: dict[str, Any]) -> Image:
    """A layer's data with the geometry it is shown with, and its source's header if it fits.

    The arguments are the first two items of ``layer.as_layer_data_tuple()``.
    """
    layer = {**attributes, "data": data}
    data = data[0] if attributes.get("multiscale") else data
    samples = "S" if attributes.get("rgb") else ""
    source, kept = source_of(layer), source_axes(layer)
    if source is not None and kept is not None and source.axes.endswith(samples):
        image = source.taking(data, kept + [len(source.axes) - 1] * len(samples))
    else:
        image = Image(data, "".join(layer_axes(layer)) + samples)
    recipe = (attributes.get("metadata") or {}).get(RECIPE)
    image = replace(
        image,
        units=layer_units(layer) + (None,) * len(samples),
        recipe=json.dumps(recipe) if recipe else None,
        categories="features" in attributes,  # Image layers have none
    )
    return placed(image, attributes, source)
