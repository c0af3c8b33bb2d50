"""Read TIFF (plain, ImageJ, OME, BigTIFF) with tifffile."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_maxtree.io.errors import Refusal, library, missing, require_length
from napari_maxtree.io.image import LETTERS, Source, outlined
from napari_maxtree.io.lazy import windowed
from napari_maxtree.io.tiff_writer import AXES, RECIPE, save

__all__ = ["inspect", "save"]

_MICRONS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}  # per ResolutionUnit
_SCREEN_DPI = (72, 96)

Calibration = dict[str, tuple[float, str | None, float]]  # spacing, unit and origin per letter


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open a file; raise where tifffile would log the damage and return fewer planes."""
    errors: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            errors.append(record.getMessage().rpartition("> ")[2])
        return record.thread != thread

    tifffile.logger().addFilter(collect)
    try:
        with tifffile.TiffFile(path) as tiff:
            if not tiff.series:
                raise ValueError("it holds no image")
            _require_planes(path, tiff)
            # Errors about single tags concern metadata that is not needed here.
            damage = [error for error in errors if "TiffTag" not in error]
            if damage:
                raise ValueError(damage[0])
            yield tiff
    except (ValueError, ImportError) as error:
        if "imagecodecs" in str(error):
            raise missing("imagecodecs") from error
        raise
    finally:
        tifffile.logger().removeFilter(collect)


def _require_planes(path: Path, tiff: Any) -> None:
    first = tiff.pages.first
    if first.compression == 1 and first.bitspersample >= 8 and all(first.databytecounts):
        planes = int((tiff.imagej_metadata or {}).get("images", 1)) // first.samplesperpixel
        require_length(path, max(planes, 1) * first.size * first.bitspersample // 8)


def _parts(tiff: Any) -> list[Any]:
    """The first series; or all of them, where a stack was written plane by plane."""
    first = tiff.series[0]
    alike = all(s.shape == first.shape and s.dtype == first.dtype for s in tiff.series)
    return tiff.series if alike and first.kind == "shaped" else [first]


def inspect(path: Path) -> Source:
    with _opened(path) as tiff:
        parts = _parts(tiff)
        series, page = parts[0], parts[0].keyframe
        shape, stored_axes = series.shape, series.axes
        offset = series.dataoffset if len(parts) == 1 and not series.is_multifile else None
        if offset is not None:
            require_length(path, offset + series.nbytes)
        elif any(plane is None for plane in series):
            raise Refusal("planes are missing: it is truncated, or its companion files are gone")
        if len(parts) > 1:
            shape, stored_axes = (len(parts), *shape), "Q" + stored_axes

        notes, calibration = _metadata(tiff, series.kind, page)
        # tifffile drops the axes of length 1 from hyperstacks.
        full = str(notes.get(AXES, ""))
        if len(parts) == 1 and series.kind != "shaped" and set(stored_axes) < set(full):
            sizes = dict(zip(stored_axes, shape, strict=True))
            shape, stored_axes = tuple(sizes.get(letter, 1) for letter in full), full
        axes = "".join(
            a if a in LETTERS and stored_axes.count(a) == 1 else "Q" for a in stored_axes
        )
        if set(axes) == {"Q"}:
            axes = ""
        steps = [calibration.get(letter, (1.0, None, 0.0)) for letter in stored_axes]
        spacing, units, origin = zip(*steps, strict=True)
        image = outlined(
            shape, series.dtype, axes, spacing, units=units, origin=origin, recipe=notes.get(RECIPE)
        )
        header = {
            "kind": series.kind,
            "axes": stored_axes,
            "dtype": image.dtype,
            "imagej": notes if series.kind == "imagej" else {},
            "channels": notes.get("channels", []) if series.kind == "ome" else [],
            "colormap": page.colormap if page.photometric == 3 else None,
            "resolution": (page.resolution, int(page.resolutionunit)),
        }
        stored = np.dtype(series.dtype).newbyteorder(tiff.byteorder)
        chunks = (1,) * len(shape) + tuple(page.chunks)
        if len(page.chunks) != len(page.shape):
            chunks = (1,) * len(shape) + tuple(page.shape)

    def lazy(wanted: Any) -> Any:
        if offset is not None:
            return windowed(
                path, image, partial(_fetch_raw, offset, stored, image.shape), None, wanted
            )
        library("zarr", "blocks")
        return windowed(path, image, partial(_fetch, image.shape), chunks[-len(shape) :], wanted)

    return Source(image, partial(_load, path), header, lazy)


def _load(path: Path) -> np.ndarray:
    with _opened(path) as tiff:
        parts = _parts(tiff)
        for series in parts:
            if series.dataoffset is None and not series.is_multifile:
                # Some codecs decode half a strip without complaint.
                ends = (np.add(p.dataoffsets, p.databytecounts).max() for p in series)
                require_length(path, int(max(ends)))
        return np.stack([s.asarray() for s in parts]) if len(parts) > 1 else parts[0].asarray()


def _fetch_raw(offset: int, dtype: np.dtype, shape: tuple, path: Path, key: Any) -> np.ndarray:
    return np.memmap(path, dtype, "r", offset, shape)[key]


def _fetch(shape: tuple, path: Path, key: Any) -> np.ndarray:
    """Decode only the strips or tiles under `key`."""
    zarr = library("zarr", "blocks")
    wanted = np.broadcast_to(0, shape)[key].shape

    def window(series: Any, lengths: tuple, key: tuple) -> np.ndarray:
        picks = iter(pick for pick, n in zip(key, lengths, strict=True) if n > 1)
        with series.aszarr(level=0) as store:
            array = zarr.open(store, mode="r")
            return array[tuple(next(picks) if n > 1 else 0 for n in array.shape)]

    with _opened(path) as tiff:
        parts = _parts(tiff)
        if len(parts) == 1:
            return np.reshape(window(parts[0], shape, key), wanted)
        chosen = np.atleast_1d(np.arange(len(parts))[key[0]])
        return np.reshape([window(parts[i], shape[1:], key[1:]) for i in chosen], wanted)


def _metadata(tiff: Any, kind: str, page: Any) -> tuple[dict[str, Any], Calibration]:
    if kind == "ome":
        return _ome(tiff.ome_metadata)
    steps = {}
    for letter in "XY":
        pixels, length = page.tags.valueof(f"{letter}Resolution", (1, 1))
        steps[letter] = length / pixels if pixels and length else 1.0
    notes = dict(tiff.imagej_metadata or {})
    if kind == "shaped":
        notes = tiff.shaped_metadata[0]
        if "maxtree_calibration" in notes:
            return notes, notes["maxtree_calibration"]
    unit = notes.get("unit") if isinstance(notes.get("unit"), str) else None
    microns = _MICRONS.get(int(page.resolutionunit))
    if unit is None and microns:
        if steps["X"] == 1 or (microns == _MICRONS[2] and round(1 / steps["X"]) in _SCREEN_DPI):
            steps = {"X": 1.0, "Y": 1.0}  # defaults that programs write, not measurements
        else:
            steps, unit = {letter: step * microns for letter, step in steps.items()}, "um"
    steps["Z"] = _number(notes, "spacing", 1.0)
    calibration: Calibration = {
        letter: (
            step,
            notes.get(f"{letter.lower()}unit", unit),
            0.0 - step * _number(notes, f"{letter.lower()}origin", 0.0),
        )
        for letter, step in steps.items()
    }
    if _number(notes, "finterval", 0.0):
        calibration["T"] = (notes["finterval"], notes.get("tunit", "s"), 0.0)
    return notes, calibration


def _number(notes: dict[str, Any], key: str, default: float) -> float:
    value = notes.get(key)
    return float(value) if isinstance(value, int | float) else default


def _ome(xml: str) -> tuple[dict[str, Any], Calibration]:
    root = ElementTree.fromstring(xml)
    pixels = root.findall(".//{*}Pixels")[0]
    plane = next(iter(pixels.findall("{*}Plane")), ElementTree.Element("Plane"))
    calibration: Calibration = {}
    for letter in "TZYX":
        key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
        if key in pixels.attrib:
            unit = pixels.get(f"{key}Unit", "s" if letter == "T" else "um")
            position = float(plane.get(f"Position{letter}", 0))
            same = plane.get(f"Position{letter}Unit") == unit
            calibration[letter] = (float(pixels.attrib[key]), unit, position if same else 0.0)
    notes: dict[str, Any] = {entry.get("K", ""): entry.text for entry in root.findall(".//{*}M")}
    notes["channels"] = [channel.get("Name") for channel in pixels.findall("{*}Channel")]
    return notes, calibration
