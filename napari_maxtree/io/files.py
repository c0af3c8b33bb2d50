"""The one code path by which scripts, napari and the command line read and write images."""

import json
import os
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import FileError, Refusal, blame, library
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
from napari_maxtree.safety.atomic import atomic_path
from napari_maxtree.safety.limits import free_memory, size_text

PathLike = str | os.PathLike[str]


def describe(path: PathLike) -> Image:
    """Read a header only: an `Image` whose `data` has just a `shape` and a `dtype`."""
    return inspect(Path(path)).image


def read(path: PathLike, *, lazy: bool = False, chunks: Any = None) -> Image:
    """Read an image file, a Zarr folder or a folder of slices.

    Parameters
    ----------
    path : path
        Its extension, in either case, decides the format.
    lazy : bool
        Give a Dask array. Zarr, TIFF, NumPy and folders of slices are then not loaded, and may
        be larger than memory.
    chunks : tuple, optional
        The chunks of that Dask array.

    Raises
    ------
    FileError
        If the file is missing, damaged, mislabelled or too large for the free memory.
    """
    path = Path(path)
    return load(path, inspect(path), lazy=lazy, chunks=chunks)


def inspect(path: Path) -> Source:
    """Open and check a header."""
    with blame(path, "cannot be opened"):
        path.stat()
        entry, inside = format_of(path), format_inside(path)
        if inside is not None and inside is not entry:
            raise Refusal(
                f"named as {entry.name} but holds {inside.name}; "
                f"rename it to end in {inside.extensions[0]}"
            )
        if path.is_file() and path.stat().st_size == 0:
            raise Refusal("the file is empty")
    with _reading(path):
        source = entry.code.inspect(path.absolute())
        image = source.image
        _check_voxels(image)
    header = Header(entry.name, source.header, image.geometry)
    return replace(source, image=replace(image, header=header))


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
        return replace(
            image, data=dask.from_array(data, chunks or "auto", name=False) if dask else data
        )


def write(path: PathLike, image: Any, *, recipe: str | None = None) -> None:
    """Write an `Image` or an array, replacing any old file only once the new one is whole.

    Parameters
    ----------
    path : path
        Its extension decides the format.
    image : Image or array
        OME-Zarr streams a Dask or Zarr array chunk by chunk; other formats load it.
    recipe : str, optional
        JSON text for the file's metadata, in place of ``image.recipe``.

    Raises
    ------
    FileError
        If the format cannot hold the values or axes, or the disk refuses.
    """
    path = Path(path)
    entry = format_named(path)
    if not entry.writable:
        raise FileError(f"{path}: {entry.name} would change the values; save as PNG or TIFF")
    with blame(path, "cannot be written"):
        _check_target(path, entry)
        image = image if isinstance(image, Image) else _wrapped(image, entry)
        _check_voxels(image)
        image = replace(image, recipe=_header_safe(image.recipe if recipe is None else recipe))
        if not (entry is ZARR and hasattr(image.data, "chunks")):
            if not isinstance(image.data, np.ndarray):
                _require_memory(image, "save it as OME-Zarr")
            native = image.dtype.newbyteorder("=")
            image = replace(image, data=np.asarray(image.data).astype(native, copy=False))
        with atomic_path(path) as temporary:
            entry.code.save(temporary, image)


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
