"""NRRD, attached or detached, with pynrrd. Headers list the fastest axis first."""

import math
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import nrrd
import numpy as np

from napari_maxtree.io.errors import Refusal
from napari_maxtree.io.fitting import named, storable
from napari_maxtree.io.image import SPATIAL, Image, Source, outlined

_RECIPE, _AXES, _LABELS = "maxtree_recipe", "maxtree_axes", "maxtree_labels"
# Signs that take each anatomical space to LPS.
_SPACES = {
    "left-posterior-superior": (1, 1, 1),
    "right-anterior-superior": (-1, -1, 1),
    "left-anterior-superior": (1, -1, 1),
    "lps": (1, 1, 1),
    "ras": (-1, -1, 1),
    "las": (1, -1, 1),
}
_LETTERS = {"time": "T", "rgb-color": "S", "rgba-color": "S", "3-color": "S", "4-color": "S"}
_DOMAINS = ("domain", "space", "none", "???")
# Fields about the source's bytes and values, written with or without their spaces.
_STALE = {"byteskip", "lineskip", "encoding", "min", "max", "oldmin", "oldmax", "datafile"}
_STALE |= {_RECIPE, _AXES, _LABELS}
_LIST = re.compile(r"data ?file: *LIST( +\d+)?\s*")
_PATTERN = re.compile(r"([^%]*%0?\d{0,2}[di][^%]*?) +(-?\d+) +(-?\d+) +(-?\d+)( +\d+)?")


def _header(file: BinaryIO) -> tuple[dict[str, Any], list[str]]:
    """The fields, and the names that follow ``data file: LIST``."""
    # Given bytes, pynrrd drops what is not ASCII: "µm" would become "m".
    lines = (_text(line).lstrip("\ufeff") for line in iter(lambda: file.readline(2**20), b""))
    listed: list[str] = []

    def fields() -> Iterator[str]:
        for line in lines:
            if _LIST.fullmatch(line):
                listed.extend(filter(None, map(str.strip, lines)))
            else:
                yield line

    return nrrd.read_header(fields()), listed


def _text(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def inspect(path: Path) -> Source:
    with path.open("rb") as file:
        header, listed = _header(file)
    for field in ("type", "dimension", "sizes", "encoding"):
        if field not in header:
            raise ValueError(f"the header lacks the field '{field}'")
    sizes = header["sizes"]
    # pynrrd names the dtype only on data, so it is given none to read.
    if header["encoding"].lower() in ("ascii", "text", "txt"):
        header.update(encoding="ascii", endian=sys.byteorder)  # text has no byte order
    empty: dict[str, Any] = {key: header[key] for key in ("type", "endian") if key in header}
    empty.update(dimension=1, sizes=np.zeros(1, int), encoding="raw")
    with path.open("rb") as file:
        file.seek(0, 2)
        dtype = nrrd.read_data(empty, file).dtype

    def load() -> np.ndarray:
        count, names = _data_files(header, listed)
        if not count:
            with path.open("rb") as file:
                _header(file)
                return _voxels(header, file, math.prod(image.shape))
        if math.prod(image.shape) % count:
            raise ValueError(f"its {count} data files cannot hold equal parts of the image")
        parts = []
        for name in names:
            if not (path.parent / name).is_file():
                raise Refusal(f"its data file {name} is missing")
            with (path.parent / name).open("rb") as file:
                parts.append(_voxels(header, file, math.prod(image.shape) // count))
        return parts[0] if count == 1 else np.concatenate(parts)

    marks: dict[str, Any] = {"recipe": header.get(_RECIPE), "categories": _LABELS in header}
    image = outlined(sizes[::-1], dtype, **marks, **_geometry(header))
    return Source(image, load, header)


def _data_files(header: dict[str, Any], listed: list[str]) -> tuple[int, Iterable[str]]:
    """How many files hold the voxels, and their names; none if the header's own file does."""
    name = header.get("data file", header.get("datafile", ""))
    if match := _PATTERN.fullmatch(name):
        first, last, step = map(int, match.groups()[1:4])
        numbers = range(first, last + (1 if step > 0 else -1), step)
        if not numbers:
            raise ValueError(f"the pattern '{name}' names no data file")
        return len(numbers), (match[1] % number for number in numbers)
    names = [name] if name else listed
    return len(names), names


def _voxels(header: dict[str, Any], file: BinaryIO, count: int) -> np.ndarray:
    fields = {key: value for key, value in header.items() if key not in ("data file", "datafile")}
    for _ in range(fields.pop("line skip", fields.pop("lineskip", 0))):
        if not file.readline():  # pynrrd would go on skipping
            raise ValueError("it ends within the lines to skip")
    return nrrd.read_data(fields | {"dimension": 1, "sizes": np.array([count])}, file)


def _geometry(header: dict[str, Any]) -> dict[str, Any]:
    ndim = len(header["sizes"])
    vectors = [
        None if v is None or np.isnan(v).all() else np.asarray(v, float)
        for v in header.get("space directions", [None] * ndim)
    ]
    oriented = any(v is not None for v in vectors)
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * ndim)]
    axes, free = "", list("XYZT")
    for kind, vector in zip(kinds, vectors, strict=True):
        spatial = kind != "time" and (vector is not None if oriented else kind in _DOMAINS)
        other = "Q" if kind in _DOMAINS else _LETTERS.get(kind, "C")
        letter = free.pop(0) if spatial and free else other
        axes += letter if letter not in axes else "Q" if letter == "Q" else "P"
    ours = header.get(_AXES, "")[::-1]
    if len(ours) == ndim:  # only it tells time from channels
        axes = "".join(
            a if a in SPATIAL or b in SPATIAL else b for a, b in zip(axes, ours, strict=True)
        )

    spacing = np.array(header.get("spacings", np.ones(ndim)), float)
    units = list(header.get("units", [None] * ndim))
    origin = np.nan_to_num(header.get("axis mins", header.get("axismins", np.zeros(ndim))))
    direction = None
    if oriented:
        signs = _SPACES.get(header.get("space", "").lower().removesuffix("-time"))
        placed = [i for i, vector in enumerate(vectors) if vector is not None]
        matrix = np.array([vectors[i] for i in placed]).T
        start = np.nan_to_num(header.get("space origin", np.zeros(len(matrix))))
        if signs:
            matrix[:3] *= np.array(signs)[:, None]
            start[:3] *= signs
        world = header.get("space units", ["mm" if signs and i < 3 else None for i in range(ndim)])
        for column, i in enumerate(placed):
            spacing[i] = np.linalg.norm(matrix[:, column]) or 1.0
            origin[i], units[i] = start[column], world[column]
        count = sum(letter in SPATIAL for letter in axes)
        cosines = (matrix / spacing[placed])[:count, :count]
        turned = signs or not np.allclose(cosines, np.eye(count))
        if turned and abs(np.linalg.det(cosines)) > 1e-6:
            direction = cosines[::-1, ::-1]
    return {
        "axes": axes[::-1],
        "spacing": spacing[::-1],
        "units": units[::-1],
        "origin": origin[::-1],
        "direction": direction,
    }


def save(path: Path, image: Image) -> None:
    source = image.header_of("NRRD")
    if not (source and image.as_read):
        image = _in_world_order(named(image))
        source = _fields(image)
    header = {_ascii(k): _ascii(v) for k, v in source.items() if k.replace(" ", "") not in _STALE}
    vectors = header.get("space directions")
    if vectors is not None and "kinds" in header:
        # ITK refuses an axis of kind "time" that has no direction in space.
        header["kinds"] = [
            "list" if kind == "time" and (vector is None or np.isnan(vector).all()) else kind
            for kind, vector in zip(header["kinds"], vectors, strict=True)
        ]
    if set(image.axes) - set(SPATIAL):
        header[_AXES] = image.axes
    if image.recipe:
        header[_RECIPE] = image.recipe
    if image.categories:
        header[_LABELS] = "true"
    # One file even for .nhdr: two cannot be replaced at once, and a .raw may be the source's.
    with path.open("wb") as file:
        nrrd.write(file, storable(image.data), header, compression_level=1, index_order="C")


def _in_world_order(image: Image) -> Image:
    """Transpose spatial axes to ZYX, since NRRD knows them only by their order."""
    order = list(range(len(image.axes)))
    wanted = sorted(image.spatial, key=lambda axis: SPATIAL.index(image.axes[axis]))
    for place, axis in zip(image.spatial, wanted, strict=True):
        order[place] = axis
    return image.taking(image.data.transpose(order), order)


def _ascii(value: Any) -> Any:
    if isinstance(value, list):
        return [_ascii(item) for item in value]
    if isinstance(value, str):
        value = value.replace("µ", "u").replace("μ", "u").replace("Å", "angstrom")
        return value.encode("ascii", "replace").decode()
    return value


def _fields(image: Image) -> dict[str, Any]:
    spatial = image.spatial[::-1]
    colour = {3: "RGB-color", 4: "RGBA-color"}
    kinds = [
        "domain" if a in SPATIAL else colour.get(length, "list") if a == "S" else "list"
        for a, length in zip(image.axes, image.shape, strict=True)
    ]
    header: dict[str, Any] = {"kinds": kinds[::-1]}
    if spatial:
        vectors = np.full((len(kinds), len(spatial)), np.nan)
        vectors[spatial] = (image.orientation()[::-1, ::-1] * np.take(image.spacing, spatial)).T
        header["space directions"] = vectors[::-1]
        header["space origin"] = np.take(image.origin, spatial)
        anatomical = len(spatial) == 3 and image.direction is not None
        if anatomical:
            header["space"] = "left-posterior-superior"
        else:
            header["space dimension"] = len(spatial)
        if anatomical or any(image.units[i] for i in spatial):
            header["space units"] = [image.units[i] or "pixel" for i in spatial]
    others = [i for i in range(len(kinds)) if i not in spatial]
    if any(image.units[i] or image.spacing[i] != 1 for i in others):
        order = range(len(kinds))[::-1]
        header["spacings"] = [image.spacing[i] if i in others else np.nan for i in order]
        header["units"] = [(i in others and image.units[i]) or "" for i in order]
    return header
