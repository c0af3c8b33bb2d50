"""The one code path by which scripts, napari and the command line read and write images."""

import json
import os
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.axes import as_image, default_spatial_axes
from napari_maxtree.io.colours import with_colours_last
from napari_maxtree.io.errors import FileWarning, Refusal, blame, library
from napari_maxtree.io.formats import (
    PNG,
    ZARR,
    Format,
    format_inside,
    format_named,
    format_of,
    is_zarr,
)
from napari_maxtree.io.image import Header, Image, Source
from napari_maxtree.io.series import Choice
from napari_maxtree.io.units import METRES
from napari_maxtree.safety.atomic import atomic_path
from napari_maxtree.safety.checks import in_native_type
from napari_maxtree.safety.limits import free_memory, size_text

PathLike = str | os.PathLike[str]


def describe(path: PathLike, *, series: int | str | None = None) -> Image:
    """Read a header only. It never warns: see the result's `notes`.

    Parameters
    ----------
    path : path
        A file or folder, as for `read`.
    series : int or str, optional
        Which of several images, as for `read`.

    Returns
    -------
    Image
        Its `data` has just a `shape` and a `dtype`.

    Examples
    --------
    >>> mt.write("a.tif", np.zeros((4, 8), np.uint8))
    >>> describe("a.tif").shape
    (4, 8)
    """
    return inspect(Path(path), series).image


def read(
    path: PathLike,
    *,
    lazy: bool = False,
    chunks: Any = None,
    series: int | str | None = None,
    quiet: bool = False,
) -> Image:
    """Read an image file, a Zarr folder, or a folder of slices or of DICOM files.

    Parameters
    ----------
    path : path
        Its extension, in any case, decides the format.
    lazy : bool
        Give a Dask array. Zarr, TIFF, NumPy, DICOM, ND2, CZI and folders of slices are then not
        loaded, and may be larger than memory. The array raises once its file has changed.
    chunks : tuple, optional
        The chunks of that Dask array.
    series : int or str, optional
        Which of several images: a position in `Image.series`, from 0, or a name in it.
    quiet : bool
        Do not repeat `Image.notes` as warnings.

    Returns
    -------
    Image
        The voxels with their axes, spacing, units and position.

    Raises
    ------
    FileError
        If the file is missing, damaged, mislabelled or too large for the free memory.

    Warns
    -----
    FileWarning
        For each guess, and if the file holds other images and `series` is not given.

    Examples
    --------
    >>> mt.write("a.nrrd", mt.Image(np.zeros((4, 8)), "YX", (2, 0.5)))
    >>> mt.read("a.nrrd").spacing
    (2.0, 0.5)
    """
    path = Path(path)
    image = load(path, inspect(path, series), lazy=lazy, chunks=chunks)
    if not quiet:
        warn(path, image.notes)
    return image


def warn(path: Path, notes: Iterable[str]) -> None:
    """Warn of each note, at the line that called the caller."""
    for note in notes:
        warnings.warn(f"{path}: {note}", FileWarning, stacklevel=3)


def inspect(path: Path, series: int | str | None = None) -> Source:
    """Open and check a header."""
    with blame(path, "cannot be opened"):
        path.stat()
        entry, inside = format_of(path), format_inside(path)
        if inside is not None and inside.module != entry.module:
            raise Refusal(
                f"named as {entry.name} but holds {inside.name}; "
                f"rename it to end in {inside.extensions[0]}"
            )
        if path.is_file() and path.stat().st_size == 0:
            raise Refusal("the file is empty")
    choice, place = Choice(series), path.absolute()
    with _reading(path):
        source = entry.code.inspect(place, choice) if entry.several else entry.code.inspect(place)
        if not choice.names:
            choice.among([path.name])
        _check_voxels(source.image)
        source = with_colours_last(source)
    image = source.image
    # A folder that turns out to be one multi-file image brings that format's header.
    name = image.header.format if image.header else entry.name
    image = replace(
        image,
        header=Header(
            name,
            source.header,
            image.geometry,
            place,
            choice.index,
            source.attached,
            source.mirrored,
        ),
        categories=image.categories or _made_labels(image.recipe),
        notes=tuple(dict.fromkeys([*choice.notes(), *image.notes, *_unknown_sizes(image)])),
        series=choice.names if len(choice.names) > 1 else (),
    )
    return replace(source, image=image)


def _unknown_sizes(image: Image) -> list[str]:
    space = default_spatial_axes(image.axes, image.shape)
    unknown = [axis for axis in space if image.units[axis] is None and image.spacing[axis] == 1]
    unit = image.units[space[-1]]
    text = "gives no voxel size along {}; 1 {} is assumed"
    return [text.format(image.axes[axis], unit) for axis in unknown if unit in METRES]


def _made_labels(recipe: str | None) -> bool:
    try:
        settings = json.loads(recipe or "{}")
        output = settings.get("output", "filtered")
        return output == "labels" or (output == "filtered" and settings.get("categories") is True)
    except (ValueError, TypeError, AttributeError, RecursionError):
        return False


def load(path: Path, source: Source, *, lazy: bool = False, chunks: Any = None) -> Image:
    """Get the voxels of an inspected file."""
    image = source.image
    with _reading(path):
        dask = library("dask.array", "blocks") if lazy else None
        if lazy and source.lazy:
            return replace(image, data=source.lazy(chunks).astype(image.dtype))
        _require_memory(
            image,
            "read it with lazy=True and filter it in blocks"
            if source.lazy
            else "crop it, or convert it to OME-Zarr and filter it in blocks",
        )
        data = np.require(source.load(), image.dtype, ["C", "W", "E"]).reshape(image.shape)
        data = in_native_type(data)
        return replace(
            image, data=dask.from_array(data, chunks or "auto", name=False) if dask else data
        )


def write(path: PathLike, image: Any, *, recipe: str | None = None) -> None:
    """Write an `Image` or an array, replacing any old file only once the new one is whole.

    Parameters
    ----------
    path : path
        Its extension decides the format.
    image : Image, xarray.DataArray or array
        OME-Zarr streams a Dask or Zarr array chunk by chunk; other formats load it. Masked
        voxels are written as NaN, or among labels as 0.
    recipe : str, optional
        JSON text for the file's metadata, in place of ``image.recipe``.

    Raises
    ------
    FileError
        If the format cannot hold the values or axes, or the disk refuses.

    Examples
    --------
    >>> labels = mt.Image(np.eye(4, dtype=np.int32), categories=True)
    >>> mt.write("labels.tif", labels)
    >>> mt.read("labels.tif").categories
    True
    """
    path = Path(path)
    entry = format_named(path)
    with blame(path, "cannot be written"):
        _check_target(path, entry)
        image = as_image(image) or _wrapped(image, entry)
        _check_voxels(image)
        recipe = _header_safe(image.recipe if recipe is None else recipe)
        image = replace(image, recipe=recipe, categories=image.categories or _made_labels(recipe))
        image = replace(image, data=_plain(image))
        if not (entry is ZARR and hasattr(image.data, "chunks")):
            if not isinstance(image.data, np.ndarray):
                _require_memory(image, "save it as OME-Zarr")
            image = replace(image, data=in_native_type(np.asarray(image.data)))
        with atomic_path(path) as temporary:
            if entry is ZARR:
                entry.code.save(temporary, image, replacing=path)
            else:
                entry.code.save(temporary, image)
    direction = image.orientation()
    sheared = not np.allclose(direction.T @ direction, np.eye(len(direction)), atol=1e-3)
    if sheared and not (entry.oriented or (image.as_read and image.header_of(entry.name))):
        warn(path, [f"{entry.name} cannot hold the image's shear; NRRD, NIfTI and MetaImage can"])


def _plain(image: Image) -> Any:
    """The voxels without an xarray's wrapping or a mask."""
    data = (as_image(image.data) or image).data
    if not np.ma.is_masked(data):
        return data
    if image.categories:
        return data.filled(0)
    return data.astype(np.result_type(data.dtype, np.float32)).filled(np.nan)


def _reading(path: Path) -> AbstractContextManager[None]:
    return blame(path, f"cannot be read as {format_of(path).name} (truncated or damaged?)")


def _check_voxels(image: Image) -> None:
    if image.dtype.kind not in "buif" or image.dtype.itemsize > 8:
        raise Refusal(f"voxels must be bool, integer or float up to 64 bits, not {image.dtype}")
    if min(image.shape, default=0) < 1:
        raise Refusal(f"the image has no voxels: its shape is {image.shape}")


def _require_memory(image: Image, advice: str) -> None:
    free = free_memory()
    if image.nbytes > free:
        raise Refusal(
            f"{' x '.join(map(str, image.shape))} {image.dtype} voxels need "
            f"{size_text(image.nbytes)} of memory and {size_text(free)} is free; if that size "
            f"is right, {advice}, else the header is damaged"
        )


def _check_target(path: Path, entry: Format) -> None:
    if not path.absolute().parent.is_dir():
        raise Refusal(f"the folder {path.parent} does not exist")
    if path.is_dir() and not (entry is ZARR and (is_zarr(path) or not any(path.iterdir()))):
        raise Refusal("a folder of other files has this name; choose another")
    if path.exists() and not os.access(path, os.W_OK):
        raise Refusal("the file is read-only; choose another name")


def _wrapped(array: Any, entry: Format) -> Image:
    if not hasattr(array, "shape"):
        array = np.asarray(array)
    colour = entry is PNG and len(array.shape) == 3 and array.shape[2] in (3, 4)
    return Image(array, "YXS" if colour else "")


def _header_safe(recipe: str | None) -> str | None:
    """The same JSON as one line of ASCII, which every kind of header accepts."""
    if recipe is None:
        return None
    try:
        value = json.loads(recipe)
    except (TypeError, ValueError) as error:
        raise Refusal(f"the recipe is not JSON text: {error}") from error
    return recipe.strip() if recipe.isascii() and recipe.isprintable() else json.dumps(value)
