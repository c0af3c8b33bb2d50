"""From a sum over voxels to a flux, by what BUNIT says that one voxel holds."""

import math
import re
from typing import TYPE_CHECKING

import numpy as np

from napari_maxtree.io.fits_header import value_of

if TYPE_CHECKING:
    from astropy.io.fits import Header

_SQUARE_ARCSECONDS = {
    "sr": (648000 / math.pi) ** 2,
    "deg": 3600.0**2,
    "arcmin": 3600.0,
    "arcsec": 1.0,
}
_JANSKY = {"MJy": 1e6, "kJy": 1e3, "Jy": 1.0, "mJy": 1e-3, "uJy": 1e-6, "nJy": 1e-9}
_AREA = r"beam|pixel|pix|sr|deg|arcmin|arcsec"
# As in "Jy/beam", "MJy sr-1", "W/m^2-sr" and "Jy/arcsec**2".
_PER_AREA = re.compile(
    rf"\s*[/-]\s*({_AREA})(?:(?:\^|\*\*)?2)?(?!\w)|[\s.*]+({_AREA})(?:\^|\*\*)?\(?-[12]\)?",
    re.IGNORECASE,
)


def _split(unit: str) -> tuple[str, str]:
    """The unit without the area that it is per, and that area's name."""
    unit = re.sub(r"\bjy\b", "Jy", unit, flags=re.IGNORECASE).replace("mJY", "mJy")
    match = None if "(" in unit.replace("(-", "") else _PER_AREA.search(unit)
    if match is None:
        return unit, ""
    return unit[: match.start()] + unit[match.end() :], (match[1] or match[2]).lower()


def value_unit(header: "Header | None") -> str:
    """BUNIT, with its commonest misspellings mended."""
    unit = value_of(header or {}, "BUNIT", "")
    rest, per = _split(unit)
    return f"{rest}/{per}" if per and rest in _JANSKY and per in ("beam", "pixel") else unit


def flux_factor(header: "Header", pixel: np.ndarray) -> tuple[np.ndarray, str]:
    """The factor from a sum to a flux, and its unit, for pixels of so many square arcseconds."""
    unit = value_unit(header)
    rest, per = _split(unit)
    factor = np.ones(pixel.shape)
    if per == "beam":
        major = value_of(header, "BMAJ", 0.0)
        beam = math.pi / math.log(16) * major * value_of(header, "BMIN", major) * 3600**2
        if beam <= 0:
            return factor, f"{unit} pixel"
        factor = pixel / beam
    elif per in _SQUARE_ARCSECONDS:
        factor = pixel / _SQUARE_ARCSECONDS[per]
    elif re.match(r"[mu]?K\b", unit):  # a brightness temperature is per solid angle too
        return pixel, f"{unit} arcsec2"
    prefixed, space, more = rest.partition(" ")
    if prefixed in _JANSKY:
        return factor * _JANSKY[prefixed], f"Jy{space}{more}"
    return factor, rest
