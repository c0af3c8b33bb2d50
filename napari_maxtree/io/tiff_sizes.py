"""Where the makers of TIFF files put the voxel size. The first of `_MAKERS` that has one wins."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from napari_maxtree.io.units import METRES, factor, short_unit

_MICRONS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}  # per ResolutionUnit
_INCH, _CENTIMETRE = 2, 3
_SCREEN_DPI = (72, 96)
_PRINT_DPI = (*_SCREEN_DPI, 64, 75, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600)

Calibration = dict[str, tuple[float, str | None, float]]  # spacing, unit and origin per letter


@dataclass
class Metadata:
    """A series, what its description holds, and what was guessed about it."""

    tiff: Any
    series: Any
    fields: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    calibration: Calibration = field(default_factory=dict)


def metadata_of(tiff: Any, series: Any) -> Metadata:
    found = Metadata(tiff, series)
    if series.kind == "shaped":
        found.fields = dict(tiff.shaped_metadata[tiff.series.index(series)])
    elif series.kind != "ome":
        found.fields = dict(tiff.imagej_metadata or {})
    found.calibration = next(filter(None, (maker(found) for maker in _MAKERS)), {})
    return found


def _ours(found: Metadata) -> Calibration:
    return found.fields.get("maxtree_calibration", {})


def _ome(found: Metadata) -> Calibration:
    """Whatever tifffile calls the series: Micro-Manager's files hold OME-XML too."""
    tiff, series = found.tiff, found.series
    try:
        root = ElementTree.fromstring(tiff.ome_metadata or "")
    except ElementTree.ParseError:
        return {}
    images = root.findall("{*}Image")
    if len(images) == len(tiff.series):
        images = [images[tiff.series.index(series)]]
    images.sort(key=lambda image: image.get("Name") != series.name)
    pixels = images[0].find("{*}Pixels") if images else None
    if pixels is None:
        return {}
    planes = pixels.findall("{*}Plane") or [ElementTree.Element("Plane")]
    plane = min(planes, key=lambda plane: plane.get("TheZ", "0") != "0")
    calibration: Calibration = {}
    for letter in "TZYX":
        key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
        if float(pixels.get(key, 0)):
            unit = pixels.get(f"{key}Unit", "s" if letter == "T" else "um")
            position = float(plane.get(f"Position{letter}", 0))
            same = plane.get(f"Position{letter}Unit") == unit
            calibration[letter] = (float(pixels.attrib[key]), unit, position if same else 0.0)
    found.fields |= {entry.get("K", ""): entry.text for entry in root.iterfind(".//{*}M")}
    found.fields["names"] = [channel.get("Name") for channel in pixels.findall("{*}Channel")]
    # The tags of a true OME-TIFF only repeat its XML, or are defaults.
    return calibration or ({"X": (1.0, None, 0.0)} if series.kind == "ome" else {})


def _scifio(found: Metadata) -> Calibration:
    if "SCIFIO" not in found.fields:
        return {}
    lists = (str(found.fields.get(key, "")).split(",") for key in ("axes", "scales", "units"))
    letters = {"X": "X", "Y": "Y", "Z": "Z", "Time": "T"}
    return {
        letters[name]: (float(scale), None if unit == "null" else unit, 0.0)
        for name, scale, unit in zip(*lists, strict=False)
        if name in letters and scale
    }


def _in_metres(sizes: dict[str, Any]) -> Calibration:
    return {a: (float(f"{size * 1e6:.12g}"), "um", 0.0) for a, size in sizes.items() if size}


def _lsm(found: Metadata) -> Calibration:
    fields = found.tiff.lsm_metadata or {}
    interval = fields.get("TimeIntervall")  # the format's own spelling
    time: Calibration = {"T": (interval, "s", 0.0)} if interval else {}
    return _in_metres({letter: fields.get(f"VoxelSize{letter}") for letter in "ZYX"}) | time


def _fei(found: Metadata) -> Calibration:
    scan = (found.tiff.fei_metadata or {}).get("Scan", {})
    return _in_metres({"Y": scan.get("PixelHeight"), "X": scan.get("PixelWidth")})


def _tags(found: Metadata) -> Calibration:
    """The resolution tags, with what ImageJ's description adds to them."""
    fields = found.fields
    steps, unit = _pixel_size(found)
    if isinstance(fields.get("spacing"), int | float) or "ImageJ" in fields:
        steps["Z"] = _number(fields, "spacing", 1.0)
    calibration: Calibration = {
        letter: (
            step,
            fields.get(f"{letter.lower()}unit", unit),
            0.0 - step * _number(fields, f"{letter.lower()}origin", 0.0),
        )
        for letter, step in steps.items()
    }
    if _number(fields, "finterval", 0.0):
        calibration["T"] = (fields["finterval"], fields.get("tunit", "s"), 0.0)
    return calibration


def _pixel_size(found: Metadata) -> tuple[dict[str, float], str | None]:
    page, stated = found.series.keyframe, found.fields.get("unit")
    per, unit = int(page.resolutionunit), short_unit(stated) if isinstance(stated, str) else None
    steps = {}
    for letter in "XY":
        pixels, length = page.tags.valueof(f"{letter}Resolution", (1, 1))
        steps[letter] = length / pixels if pixels and length else 1.0

    if isinstance(stated, str) and not (unit == "inch" and _dpi(steps["X"], _INCH) in _SCREEN_DPI):
        # ImageJ counts pixels per its own unit, and then never names centimetres in the tag.
        scale = factor("cm", unit) if per == _CENTIMETRE and unit in METRES else 1.0
        return {letter: step * scale for letter, step in steps.items()}, unit
    per = _INCH if unit == "inch" else per
    if per not in _MICRONS or (per == _INCH and "spacing" in found.fields and not unit):
        return steps, None  # inches are only the tag's default
    dpi = _dpi(steps["X"], per)
    if steps["X"] == 1 or dpi in _PRINT_DPI or (per == _INCH and dpi <= max(_PRINT_DPI)):
        if steps["X"] != 1 and dpi not in _SCREEN_DPI:
            found.notes.append(
                f"its {dpi:g} dpi are taken for a print setting, so sizes are in pixels; if it is "
                f"a scan, the spacing is {_MICRONS[_INCH] / dpi if dpi else 0:.4g} um"
            )
        return {"X": 1.0, "Y": 1.0}, None
    return {letter: step * _MICRONS[per] for letter, step in steps.items()}, "um"


def _dpi(step: float, per: int) -> float:
    return round(_MICRONS[_INCH] / (step * _MICRONS[per]), 1)


def _number(fields: dict[str, Any], key: str, default: float) -> float:
    value = fields.get(key)
    return float(value) if isinstance(value, int | float) else default


_MAKERS: tuple[Callable[[Metadata], Calibration], ...] = (_ours, _ome, _scifio, _lsm, _fei, _tags)
