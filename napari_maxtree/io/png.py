"""PNG with Pillow, and with imagecodecs for 16-bit colour, which Pillow cuts to 8 bits."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import Refusal, library
from napari_maxtree.io.fitting import arranged, calibrated, storable
from napari_maxtree.io.image import Image, Source, outlined

_RECIPE, _CALIBRATION, _LABELS = "maxtree_recipe", "maxtree_calibration", "maxtree_labels"


def inspect(path: Path) -> Source:
    # The plugin's own class, because Image.open guesses the format and caps the pixel count.
    return picture_source(path, library("PIL.PngImagePlugin").PngImageFile)


def picture_source(path: Path, opener: Any) -> Source:
    """Inspect a file with one of Pillow's image classes."""
    with opener(path) as picture:
        mode, info, shape = picture.mode, dict(picture.info), picture.size[::-1]
        stored = str(picture.tile[0][3])
        frames = getattr(picture, "n_frames", 1)
    if mode in ("P", "CMYK"):
        mode = "RGBA" if "transparency" in info else "RGB"
    layout = library("PIL.ImageMode").getmode(mode)
    samples, dtype = len(layout.bands), layout.typestr
    deep = samples > 1 and stored.endswith(";16B")
    if deep:
        samples, dtype = len(stored.partition(";")[0]), "u2"
    extra = int(samples > 1)
    spacing, units = json.loads(info.get(_CALIBRATION, "[[1, 1], [null, null]]"))
    image = outlined(
        shape + (samples,) * extra,
        dtype,
        "YX" + "S" * extra,
        spacing + [1] * extra,
        units=units + [None] * extra,
        recipe=info.get(_RECIPE),
        categories=_LABELS in info,
        notes=(f"only the first of its {frames} frames is read",) * (frames > 1),
    )

    def load() -> np.ndarray:
        if deep:
            return library("imagecodecs").png_decode(path.read_bytes())[..., :samples]
        with opener(path) as picture:
            return np.array(picture if picture.mode == mode else picture.convert(mode))

    return Source(image, load, {"dpi": info.get("dpi")})


def save(path: Path, image: Image) -> None:
    if image.axes == "CYX" and image.shape[0] == 2 and image.as_read and image.header_of("PNG"):
        image = replace(arranged(image, "YXC"), axes="YXS")  # grey and alpha, as they came
    colour = image.axes.endswith("S") and image.shape[-1] in (2, 3, 4)
    if len(image.shape) != 2 + colour:
        raise Refusal(f"PNG holds one 2D picture, not the axes {image.axes}; save as TIFF")
    data = storable(image.data, ("u1", "u2") if colour else ("u1", "u2", "?"))
    if colour and data.dtype == "u2":
        path.write_bytes(library("imagecodecs").png_encode(np.ascontiguousarray(data)))
        return
    notes = library("PIL.PngImagePlugin").PngInfo()
    if image.recipe:
        notes.add_text(_RECIPE, image.recipe)
    if image.categories:
        notes.add_text(_LABELS, "true")
    if calibrated(image):
        notes.add_text(_CALIBRATION, json.dumps([image.spacing[:2], image.units[:2]]))
    picture = library("PIL.Image").fromarray(np.ascontiguousarray(data))
    picture.save(path, "PNG", pnginfo=notes, **image.header_of("PNG") or {})
