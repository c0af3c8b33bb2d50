"""Write TIFF in the flavour that keeps the most: ImageJ, OME, or tifffile's own."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_maxtree.io.fitting import arranged, calibrated, converted, named, space_unit, storable
from napari_maxtree.io.image import Image
from napari_maxtree.io.units import METRES, SECONDS

RECIPE = "maxtree_recipe"
AXES = "maxtree_axes"
LABELS = "maxtree_labels"

_CLASSIC_LIMIT = 2**32 - 2**25  # bytes of voxels that leave room for the tags
_OME_DTYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8")
_OME_UNITS = {"um": "µm", "angstrom": "Å", "inch": "in", "us": "µs", None: "pixel"}


def inverted(white: int, values: np.ndarray) -> np.ndarray:
    """Between min-is-white and min-is-black."""
    return ~values if values.dtype == bool else np.subtract(white, values, dtype=values.dtype)


def _marks(image: Image) -> dict[str, str]:
    recipe = {RECIPE: image.recipe} if image.recipe else {}
    return recipe | ({LABELS: "true"} if image.categories else {})


def save(path: Path, image: Image) -> None:
    source = image.header_of("TIFF") or {}
    flavour = _flavour(path, image, source.get("kind"))
    if flavour == "ome":
        image, options = _ome(image, source)
    elif flavour == "imagej":
        image, options = _imagej(named(image), source)
    else:
        options = _shaped(image, source)

    samples = image.shape[image.axes.index("S")] if "S" in image.axes else 1
    data = image.data
    options["photometric"] = "minisblack" if len(image.shape) > 1 else None
    if samples > 1 and image.axes.endswith(("YXS", "SYX")):
        options["planarconfig"] = "contig" if image.axes.endswith("S") else "separate"
        if samples in (3, 4):
            options["photometric"] = "rgb"
    elif source.get("dtype") == image.dtype and not image.categories:
        if "colormap" in source:
            options.update(photometric="palette", colormap=source["colormap"])
        # Only where reading will treat the values as it did those of the source.
        elif source.get("white") == (0 if flavour != "shaped" else _white(image.dtype)):
            options["photometric"] = "miniswhite"
            data = inverted(source["white"], data) if source["white"] else data
    bigtiff = image.nbytes > _CLASSIC_LIMIT or path.suffix.lower() in (".btf", ".tf8")
    tifffile.imwrite(path, data, bigtiff=bigtiff, ome=flavour == "ome", **options)


def _white(dtype: np.dtype) -> int:
    """What `inverted` needs for a file of this dtype; 0 where the values are read as they are."""
    return {"u": 2 ** (8 * dtype.itemsize) - 1, "i": -1}.get(dtype.kind, 0)


def _flavour(path: Path, image: Image, kind: str | None) -> str:
    axes = named(image).axes
    hyperstack = "Q" not in axes and "P" not in image.axes and axes.endswith(("YX", "YXS", "SYX"))
    if ".ome." in path.name.lower():
        return "ome"
    if not hyperstack or (kind not in (None, "imagej", "ome") and image.as_read):
        return "shaped"
    if kind not in ("imagej", "ome") and not calibrated(image):
        return "shaped"
    fits_imagej = (
        axes == "".join(letter for letter in "TZCYXS" if letter in axes)
        and ("S" not in axes or image.shape[-1] in (3, 4))
        and image.nbytes <= _CLASSIC_LIMIT
        and all(1e-6 < image.spacing[axes.index(letter)] < 1e6 for letter in "YX")
    )
    fits_ome = image.dtype.str[1:] in _OME_DTYPES
    # ImageJ takes 8-bit voxels for unsigned.
    if fits_ome and (kind == "ome" or not fits_imagej or image.dtype == "i1"):
        return "ome"
    return "imagej" if fits_imagej else "shaped"


def _resolution(image: Image) -> list[tuple[int, int]]:
    """Pixels per unit along a page's rows and columns, as the nearest ratios of 32-bit numbers."""
    ratios = []
    plane = [step for step, letter in zip(image.spacing, image.axes, strict=True) if letter != "S"]
    for step in [*plane[::-1], 1.0, 1.0][:2]:
        step = min(max(step, 2.0**-31), 2.0**31)
        exact = Fraction(step).limit_denominator(int((2**32 - 2) / max(step, 1)))
        ratios.append((exact.denominator, exact.numerator))
    return ratios


def _imagej(image: Image, source: dict[str, Any]) -> tuple[Image, dict[str, Any]]:
    # The description is added by hand because imagej=True refuses 32-bit labels and 48-bit
    # colour, both of which ImageJ opens.
    old = source.get("imagej", {}) if image.as_read else {}
    fields = {key: old[key] for key in ("mode", "fps", "spacing", "finterval") if key in old}
    unit = space_unit(image)
    if unit or calibrated(image):
        fields["unit"] = old.get("unit") or _ascii(unit)
    for letter, step, own, start in zip(
        image.axes, image.spacing, image.units, image.origin, strict=True
    ):
        if letter == "Z" and calibrated(image):
            fields["spacing"] = step
        if letter == "T" and (own or step != 1):
            fields.update(finterval=step, tunit="sec" if own == "s" else _ascii(own))
        if letter in "ZY" and own != unit:
            fields[f"{letter.lower()}unit"] = _ascii(own)
        if letter in "ZYX" and start:
            fields[f"{letter.lower()}origin"] = -start / step
    if 1 in image.shape:
        fields[AXES] = image.axes
    fields |= _marks(image)
    extras = {key: old[key] for key in ("Info", "Labels", "LUTs") if key in old}
    if source.get("dtype") == image.dtype:  # display ranges suit only the source's kind of values
        fields.update({key: old[key] for key in ("min", "max") if key in old})
        extras.update({key: old[key] for key in ("Ranges",) if key in old})
    if isinstance(extras.get("Labels"), str):
        extras["Labels"] = [extras["Labels"]]
    return image, {
        "description": tifffile.imagej_description(
            image.shape, image.axes, rgb="S" in image.axes, **fields
        ),
        "metadata": None,
        "byteorder": "<",
        "extratags": tifffile.imagej_metadata_tag(extras, "<") if extras else (),
        "resolution": _resolution(image),
        "resolutionunit": "NONE",
    }


def _ascii(unit: str | None) -> str:
    return {"um": "micron", None: "pixel"}.get(unit) or str(unit).encode("unicode_escape").decode()


def _ome(image: Image, source: dict[str, Any]) -> tuple[Image, dict[str, Any]]:
    image = named(image)
    planar = image.axes.endswith("SYX")
    outer = "".join(letter for letter in image.axes if letter in "TCZ")
    image = arranged(image, outer + ("SYX" if planar else "YXS"), "YX")
    image = image.taking(storable(image.data, _OME_DTYPES), list(range(len(image.axes))))
    notes = {AXES: image.axes, **_marks(image)}
    fields: dict[str, Any] = {"axes": image.axes, "MapAnnotation": notes}
    positions: dict[str, Any] = {}
    sizes = dict(zip(image.axes, image.shape, strict=True))
    for letter, step, unit, start in zip(
        image.axes, image.spacing, image.units, image.origin, strict=True
    ):
        if letter == "T" and (unit or step != 1):
            fields["TimeIncrement"] = step
            fields["TimeIncrementUnit"] = _OME_UNITS.get(unit, unit) if unit in SECONDS else "s"
        if letter in "ZYX" and (unit or step != 1 or start):
            name = _OME_UNITS.get(unit, unit) if unit in METRES else "pixel"
            fields.update({f"PhysicalSize{letter}": step, f"PhysicalSize{letter}Unit": name})
            if start:
                planes = list(np.ndindex(*(sizes[a] for a in outer)))
                along = [plane[outer.index("Z")] if letter == "Z" else 0 for plane in planes]
                positions[f"Position{letter}"] = [start + step * index for index in along]
                positions[f"Position{letter}Unit"] = [name] * len(planes)
    if positions:
        fields["Plane"] = positions
    names = source.get("channels", [])
    if all(names) and len(names) == sizes.get("C", 1):
        fields["Channel"] = {"Name": names}
    return image, {"metadata": fields, **_tags(image)}


def _shaped(image: Image, source: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {"axes": (image.as_read and source.get("axes")) or image.axes}
    fields |= _marks(image)
    if calibrated(image):
        steps = zip(image.spacing, image.units, image.origin, strict=True)
        fields["maxtree_calibration"] = dict(zip(fields["axes"], steps, strict=True))
    if source and image.as_read and all(source["resolution"][0]):
        resolution, unit = source["resolution"]
        return {"metadata": fields, "resolution": resolution, "resolutionunit": unit}
    return {"metadata": fields, **_tags(image)}


def _tags(image: Image) -> dict[str, Any]:
    """The standard resolution tags, for programs that read no description."""
    if space_unit(image) in METRES and image.axes.rstrip("S").endswith(tuple("ZYX")):
        return {"resolution": _resolution(converted(image, "cm")), "resolutionunit": "CENTIMETER"}
    return {"resolution": _resolution(image), "resolutionunit": "NONE"}
