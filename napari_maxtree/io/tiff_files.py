"""Opens a TIFF file, or the multi-file OME-TIFF that it belongs to, and finds its images."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from napari_maxtree.io.errors import Refusal, missing, require_length


@dataclass(frozen=True)
class Root:
    """The TIFF file to open, and its OME-XML if that is in a file of its own."""

    path: Path
    xml: str | None = None
    notes: tuple[str, ...] = ()


@contextmanager
def _logged() -> Iterator[list[str]]:
    """Collect the errors that tifffile logs in this thread, and drop its other remarks."""
    errors: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            errors.append(record.getMessage().rpartition("> ")[2])
        return record.thread != thread

    tifffile.logger().addFilter(collect)
    try:
        yield errors
    finally:
        tifffile.logger().removeFilter(collect)


def root_of(path: Path) -> Root:
    """Members of a multi-file OME-TIFF may only point to the file that describes them all."""
    if path.suffix.lower() == ".ome":
        xml = path.read_text("utf-8-sig")
        names = [
            uuid.get("FileName") for uuid in ElementTree.fromstring(xml).iterfind(".//{*}UUID")
        ]
        found = (path.parent / name for name in names if name and (path.parent / name).is_file())
        if (member := next(found, None)) is None:
            raise Refusal("none of the TIFF files that it describes is beside it")
        return Root(member, xml)
    with _logged(), tifffile.TiffFile(path) as tiff:
        own = tiff.ome_metadata or ""
    if "BinaryOnly" not in own:
        return Root(path)
    pointer = ElementTree.fromstring(own).find("{*}BinaryOnly")
    if pointer is None:
        return Root(path)
    other = path.parent / pointer.get("MetadataFile", "")
    if not other.is_file():
        note = f"is part of an image described in {other.name}, which is missing; it is read alone"
        return Root(path, notes=(note,))
    if other.suffix.lower() in (".ome", ".xml"):
        return Root(path, other.read_text("utf-8-sig"))
    return Root(other)


@contextmanager
def opened(root: Root) -> Iterator[Any]:
    """Open a file; raise where tifffile would log the damage and return fewer planes."""
    try:
        with _logged() as errors, tifffile.TiffFile(root.path, omexml=root.xml) as tiff:
            if not tiff.series:
                raise ValueError("it holds no image")
            _require_planes(root.path, tiff)
            # Errors about single tags concern metadata that is not needed here.
            harmless = ("TiffTag", "ImageJ series") if is_miscounted(tiff) else ("TiffTag",)
            damage = [error for error in errors if not any(word in error for word in harmless)]
            if damage:
                raise ValueError(damage[0])
            yield tiff
    except (ValueError, ImportError) as error:
        if "imagecodecs" in str(error):
            raise missing("imagecodecs") from error
        raise


def is_miscounted(tiff: Any) -> bool:
    """Whether all of ImageJ's planes are there, but its channels, slices and frames do not fit."""
    planes = (tiff.imagej_metadata or {}).get("images")
    return tiff.series[0].kind == "generic" and planes == len(tiff.series[0])


def _require_planes(path: Path, tiff: Any) -> None:
    first = tiff.pages.first
    whole = first.compression == 1 and first.bitspersample >= 8 and all(first.databytecounts)
    if whole and not tiff.is_micromanager:
        counted = (tiff.imagej_metadata or {}) if tiff.series[0].kind != "ome" else {}
        planes = int(counted.get("images", 1)) // first.samplesperpixel
        require_length(path, max(planes, 1) * first.size * first.bitspersample // 8)


def images_in(tiff: Any) -> list[list[Any]]:
    """Each image as its series: one, or many where a stack was written plane by plane."""
    first, *others = tiff.series
    if first.kind == "shaped" and all(
        (other.shape, other.dtype) == (first.shape, first.dtype) for other in others
    ):
        return [list(tiff.series)]
    return [[first], *([other] for other in others if not other.keyframe.is_reduced)]


def files_of(series: Any) -> set[str]:
    """The names of the files that hold a series."""
    pages = series if series.is_multifile else [series.keyframe]
    return {page.parent.filehandle.name for page in pages if page is not None}
