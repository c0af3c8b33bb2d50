"""Read TIFF (plain, ImageJ, OME, BigTIFF, LSM) with tifffile."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from napari_maxtree.io.colours import with_palette, with_samples_as_channels, with_values
from napari_maxtree.io.errors import Refusal, library, require_length
from napari_maxtree.io.image import Image, Source, outlined
from napari_maxtree.io.lazy import windowed
from napari_maxtree.io.series import Choice
from napari_maxtree.io.tiff_files import Root, files_of, images_in, is_miscounted, opened, root_of
from napari_maxtree.io.tiff_sizes import metadata_of
from napari_maxtree.io.tiff_writer import AXES, LABELS, RECIPE, inverted, save

__all__ = ["inspect", "save"]

# tifffile's letters for wavelength and lifetime, and for angles, phases, tiles and the like.
_OURS = {**{a: a for a in "TCZYXS"}, **dict.fromkeys("EH", "C"), **dict.fromkeys("APRMLV", "P")}
_COLOUR = (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)


def inspect(path: Path, choice: Choice) -> Source:
    root = root_of(path)
    with opened(root) as tiff:
        images = images_in(tiff)
        members = [files_of(parts[0]) for parts in images]
        holding = next((i for i, names in enumerate(members) if path.name in names), 0)
        index = choice.among([parts[0].name for parts in images], holding)
        parts = images[index]
        series, page = parts[0], parts[0].keyframe
        home = Path(page.parent.filehandle.path)
        offset = series.dataoffset if len(parts) == 1 and not series.is_multifile else None
        if offset is not None:
            require_length(home, offset + series.nbytes)
        elif any(plane is None for plane in series):
            raise Refusal("planes are missing: it is truncated, or its companion files are gone")
        image, header = _outline(tiff, parts)
        image = replace(image, notes=root.notes + image.notes)
        header["members"] = set().union(*members)
        stored = np.dtype(series.dtype).newbyteorder(page.parent.byteorder)
        tile = page.chunks if len(page.chunks) == len(page.shape) else page.shape
        chunks = ((1,) * len(image.shape) + tuple(tile))[-len(image.shape) :]

        def lazy(wanted: Any) -> Any:
            if offset is not None:
                raw = partial(_fetch_raw, offset, stored, image.shape)
                return windowed(home, image, raw, None, wanted)
            library("zarr", "blocks")
            return windowed(home, image, partial(_fetch, root, index, image.shape), chunks, wanted)

        return _as_shown(Source(image, partial(_load, root, index), header, lazy), tiff, page)


def _outline(tiff: Any, parts: list[Any]) -> tuple[Image, dict[str, Any]]:
    series, page = parts[0], parts[0].keyframe
    shape, stored_axes = series.shape, series.axes
    if len(parts) > 1:
        shape, stored_axes = (len(parts), *shape), "Q" + stored_axes
    found = metadata_of(tiff, series)
    fields = found.fields
    if is_miscounted(tiff) and len(series) > 1:
        letter = "Z" if fields.get("slices") == shape[0] else "Q"
        stored_axes = letter + stored_axes[1:]
        found.notes.append(
            f"its ImageJ description does not fit its {shape[0]} planes; they are taken for slices"
        )
    # tifffile drops the axes of length 1 from hyperstacks.
    full = str(fields.get(AXES, ""))
    if len(parts) == 1 and series.kind != "shaped" and set(stored_axes) < set(full):
        sizes = dict(zip(stored_axes, shape, strict=True))
        shape, stored_axes = tuple(sizes.get(letter, 1) for letter in full), full

    axes = ""
    for letter in stored_axes:
        ours = _OURS.get(letter, "Q") if stored_axes.count(letter) == 1 or letter == "P" else "Q"
        taken = ours != letter and ours == "C" and "C" in stored_axes + axes
        axes += "P" if taken else ours
    steps = [found.calibration.get(letter, (1.0, None, 0.0)) for letter in stored_axes]
    spacing, units, origin = zip(*steps, strict=True)
    image = outlined(
        shape,
        series.dtype,
        "" if set(axes) == {"Q"} else axes,
        spacing,
        units=units,
        origin=origin,
        recipe=fields.get(RECIPE),
        categories=LABELS in fields,
        notes=tuple(found.notes),
    )
    return image, {
        "kind": "ome" if tiff.is_ome else "imagej" if tiff.is_imagej else series.kind,
        "axes": None if "S" in axes else stored_axes,
        "dtype": image.dtype,
        "imagej": fields if tiff.is_imagej else {},
        "channels": fields.get("names", []),
        "resolution": (page.resolution, int(page.resolutionunit)),
    }


def _as_shown(source: Source, tiff: Any, page: Any) -> Source:
    """Make higher values brighter, unless they are measurements that are only drawn otherwise."""
    image, header = source.image, source.header
    # These programs keep the values apart from their look, and tifffile's masks are min-is-white.
    measured = tiff.is_imagej or tiff.is_ome or tiff.is_lsm or image.categories
    measured |= image.dtype == bool and page.software.startswith("tifffile")

    def noted(source: Source, note: str) -> Source:
        return replace(source, image=replace(source.image, notes=(*image.notes, note)))

    if "S" in image.axes:
        colour = page.photometric in _COLOUR or page.samplesperpixel == 1
        return source if colour else with_samples_as_channels(source)
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        if measured or _brightens(page.colormap):
            header["colormap"] = page.colormap
            return source
        header["axes"] = None
        palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        note = "its palette is not in order of brightness, so it is read as colours, not indices"
        return noted(with_palette(source, palette.astype(np.uint8)), note)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        if measured or image.dtype.kind == "f":
            header["white"] = 0
            note = "is drawn with 0 as white; its values are kept, so what looks dark is high"
            return source if image.dtype == bool else noted(source, note)
        header["white"] = white = 2**page.bitspersample - 1 if image.dtype.kind != "i" else -1
        note = "stores white as 0; its values are inverted, so that bright is high"
        return noted(with_values(source, partial(inverted, white)), note)
    return source


def _brightens(colormap: np.ndarray) -> bool:
    """Whether no index is darker than the one before. Unused ones, at the end, are black."""
    light = np.trim_zeros(colormap.sum(axis=0, dtype=np.int64), "b")
    return bool((np.diff(light) >= 0).all())


def _load(root: Root, index: int) -> np.ndarray:
    with opened(root) as tiff:
        parts = images_in(tiff)[index]
        for series in parts:
            if series.dataoffset is None:
                for page in series:  # some codecs decode half a strip without complaint
                    end = int(np.add(page.dataoffsets, page.databytecounts).max())
                    require_length(Path(page.parent.filehandle.path), end)
        return np.stack([s.asarray() for s in parts]) if len(parts) > 1 else parts[0].asarray()


def _fetch_raw(offset: int, dtype: np.dtype, shape: tuple, path: Path, key: Any) -> np.ndarray:
    return np.memmap(path, dtype, "r", offset, shape)[key]


def _fetch(root: Root, index: int, shape: tuple, path: Path, key: Any) -> np.ndarray:
    """Decode only the strips or tiles under `key`."""
    zarr = library("zarr", "blocks")
    wanted = np.broadcast_to(0, shape)[key].shape

    def window(series: Any, lengths: tuple, key: tuple) -> np.ndarray:
        picks = iter(pick for pick, n in zip(key, lengths, strict=True) if n > 1)
        with series.aszarr(level=0) as store:
            array = zarr.open(store, mode="r")
            return array[tuple(next(picks) if n > 1 else 0 for n in array.shape)]

    with opened(root) as tiff:
        parts = images_in(tiff)[index]
        if len(parts) == 1:
            return np.reshape(window(parts[0], shape, key), wanted)
        chosen = np.atleast_1d(np.arange(len(parts))[key[0]])
        return np.reshape([window(parts[i], shape[1:], key[1:]) for i in chosen], wanted)
