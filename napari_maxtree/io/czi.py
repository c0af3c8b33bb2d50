"""Zeiss's CZI with pylibCZIrw, read only. Each scene is an image, with its tiles put together."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_maxtree.io.errors import library
from napari_maxtree.io.image import Source, outlined
from napari_maxtree.io.lazy import Index, by_planes
from napari_maxtree.io.series import Choice

_DTYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_DTYPES |= {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
_OUTER = "BVIRHTCZ"  # blocks, views, illuminations, rotations and phases come first


def _opened(path: Path) -> Any:
    return library("pylibCZIrw.czi", "microscopes").open_czi(str(path))


def inspect(path: Path, choice: Choice) -> Source:
    with _opened(path) as file:
        ranges, kinds = file.total_bounding_box, list(file.pixel_types.values())
        scenes = file.scenes_bounding_rectangle_no_pyramid
        scenes = scenes or {None: file.total_bounding_rectangle_no_pyramid}
        xml = ElementTree.fromstring(file.raw_metadata or "<none/>")
    names = {scene.get("Index"): scene.get("Name") for scene in xml.iterfind(".//Scenes/Scene")}
    chosen = choice.among([names.get(str(scene)) or f"scene {scene}" for scene in scenes])
    scene, box = list(scenes.items())[chosen]

    outer = {letter: ranges[letter][1] for letter in _OUTER if ranges.get(letter, (0, 1))[1] > 1}
    colour = any(kind.startswith("Bgr") for kind in kinds)
    sizes = outer | {"Y": box.h, "X": box.w} | ({"S": 3} if colour else {})
    steps: dict[str | None, tuple[float, str]] = {}
    for distance in xml.iterfind(".//Scaling/Items/Distance"):
        if metres := float(distance.findtext("Value") or 0):
            steps[distance.get("Id")] = (float(f"{metres * 1e6:.12g}"), "um")
    if seconds := float(xml.findtext(".//Dimensions/T/Positions/Interval/Increment") or 0):
        steps["T"] = (seconds, "s")
    spacing, units = zip(*(steps.get(letter, (1.0, None)) for letter in sizes), strict=True)
    axes = "".join(letter if letter in "TCZYXS" else "P" for letter in sizes)
    dtype = np.result_type(*(_DTYPES[kind] for kind in kinds))
    image = outlined(sizes.values(), dtype, axes, spacing, units=units)
    planes = partial(_planes, path, scene, tuple(box), "".join(outer), colour)
    return by_planes(path, image, len(outer), planes)


def _planes(
    path: Path, scene: int | None, box: tuple, outer: str, colour: bool, indices: Iterable[Index]
) -> Iterator[np.ndarray]:
    with _opened(path) as file:
        for index in indices:
            plane = file.read(box, dict(zip(outer, index, strict=True)), scene)[..., ::-1]  # BGR
            yield np.broadcast_to(plane, (*plane.shape[:2], 3)) if colour else plane
