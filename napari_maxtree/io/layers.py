"""napari's Open and Save: images to layer data and back, without importing napari."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io import files, ome_zarr, slices
from napari_maxtree.io.errors import blame
from napari_maxtree.io.formats import (
    FORMATS,
    JPEG,
    NUMPY,
    PNG,
    SLICES,
    TIFF,
    ZARR,
    format_of,
    split_name,
)
from napari_maxtree.io.image import LETTERS, Image, Outline
from napari_maxtree.io.units import SPELLINGS, short_unit
from napari_maxtree.safety.limits import free_memory

SOURCE = "maxtree_source"
RECIPE = "maxtree_recipe"

LayerData = tuple[Any, dict[str, Any], str]
Paths = str | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """napari's reader hook. It declines what napari opens just as well."""
    first = Path(path[0] if isinstance(path, list) else path)
    if not first.exists():  # a URL
        return None
    entry = format_of(first)
    if entry is SLICES:
        entry = next(map(format_of, slices.slices_in(first)), SLICES)
    if entry in (SLICES, PNG, JPEG, NUMPY):
        return None
    return None if entry is ZARR and ome_zarr.is_plain(first) else read_layers


def read_layers(path: Paths | os.PathLike[str]) -> list[LayerData]:
    """One image layer from a file, a folder, or a list of files to stack."""
    paths = [Path(p) for p in path] if isinstance(path, list) else [Path(path)]
    first = paths[0]
    source = slices.stacked(paths) if len(paths) > 1 else files.inspect(first)
    # An image that would leave no room for its tree stays on disk.
    lazy = source.lazy is not None and source.image.nbytes > free_memory() // 4
    image = files.load(first, source, lazy=lazy)
    return [(image.data, layer_options(image, split_name(first.absolute())[0]), "image")]


def open_in(viewer: Any, path: str | os.PathLike[str]) -> Any:
    """Add any supported file to a viewer, without asking for a reader; return its layer."""
    data, options, _ = read_layers(path)[0]
    return viewer.add_image(data, **options)


def layer_options(image: Image, name: str) -> dict[str, Any]:
    """The arguments of ``add_image`` that put an image in its place."""
    rgb = image.axes.endswith("YXS") and image.shape[-1] in (3, 4)
    ndim = len(image.axes) - rgb
    metadata: dict[str, Any] = {SOURCE: replace(image, data=Outline(image.shape, image.dtype))}
    with suppress(ValueError):  # a damaged recipe is no reason to withhold the image
        metadata[RECIPE] = json.loads(image.recipe or "")
    options = {
        "name": name,
        "rgb": rgb,
        "scale": image.spacing[:ndim],
        "units": tuple(_shown(unit) or "pixel" for unit in image.units[:ndim]),
        "axis_labels": tuple(image.axes[:ndim]),
        "metadata": metadata,
    }
    rotation, origin = _placement(image)
    if np.array_equal(rotation, np.eye(len(rotation))):
        options["translate"] = tuple(origin[:ndim])
    else:
        options["affine"] = affine = np.eye(ndim + 1)
        affine[:ndim, :ndim], affine[:ndim, ndim] = rotation[:ndim, :ndim], origin[:ndim]
    return options


def _shown(unit: str | None) -> str | None:
    """napari raises on a unit that it does not know."""
    return unit if unit in SPELLINGS else None


def _world_order(image: Image) -> np.ndarray:
    """For each array axis, the nearest world axis.

    napari cuts slices along world axes, so a sagittal scan is shown in a world reordered to
    match its array.
    """
    order, weights = np.arange(len(image.axes)), np.abs(image.orientation())
    for _ in image.spatial:
        row, column = np.unravel_index(weights.argmax(), weights.shape)
        order[image.spatial[column]] = image.spatial[row]
        weights[row, :] = weights[:, column] = -1
    return order


def _placement(image: Image) -> tuple[np.ndarray, np.ndarray]:
    """Direction and origin over all axes, in the viewer's world."""
    rotation = np.eye(len(image.axes))
    rotation[np.ix_(image.spatial, image.spatial)] = image.orientation()
    order = _world_order(image)
    return rotation[order], np.array(image.origin)[order]


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's writer hook, for one image or labels layer."""
    if not Path(path).suffix:
        path += ".tif"
    with blame(Path(path), "cannot be written"):
        image = layer_image(data, attributes)
    files.write(path, image)
    return [path]


def own_extension(metadata: dict[str, Any]) -> str:
    """That of the format a layer was read from, which alone keeps all its geometry; else TIFF's."""
    header = getattr(metadata.get(SOURCE), "header", None)
    entry = next((each for each in FORMATS if header and each.name == header.format), TIFF)
    return entry.extensions[0]


def layer_image(data: Any, attributes: dict[str, Any]) -> Image:
    """A layer's data with the geometry it is shown with, and its source's header if it fits.

    The arguments are the first two items of ``layer.as_layer_data_tuple()``.
    """
    if attributes.get("multiscale"):
        data = data[0]
    metadata = attributes.get("metadata") or {}
    image = _like_source(data, metadata.get(SOURCE)) or _from_labels(data, attributes)
    ndim = len(image.axes) - bool(attributes.get("rgb"))

    units = list(image.units)
    for i, unit in enumerate(attributes.get("units") or ()):
        if short_unit(unit) != _shown(units[i]):
            units[i] = short_unit(unit)
    recipe = json.dumps(metadata[RECIPE]) if metadata.get(RECIPE) else None
    image = replace(image, units=tuple(units), recipe=recipe)

    rotation, origin = _placement(image)
    expected = rotation * image.spacing
    matrix, offset = expected.copy(), origin.copy()
    matrix[:ndim, :ndim], offset[:ndim] = _transform(attributes, ndim)
    tolerance = 1e-9 * np.array(image.spacing)
    if np.allclose(matrix, expected, 0, tolerance) and np.allclose(offset, origin, 1e-9, tolerance):
        return image

    # The layer has been scaled or moved, or comes from no file.
    back = np.argsort(_world_order(image))
    spacing = np.linalg.norm(matrix, axis=0)
    direction = (matrix[back] / spacing)[np.ix_(image.spatial, image.spatial)]
    upright = image.direction is None and np.allclose(direction, np.eye(len(direction)))
    return replace(
        image,
        spacing=tuple(spacing),
        origin=tuple(offset[back]),
        direction=None if upright else direction.tolist(),
    )


def _like_source(data: Any, source: Any) -> Image | None:
    """The source's geometry, if the data has its shape or lacks only C, S or T."""
    if not isinstance(source, Image):
        return None
    for dropped in ("", "S", "C", "T", "TC", "TS"):
        kept = [i for i, letter in enumerate(source.axes) if letter not in dropped]
        if tuple(data.shape) == tuple(source.shape[i] for i in kept):
            return source.taking(data, kept)
    return None


def _from_labels(data: Any, attributes: dict[str, Any]) -> Image:
    samples = "S" if attributes.get("rgb") else ""
    ndim = len(data.shape) - len(samples)
    labels = [str(label).upper() for label in attributes.get("axis_labels") or ()]
    axes = "".join(labels)
    if len(set(labels) & set(LETTERS) - set(samples)) != ndim:
        axes = "ZYX"[-ndim:].rjust(ndim, "Q")
    return Image(data, axes + samples)


def _transform(attributes: dict[str, Any], ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and offset from a layer's voxels to the world."""
    shear = np.eye(ndim)
    shear[np.triu_indices(ndim, 1)] = attributes.get("shear", 0)
    own = np.array(attributes.get("rotate", np.eye(ndim))) @ shear * attributes.get("scale", 1)
    affine = np.array(attributes.get("affine", np.eye(ndim + 1)))
    outer = affine[:ndim, :ndim]
    return outer @ own, outer @ attributes.get("translate", np.zeros(ndim)) + affine[:ndim, ndim]
