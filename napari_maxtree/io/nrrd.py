"""NRRD, attached or detached, with pynrrd. Headers list the fastest axis first."""

from pathlib import Path
from typing import Any, BinaryIO

import nrrd
import numpy as np

from napari_maxtree.io.errors import Refusal
from napari_maxtree.io.fitting import named, storable
from napari_maxtree.io.image import SPATIAL, Image, Source, outlined

_RECIPE = "maxtree_recipe"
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
_STALE = {"byteskip", "lineskip", "encoding", "min", "max", "oldmin", "oldmax", _RECIPE}


def _header(file: BinaryIO) -> dict[str, Any]:
    # Given bytes, pynrrd drops what is not ASCII: "µm" would become "m".
    return nrrd.read_header(_text(line) for line in iter(lambda: file.readline(2**20), b""))


def _text(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def inspect(path: Path) -> Source:
    with path.open("rb") as file:
        header = _header(file)
    for field in ("type", "dimension", "sizes", "encoding"):
        if field not in header:
            raise ValueError(f"the header lacks the field '{field}'")
    sizes = header["sizes"]
    # pynrrd names the dtype only on data, so it is given none to read.
    empty: dict[str, Any] = {key: header[key] for key in ("type", "endian") if key in header}
    empty.update(dimension=1, sizes=np.zeros(1, int), encoding="raw")
    with path.open("rb") as file:
        file.seek(0, 2)
        dtype = nrrd.read_data(empty, file).dtype

    def load() -> np.ndarray:
        voxels = header.get("data file", header.get("datafile"))
        if voxels and not (path.parent / voxels).is_file():
            raise Refusal(f"its data file {voxels} is missing")
        with path.open("rb") as file:
            return nrrd.read_data(_header(file), file, str(path), index_order="C")

    image = outlined(sizes[::-1], dtype, recipe=header.get(_RECIPE), **_geometry(header))
    return Source(image, load, header)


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
        axes += "Q" if letter in axes else letter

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
    fields = source if source and image.as_read else _fields(named(image))
    header = {_ascii(k): _ascii(v) for k, v in fields.items() if k.replace(" ", "") not in _STALE}
    if image.recipe:
        header[_RECIPE] = image.recipe
    # One file even for .nhdr: two cannot be replaced at once, and a .raw may be the source's.
    with path.open("wb") as file:
        nrrd.write(file, storable(image.data), header, compression_level=1, index_order="C")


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
        {"T": "time", "S": colour.get(length, "list"), "C": "list", "Q": "list"}.get(a, "domain")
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
