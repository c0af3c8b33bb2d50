"""A folder of 2D files as one stack, in natural order: 2 comes before 10."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io import files
from napari_maxtree.io.errors import FileError, Refusal
from napari_maxtree.io.fitting import space_unit
from napari_maxtree.io.formats import BY_EXTENSION, JPEG, PNG, TIFF, split_name
from napari_maxtree.io.image import Image, Outline, Source
from napari_maxtree.io.lazy import windowed


def slices_in(folder: Path) -> list[Path]:
    """The TIFF files of a folder; failing those its PNG, then its JPEG files."""
    visible = [p for p in folder.iterdir() if p.is_file() and not p.name.startswith(".")]
    for entry in (TIFF, PNG, JPEG):
        paths = [p for p in visible if BY_EXTENSION.get(split_name(p)[1].lower()) is entry]
        if paths:
            return sorted(paths, key=_natural)
    return []


def _natural(path: Path) -> tuple[list[Any], str]:
    pieces = re.split(r"(\d+)", path.stem.casefold())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], path.name


def inspect(path: Path) -> Source:
    paths = slices_in(path)
    if not paths:
        raise Refusal("the folder holds no TIFF, PNG or JPEG slices, and is not Zarr")
    return stacked(paths)


def stacked(paths: list[Path]) -> Source:
    """Files of one shape and dtype along a new first axis: Z for planes, else unknown."""
    first = files.describe(paths[0])
    planes = "Z" not in first.axes and "Q" not in first.axes
    imagej = (first.header_of("TIFF") or {}).get("imagej", {})
    step = abs(imagej.get("spacing", 0)) if planes else 0
    image = Image(
        Outline((len(paths), *first.shape), first.dtype),
        ("Z" if planes else "Q") + first.axes,
        (step or 1.0, *first.spacing),
        (space_unit(first) if planes else None, *first.units),
        (0.0, *first.origin),
    )
    image = image if planes else replace(image, direction=first.direction)
    fetch = partial(_fetch, paths, first)
    return Source(
        image,
        lambda: fetch(paths[0].parent, (slice(None),)),
        lazy=partial(windowed, paths[0].parent, image, fetch, (1, *first.shape)),
    )


def _fetch(paths: list[Path], first: Image, folder: Path, key: tuple) -> np.ndarray:
    chosen = np.arange(len(paths))[key[0]]
    window = np.broadcast_to(0, first.shape)[key[1:]].shape
    stack = np.empty((np.size(chosen), *window), first.dtype)
    for position, index in enumerate(np.atleast_1d(chosen)):
        plane = files.read(paths[index])
        if (plane.shape, plane.dtype) != (first.shape, first.dtype):
            raise FileError(
                f"{paths[index]}: is {plane.shape} {plane.dtype}, but the first slice in "
                f"{folder} is {first.shape} {first.dtype}"
            )
        stack[position] = plane.data[key[1:]]
    return stack if np.ndim(chosen) else stack[0]
