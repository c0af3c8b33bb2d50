"""FITS with Astropy: the first image in the file, with its header and WCS."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import Refusal, lenient, library
from napari_maxtree.io.fitting import arranged, calibrated, repacked, storable
from napari_maxtree.io.formats import require_unzipped, unzipped
from napari_maxtree.io.image import Image, Source, outlined

_RECIPE, _AXES = "MTRECIPE", "MTAXES"
_STORED = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", _RECIPE, _AXES)
_UNITS = {"angstrom": "Angstrom"}


def inspect(path: Path) -> Source:
    fits = library("astropy.io.fits")
    # Opening seeks past the first unit's data, which fails obscurely for an absurd size.
    with lenient(), unzipped(path) as file:
        if file.read(6) != b"SIMPLE":
            raise ValueError("it does not start with a FITS header")
        file.seek(0)
        require_unzipped(path, fits.Header.fromfile(file).data_size)
    # Astropy leaves a file that it opened itself open when the header is bad.
    with lenient(), path.open("rb") as file, fits.open(file, memmap=False) as units:
        found = ((i, unit) for i, unit in enumerate(units) if unit.is_image and unit.shape)
        index, unit = next(found, (0, None))
        if unit is None:
            raise Refusal("holds no image: only tables, or it is truncated")
        header, shape = unit.header.copy(), unit.shape
        if not isinstance(unit, fits.CompImageHDU):
            size = unit.fileinfo()["datLoc"] + unit.size
            require_unzipped(path, size)
        dtype = unit.section[(slice(0, 1),) * len(shape)].dtype  # after BSCALE, BZERO and BLANK
        spacing, names, origin = _scales(header, len(shape))
    axes = header.get(_AXES, "")
    if len(axes) != len(shape):
        axes = "ZYX"[-len(shape) :].rjust(len(shape), "Q")
    recipe = header.get(_RECIPE)
    image = outlined(shape, dtype, axes, spacing, units=names, origin=origin, recipe=recipe)

    def load() -> np.ndarray:
        with lenient(), fits.open(path, memmap=False) as units:
            return units[index].data

    return Source(image, load, header)


def _scales(header: Any, ndim: int) -> tuple[list[float], list[Any], list[float]]:
    """Pixel sizes, their units and the origin; the sky in arcseconds, from the image's corner."""
    wcs = library("astropy.wcs")
    try:
        world = wcs.WCS(header, naxis=ndim)
        sizes = list(wcs.utils.proj_plane_pixel_scales(world))
        sky = (world.wcs.lng, world.wcs.lat)
        units = [str(unit) for unit in world.wcs.cunit]
    except (ValueError, MemoryError):  # a WCS that Astropy rejects is still copied on saving
        sizes, sky = [header.get(f"CDELT{n + 1}", 1.0) for n in range(ndim)], (-1, -1)
        units = [header.get(f"CUNIT{n + 1}") for n in range(ndim)]
    origin = [0.0] * ndim
    for n in range(ndim):
        if n in sky:
            sizes[n], units[n] = sizes[n] * 3600, "arcsec"
        elif header.get(f"CTYPE{n + 1}") == "LINEAR":
            offset = (1 - header.get(f"CRPIX{n + 1}", 0)) * sizes[n]
            origin[n] = header.get(f"CRVAL{n + 1}", 0) + offset
    return sizes[::-1], units[::-1], origin[::-1]


def save(path: Path, image: Image) -> None:
    fits = library("astropy.io.fits")
    old = image.header_of("FITS")
    if image.axes.endswith("S"):
        image = arranged(image, "TCZYX")
    data, scaling = _stored(storable(image.data), old or {})
    header = fits.Header() if old is None else old.copy()
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    # Stretching a layer for display does not move its pixels on the sky: a WCS stays as it is.
    projected = header.get("CTYPE1", "LINEAR") != "LINEAR"
    if not projected and (calibrated(image) if old is None else not image.as_read):
        _place(header, image)
    if not "QQQZYX".endswith(image.axes):
        header[_AXES] = image.axes
    if image.recipe:
        header[_RECIPE] = image.recipe
    zipped = path.suffix.lower() == ".gz"
    with lenient(), gzip.open(path, "wb", compresslevel=1) if zipped else path.open("wb") as file:
        # A copy: Astropy swaps bytes in place while it writes, under other threads' eyes.
        unit = fits.PrimaryHDU(
            np.array(data, order="C"), header, do_not_scale_image_data=bool(scaling)
        )
        unit.header.update(scaling)
        unit.writeto(file, output_verify="silentfix+ignore")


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
    for n, i in enumerate(range(len(image.axes))[::-1], start=1):
        header[f"CTYPE{n}"] = "LINEAR"
        header[f"CRPIX{n}"] = 1.0
        header[f"CRVAL{n}"] = image.origin[i]
        header[f"CDELT{n}"] = image.spacing[i]
        unit = image.units[i] or ""
        header[f"CUNIT{n}"] = _UNITS.get(unit, unit) if unit.isascii() else ""
