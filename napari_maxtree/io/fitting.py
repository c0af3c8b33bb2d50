"""Fit an image to what a format can hold, without loss."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from napari_maxtree.io.errors import Refusal
from napari_maxtree.io.image import SPATIAL, Image
from napari_maxtree.io.units import factor

# Every dtype but bool and float16, narrowest first.
COMMON = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")


def storable(data: np.ndarray, dtypes: tuple[str, ...] = COMMON) -> np.ndarray:
    """`data` in its own dtype, else a wider one, else any that holds each value exactly."""
    choices = [np.dtype(name) for name in dtypes]
    if data.dtype in choices:
        return data
    for dtype in sorted(choices, key=lambda dtype: not np.can_cast(data.dtype, dtype)):
        with np.errstate(all="ignore"):
            cast = data.astype(dtype)
            # Both ways: -1 survives a trip through unsigned, and 2**53 + 1 "equals" its float.
            if _equal(cast, data) and _equal(cast.astype(data.dtype), data):
                return cast
    raise Refusal(
        f"this format holds only {', '.join(map(str, choices))}, which would change these "
        f"{data.dtype} values; save as TIFF or NRRD"
    )


def repacked(
    data: np.ndarray,
    dtype: np.dtype,
    slope: float,
    offset: float,
    unpack: Callable[[np.ndarray], np.ndarray],
    blank: int | None = None,
) -> np.ndarray | None:
    """The stored values of a scaled file, if `unpack` gets exactly `data` back from them."""
    if data.dtype.kind != "f" or dtype.kind == "f":
        return None
    with np.errstate(all="ignore"):
        stored = np.rint((data.astype(np.float64) - offset) / slope).astype(dtype)
    if blank is not None:
        stored[np.isnan(data)] = blank
    return stored if _equal(unpack(stored), data) else None


def _equal(a: np.ndarray, b: np.ndarray) -> bool:
    return np.array_equal(a, b, equal_nan=True)


def named(image: Image) -> Image:
    """Take unknown axes, last first, for Z, T and C, and positions for T and C, if free."""
    axes = image.axes
    for letter in "YZTC" if image.direction is None else "TC":
        if letter not in axes and "Q" in axes:
            axes = letter.join(axes.rsplit("Q", 1))
    for letter in "TC":
        if letter not in axes:
            axes = axes.replace("P", letter, 1)
    return replace(image, axes=axes)


def arranged(image: Image, order: str, required: str = "") -> Image:
    """Put the axes in a format's `order`, adding those `required` with length 1."""
    image = named(image)
    if "S" not in order and "C" not in image.axes:
        image = replace(image, axes=image.axes.replace("S", "C"))
    if not set(image.axes) <= set(order):
        raise Refusal(f"this format holds the axes {order}, not {image.axes}; save as TIFF")
    for letter in required:
        if letter not in image.axes:
            image = _with_axis(image, letter)
    kept = [image.axes.index(letter) for letter in order if letter in image.axes]
    moved = kept != sorted(kept)
    return image.taking(np.transpose(image.data, kept) if moved else image.data, kept)


def _with_axis(image: Image, letter: str) -> Image:
    direction: Any = image.direction
    if letter in SPATIAL and direction is not None:
        direction = np.eye(len(direction) + 1)
        direction[1:, 1:] = image.direction
    return replace(
        image,
        data=image.data[None],
        axes=letter + image.axes,
        spacing=(1.0, *image.spacing),
        units=(space_unit(image) if letter in SPATIAL else None, *image.units),
        origin=(0.0, *image.origin),
        direction=direction,
    )


def space_unit(image: Image) -> str | None:
    """The unit of the last spatial axis."""
    return image.units[image.spatial[-1]] if image.spatial else None


def converted(image: Image, unit: str | None, letters: str = SPATIAL) -> Image:
    """Express the spacing and origin of some axes in `unit`."""
    factors = [
        factor(old, unit) if letter in letters else 1.0
        for letter, old in zip(image.axes, image.units, strict=True)
    ]
    return replace(
        image,
        spacing=tuple(np.multiply(image.spacing, factors)),
        origin=tuple(np.multiply(image.origin, factors)),
        units=tuple(unit if f != 1 else old for f, old in zip(factors, image.units, strict=True)),
    )


def calibrated(image: Image) -> bool:
    return any(image.units) or any(image.origin) or any(step != 1 for step in image.spacing)
