"""What a FITS header says about axes and pixel sizes, after Greisen and Calabretta (2002).

Only the linear keywords are read, each on its own, so that one odd card spoils no other axis.
Lists here are in the header's order, which is the array's reversed.
"""

import math
import re
from typing import Any

import numpy as np

from napari_maxtree.io.errors import library
from napari_maxtree.io.image import SPATIAL, Image

_KINDS = {
    "longitude": r"RA($|-)|.LON|..LN",
    "latitude": r"DEC($|-)|.LAT|..LT",
    "spectral": r"FREQ|ENER|WAVN|VRAD|WAVE|VOPT|ZOPT|AWAV|VELO|BETA|FELO|LAMBDA",
    "C": r"STOKES|COMPLEX|RGB",
    "T": r"TIME|UTC|TAI|TT$|TDB|TCG|TCB|GPS|MJD|JD$",
}
_STANDARD_UNITS = {"FREQ": "Hz", "WAVE": "m", "AWAV": "m", "TIME": "s"}
_STANDARD_UNITS |= dict.fromkeys(("VRAD", "VOPT", "VELO", "FELO"), "m/s")
_ARCSECONDS = {"deg": 3600.0, "arcmin": 60.0, "arcsec": 1.0, "mas": 1e-3, "rad": 648000 / math.pi}
_MISSPELLED = {unit.lower(): unit for unit in ("Hz", "kHz", "MHz", "GHz", "m/s", "km/s", "m", "nm")}
_MISSPELLED |= dict.fromkeys(("angstrom", "angstroms"), "Angstrom")
_MISSPELLED |= dict.fromkeys(("micron", "microns"), "um")

_PER_AXIS = re.compile(r"(C(?:TYPE|UNIT|RVAL|RPIX|DELT|ROTA|NAME|RDER|SYER))(\d+)([A-Z]?)")
_MATRIX = re.compile(r"(PC|CD)(\d+(?=_)|0\d\d)_?(\d+)([A-Z]?)")
_PARAMETER = re.compile(r"(P[VS])(\d+)(_\d+[A-Z]?)")
# Cards that point to distortion tables, by the name of those tables' units.
POINTERS = {"WCSDVARR": r"C[PQ](DIS|ERR)\d|D[PQ]\d", "D2IMARR": r"D2IM|AXISCORR"}


def is_wcs(key: str) -> bool:
    patterns = (_PER_AXIS, _MATRIX, _PARAMETER)
    others = "|".join([*POINTERS.values(), r"WCSAXES|(A|B|AP|BP)_(ORDER|\d)"])
    return any(pattern.fullmatch(key) for pattern in patterns) or bool(re.match(others, key))


def value_of(header: Any, key: str, default: Any) -> Any:
    """A card's value, if it can be parsed and is text or a finite number as `default` is."""
    try:
        value = header.get(key)
    except library("astropy.io.fits").VerifyError:
        return default
    if isinstance(default, str):
        return value.strip() if isinstance(value, str) else default
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else default


def _kinds(header: Any, ndim: int) -> list[str]:
    types = [value_of(header, f"CTYPE{n + 1}", "").upper() for n in range(ndim)]
    return [next((k for k, rule in _KINDS.items() if re.match(rule, name)), "") for name in types]


def axes_of(header: Any, shape: tuple[int, ...]) -> str:
    """The sky is Y and X, a spectral axis Z, Stokes C and time T; others count from X upwards."""
    kinds = _kinds(header, len(shape))
    letters = [kind if kind in ("C", "T") else "Q" for kind in kinds]
    letters = ["P" if a != "Q" and a in letters[:n] else a for n, a in enumerate(letters)]
    free = [n for n, letter in enumerate(letters) if letter == "Q"]
    plane = [n for n in free if kinds[n] in ("longitude", "latitude")]
    if len(plane) != 2:
        plane = free[:2]
    rest = [n for n in free if n not in plane]
    rest.sort(key=lambda n: (kinds[n] != "spectral", shape[-1 - n] == 1))
    for n, letter in zip(plane + rest, "XYZ", strict=False):
        letters[n] = letter
    return "".join(letters[::-1])


def _matrix(header: Any, ndim: int) -> np.ndarray:
    """The change of each world coordinate (row) per pixel along each axis (column)."""
    steps = np.array([value_of(header, f"CDELT{n + 1}", 1.0) for n in range(ndim)])
    found = {"PC": np.eye(ndim), "CD": np.zeros((ndim, ndim))}
    given = set()
    for match in filter(None, map(_MATRIX.fullmatch, header)):
        name, row, column = match[1], int(match[2]) - 1, int(match[3]) - 1
        if not match[4] and 0 <= row < ndim and 0 <= column < ndim:
            found[name][row, column] = value_of(header, match[0], found[name][row, column])
            given.add(name)
    if given == {"CD"}:
        return found["CD"] + np.diag(np.where(found["CD"].any(axis=0), 0, steps))
    return found["PC"] * steps[:, None]


def geometry_of(header: Any, axes: str) -> dict[str, Any]:
    """Arguments of `outlined`. The sky is in arcseconds, from the image's corner."""
    ndim = len(axes)
    kinds, matrix = _kinds(header, ndim), _matrix(header, ndim)
    sky = [n for n in range(ndim) if kinds[n] in ("longitude", "latitude")]
    units: list[str | None] = [None] * ndim
    origin, signs, notes = np.zeros(ndim), np.ones(ndim), []
    for n in range(ndim):
        name, unit = (value_of(header, f"{key}{n + 1}", "") for key in ("CTYPE", "CUNIT"))
        scale = 1.0
        if n in sky:
            if f"CDELT{n + 1}" not in header and not any(map(_MATRIX.fullmatch, header)):
                continue  # it names the sky but gives no scale
            known = [size for start, size in _ARCSECONDS.items() if unit.lower().startswith(start)]
            if unit and not known:
                notes.append(f"CUNIT{n + 1} = {unit!r} is no known angle; degrees are assumed")
            scale, unit = known[0] if known else _ARCSECONDS["deg"], "arcsec"
        elif kinds[n] == "spectral":
            scale, unit = _in_standard_unit(unit, _STANDARD_UNITS.get(name[:4].upper()))
        elif name == "LINEAR":
            first = 1 - np.array([value_of(header, f"CRPIX{i + 1}", 0.0) for i in range(ndim)])
            origin[n] = value_of(header, f"CRVAL{n + 1}", 0.0) + matrix[n] @ first
            signs[n] = -1 if matrix[n, n] < 0 else 1
        matrix[n] *= scale
        units[n] = unit
    flips = [sign for sign, letter in zip(signs[::-1], axes, strict=True) if letter in SPATIAL]
    return {
        "spacing": np.linalg.norm(matrix, axis=0)[::-1],
        "units": units[::-1],
        "origin": origin[::-1],
        "direction": np.diag(flips) if -1 in flips else None,
        "notes": tuple(notes),
    }


def _in_standard_unit(unit: str, standard: str | None) -> tuple[float, str]:
    if not unit or not standard:
        return 1.0, unit or standard or ""
    try:
        parsed = library("astropy.units").Unit(_MISSPELLED.get(unit.lower(), unit))
        return float(parsed.to(standard)), standard
    except (ValueError, TypeError):
        return 1.0, unit


def mirrored_axes(header: Any, image: Image) -> str:
    """The axes to draw from the far end: FITS counts rows upwards, and north belongs at the top."""
    if not image.axes.endswith(("YX", "YXS")):
        return ""
    kinds, matrix = _kinds(header, len(image.axes)), _matrix(header, len(image.axes))
    if kinds[:2] == ["longitude", "latitude"]:
        turn = math.cos(math.radians(value_of(header, "CROTA2", 0.0)))
        east, north = np.diag(matrix)[:2] * (1 if any(map(_MATRIX.fullmatch, header)) else turn)
        return "Y" if north >= 0 else "X" if east > 0 else ""
    row = image.spatial.index(image.axes.index("Y"))
    top_down = value_of(header, "ROWORDER", "") == "TOP-DOWN"
    return "" if top_down or image.orientation()[row, row] < 0 else "Y"


def header_for(image: Image) -> Any:
    """A copy of the source's FITS header, if any, whose WCS fits the axes that `image` has left.

    One Stokes plane of a cube in RA, DEC, STOKES, FREQ has its frequency on axis 3, not 4.
    """
    old = image.header_of("FITS")
    if old is None or image.header is None:
        return None
    header, (shape, axes, spacing, _, origin, _) = old.copy(), image.header.geometry
    kept = [n + 1 for n, letter in enumerate(axes[::-1]) if letter in image.axes]
    if len(kept) != len(image.axes):
        return header
    for n, length, start in zip(kept, image.shape[::-1], image.origin[::-1], strict=False):
        if length == 1 < shape[-n]:  # one plane of many, which its origin tells
            skipped = round(abs(start - origin[-n]) / spacing[-n])
            header[f"CRPIX{n}"] = value_of(header, f"CRPIX{n}", 0.0) - skipped
    if len(kept) == len(axes):
        return header
    old = header.copy()
    number = {axis: new + 1 for new, axis in enumerate(kept)}
    renamed = {}
    for key in old:
        if match := _MATRIX.fullmatch(key):
            row, column = number.get(int(match[2])), number.get(int(match[3]))
            name = row and column and f"{match[1]}{row}_{column}{match[4]}"
        elif match := _PER_AXIS.fullmatch(key) or _PARAMETER.fullmatch(key):
            row = number.get(int(match[2]))
            name = row and f"{match[1]}{row}{match[3]}"
        elif key.startswith("WCSAXES"):
            name = None
        else:
            continue
        header.remove(key, ignore_missing=True, remove_all=True)
        if name:
            renamed[name] = old[key]
    header.update(renamed)
    return header
