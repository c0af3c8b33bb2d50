"""A folder of 2D files as one stack, in natural order: 2 comes before 10."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_maxtree.io import files
from napari_maxtree.io.errors import FileError, Refusal, blame
from napari_maxtree.io.fitting import space_unit
from napari_maxtree.io.formats import DICOM, format_of, slices_in
from napari_maxtree.io.image import Image, Outline, Source
from napari_maxtree.io.lazy import Index, Stamp, by_planes
from napari_maxtree.io.series import Choice, natural


def inspect(path: Path, choice: Choice) -> Source:
    paths = sorted(slices_in(path), key=natural)
    if not paths:
        raise Refusal("the folder holds no TIFF, PNG, JPEG, BMP or DICOM slices, and is not Zarr")
    return stacked(paths, choice)


def stacked(paths: list[Path], choice: Choice) -> Source:
    """Files of one shape and dtype along a new first axis: Z for planes, else unknown.

    DICOM files and the members of a multi-file OME-TIFF know their own places.
    """
    if format_of(paths[0]) is DICOM:
        with blame(paths[0].parent, "cannot be read as DICOM"):
            source = DICOM.code.from_files(paths, choice)
        return replace(
            source, image=replace(source.image, notes=(*choice.notes(), *source.image.notes))
        )
    first = files.describe(paths[0])
    tiff = first.header_of("TIFF") or {}
    members = tiff.get("members", ())
    if len(members) > 1:
        index = choice.among(first.series or [paths[0].name])
        source = files.inspect(paths[0], index)
        others = sum(path.name not in members for path in paths)
        note = f"{others} files are no part of the OME-TIFF {paths[0].name}, and are left out"
        notes = source.image.notes + (note,) * (others > 0)
        return replace(source, image=replace(source.image, notes=notes))

    planes = "Z" not in first.axes and "Q" not in first.axes
    step = abs(tiff.get("imagej", {}).get("spacing", 0)) if planes else 0
    unit = space_unit(first) if planes else None
    guess = f"the slices give no voxel size along Z; 1 {unit} is assumed"
    image = Image(
        Outline((len(paths), *first.shape), first.dtype),
        ("Z" if planes else "Q") + first.axes,
        (step or 1.0, *first.spacing),
        (unit, *first.units),
        (0.0, *first.origin),
        None if planes else first.direction,
        categories=first.categories,
        notes=first.notes + (guess,) * bool(unit and not step),
    )
    stamps = list(map(Stamp.of, paths))
    return by_planes(paths[0].parent, image, 1, partial(_planes, stamps, first), watched=())


def _planes(stamps: list[Stamp], first: Image, indices: Iterable[Index]) -> Iterator[np.ndarray]:
    for (index,) in indices:
        path = stamps[index].path
        plane = files.read(path, quiet=True)
        with blame(path, "cannot be read"):
            stamps[index].check()
        if (plane.shape, plane.dtype) != (first.shape, first.dtype):
            raise FileError(
                f"{path}: is {plane.shape} {plane.dtype}, but the first slice in "
                f"{path.parent} is {first.shape} {first.dtype}"
            )
        yield plane.data
