"""FITS with Astropy: any image in the file, with its header and WCS."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import Refusal, lenient, library
from napari_maxtree.io.fits_header import (
    POINTERS,
    axes_of,
    geometry_of,
    header_for,
    is_wcs,
    mirrored_axes,
    value_of,
)
from napari_maxtree.io.fitting import arranged, calibrated, repacked, storable
from napari_maxtree.io.image import Image, Source, outlined
from napari_maxtree.io.series import Choice
from napari_maxtree.io.zipped import require_unzipped, unzipped, zipping

_RECIPE, _AXES, _LABELS = "MTRECIPE", "MTAXES", "MTLABELS"
_STORED = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
_OURS = (_RECIPE, _AXES, _LABELS)
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", *_OURS)
_STRUCTURE = r"SIMPLE|BITPIX|NAXIS|EXTEND|NEXTEND|EXTNAME|EXTVER|[PG]COUNT|GROUPS"
_UNITS = {"angstrom": "Angstrom"}


def inspect(path: Path, choice: Choice) -> Source:
    fits = library("astropy.io.fits")
    with lenient():
        _check_sizes(path)
    # Astropy leaves a file that it opened itself open when the header is bad.
    with lenient(), path.open("rb") as file, fits.open(file, memmap=False) as units:
        found = [
            i for i, u in enumerate(units) if u.is_image and u.shape and u.name not in POINTERS
        ]
        if not found:
            raise Refusal("holds no image: only tables, or it is truncated")
        index = found[choice.among([units[i].name or f"HDU {i}" for i in found])]
        unit = units[index]
        header, shape = unit.header.copy(), unit.shape
        if index:
            _inherit(header, units[0])
        dtype = unit.section[(slice(0, 1),) * len(shape)].dtype  # after BSCALE, BZERO and BLANK
        tables = _tables(header, units)
        axes = value_of(header, _AXES, "")
        if len(axes) != len(shape):
            axes = axes_of(header, shape)
        recipe = value_of(header, _RECIPE, "") or None
        geometry = geometry_of(header, axes)
        image = outlined(
            shape, dtype, axes, recipe=recipe, categories=_LABELS in header, **geometry
        )
        mirrored = mirrored_axes(header, image)

    def load() -> np.ndarray:
        with lenient(), path.open("rb") as file, fits.open(file, memmap=False) as units:
            return units[index].data

    return Source(image, load, header, attached=tables, mirrored=mirrored)


def _check_sizes(path: Path) -> None:
    """Astropy seeks past each unit's data, and fails obscurely or for ever at an absurd size."""
    fits = library("astropy.io.fits")
    with unzipped(path) as file:
        if file.read(6) != b"SIMPLE":
            raise ValueError("it does not start with a FITS header")
        start = 0
        while True:
            file.seek(start)
            header = fits.Header.fromfile(file)
            ndim = header.get("NAXIS", 0)
            if not 0 <= ndim <= 999 or header.data_size < 0:
                raise ValueError("its header gives an impossible size")
            require_unzipped(path, file.tell() + header.data_size)
            start = file.tell() + header.data_size_padded
            file.seek(start)
            if file.read(8) != b"XTENSION":
                return


def _inherit(header: Any, primary: Any) -> None:
    """Add the primary unit's cards, which describe the observation, but not another image's."""
    own_wcs = bool(primary.shape) or any(map(is_wcs, header))
    for card in primary.header.cards:
        key = card.keyword
        foreign = (own_wcs and is_wcs(key)) or (primary.shape and key == "BUNIT")
        known = key in header and key not in ("HISTORY", "COMMENT")
        if key and not (known or foreign or key in _STALE or re.match(_STRUCTURE, key)):
            header.append(card)


def _tables(header: Any, units: Any) -> bytes:
    """The units that the header points to, as a FITS file. Pointers to missing ones go."""
    fits = library("astropy.io.fits")
    present = {unit.name for unit in units[1:]}
    names = {value_of(header, key, "").upper() for key in header if re.fullmatch(r"PS\d+_0.?", key)}
    if "CASAMBM" in header:  # a beam for each channel
        names.add("BEAMS")
    for name, pattern in POINTERS.items():
        keys = [key for key in header if re.match(pattern, key)]
        names |= {name} if keys else set()
        for key in keys if name not in present else ():
            header.remove(key, ignore_missing=True, remove_all=True)
    wanted = [unit.copy() for unit in units[1:] if unit.name and unit.name in names]
    if not wanted:
        return b""
    with io.BytesIO() as memory:
        fits.HDUList([fits.PrimaryHDU(), *wanted]).writeto(memory, output_verify="silentfix+ignore")
        return memory.getvalue()


def save(path: Path, image: Image) -> None:
    fits = library("astropy.io.fits")
    with lenient():
        old = header_for(image)
        if image.axes.endswith("S"):
            image = arranged(image, "TCZYX")
        tiled = path.suffix.lower() == ".fz"
        data, scaling = _stored(storable(image.data), {} if tiled or old is None else old)
        header = _described(image, old)
        # A copy: Astropy swaps bytes in place while it writes, under other threads' eyes.
        data = np.array(data, order="C")
        first = fits.PrimaryHDU(data, header, do_not_scale_image_data=bool(scaling))
        first.header.update(scaling)
        units = [first]
        if tiled:  # without quantising, which would change floats
            packed = fits.CompImageHDU(data, header, compression_type="GZIP_2", quantize_level=0.0)
            units = [fits.PrimaryHDU(), packed]
        if old is not None and image.header is not None and image.header.attached:
            units += fits.HDUList.fromstring(image.header.attached)[1:]
        with zipping(path) as file:
            fits.HDUList(units).writeto(file, output_verify="silentfix+ignore")


def _described(image: Image, old: Any) -> Any:
    header = library("astropy.io.fits").Header() if old is None else old.copy()
    for key in (*_STALE, "INHERIT", *["BUNIT"] * image.categories):
        header.remove(key, ignore_missing=True, remove_all=True)
    # Stretching a layer for display does not move its pixels on the sky: a WCS stays as it is.
    projected = header.get("CTYPE1", "LINEAR") != "LINEAR"
    if not projected and (calibrated(image) if old is None else not image.as_read):
        _place(header, image)
    if old is None and (image.header is not None or calibrated(image)):
        header["ROWORDER"] = "TOP-DOWN"  # so that it is shown as its source is
    if image.axes != axes_of(header, image.shape):
        header[_AXES] = image.axes
    if image.recipe:
        header[_RECIPE] = image.recipe
    if image.categories:
        header[_LABELS] = True
    return header


def _stored(data: np.ndarray, old: Any) -> tuple[np.ndarray, dict[str, Any]]:
    """The source's scaled integers and their keywords, where they give exactly these values."""
    scaling = {key: old[key] for key in ("BSCALE", "BZERO", "BLANK") if key in old}
    slope, offset, blank = old.get("BSCALE", 1), old.get("BZERO", 0), old.get("BLANK")
    if not scaling:
        return data, {}
    dtype = np.dtype(_STORED[old["BITPIX"]])

    def unpack(stored: np.ndarray) -> np.ndarray:
        values = stored.astype("f4" if dtype.itemsize <= 2 else "f8")  # as Astropy does
        values *= slope
        values += offset
        if blank is not None:
            values[stored == blank] = np.nan
        return values

    stored = repacked(data, dtype, slope, offset, unpack, blank)
    return (data, {}) if stored is None else (stored, scaling)


def _place(header: Any, image: Image) -> None:
    for key in set(filter(is_wcs, header)):
        header.remove(key, ignore_missing=True, remove_all=True)
    signs, direction = np.ones(len(image.axes)), image.orientation()
    if np.allclose(np.abs(direction), np.eye(len(direction))):
        signs[image.spatial] = np.sign(np.diag(direction))
    for n, i in enumerate(range(len(image.axes))[::-1], start=1):
        header[f"CTYPE{n}"] = "LINEAR"
        header[f"CRPIX{n}"] = 1.0
        header[f"CRVAL{n}"] = image.origin[i]
        header[f"CDELT{n}"] = image.spacing[i] * float(signs[i])
        unit = image.units[i] or ""
        header[f"CUNIT{n}"] = _UNITS.get(unit, unit) if unit.isascii() else ""
