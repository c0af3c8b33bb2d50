"""Checks of what callers pass in. Each error names the cause and the choices."""

import difflib
import math
import numbers
import reprlib
import sys
from collections.abc import Iterable
from typing import Any, Protocol, TypeGuard, cast

import numpy as np
from numpy.typing import DTypeLike

KINDS = ("max", "min")
# Neighbours per voxel at connectivity 1, 2, 3, by the number of axes.
NEIGHBOURS = {1: (2,), 2: (4, 8), 3: (6, 18, 26)}


class Voxels(Protocol):
    """An image in memory, or a lazy one."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __array__(self) -> np.ndarray: ...

    def __getitem__(self, key: Any, /) -> np.ndarray: ...


def choice(what: str, value: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    near = difflib.get_close_matches(str(value)[:50].strip().lower(), choices, 1)
    hint = f"did you mean {near[0]!r}? The" if near else "the"
    raise ValueError(
        f"unknown {what} {reprlib.repr(value)}: {hint} choices are {', '.join(choices)}"
    )


def native_type(dtype: DTypeLike) -> np.dtype:
    """NumPy's own object for a dtype in native byte order.

    `newbyteorder` and pickle give equal copies, which some compiled libraries refuse.
    """
    dtype = np.dtype(dtype)
    return np.dtype(dtype.str[1:]) if dtype.kind in "biufc" else dtype.newbyteorder("=")


def in_native_type(array: np.ndarray) -> np.ndarray:
    """The array with `native_type` as its dtype, copied only to swap bytes."""
    dtype = native_type(array.dtype)
    return array.astype(dtype, copy=False).view(dtype)


def value_type(dtype: DTypeLike, what: str = "image") -> np.dtype:
    """The `native_type` of a dtype that trees can hold."""
    dtype = np.dtype(dtype)
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise TypeError(
            f"the {what} has dtype {dtype}, which is not supported: "
            "use bool, an integer type, float16, float32 or float64"
        )
    return native_type(dtype)


def image(array: object, what: str = "image") -> Voxels:
    """Something with `shape` and `dtype`. A lazy array stays lazy, so that it can be refused."""
    if np.ma.is_masked(array):
        raise TypeError(f"the {what} is a masked array: fill it first, with NaN if it holds floats")
    if not (hasattr(array, "shape") and isinstance(getattr(array, "dtype", None), np.dtype)):
        array = np.asarray(array)
    voxels = cast(Voxels, array)
    value_type(voxels.dtype, what)
    shape = tuple(voxels.shape)
    if not 1 <= len(shape) <= 3:
        advice = "; filter time and channel axes frame by frame" if shape else ""
        raise ValueError(
            f"the {what} has {len(shape)} axes (shape {shape}), but must have 1, 2 or 3{advice}"
        )
    if 0 in shape:
        raise ValueError(f"the {what} is empty (shape {shape}): every axis needs at least 1 voxel")
    return voxels


def native(array: Voxels) -> np.ndarray:
    """The array in C order and native byte order, read-only, copied only if need be."""
    dtype = native_type(array.dtype)
    plain = np.require(np.asarray(array), dtype, ["C", "A"]).view(dtype)
    if dtype.kind == "b":  # some readers store True as 255
        plain = plain.view(np.uint8) != 0
    return frozen(plain)


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view. Numba compiles anew for writable arrays, so kernels always get these."""
    view = array.view()
    view.flags.writeable = False
    return view


def unsigned(array: np.ndarray) -> np.ndarray:
    """The same bits as unsigned integers, so that one compiled kernel serves several dtypes."""
    return array.view(f"u{array.itemsize}")


def _is_whole(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def connectivity(value: object, ndim: int) -> int:
    if _is_whole(value) and 1 <= value <= ndim:
        return int(value)
    counts = NEIGHBOURS[ndim]
    choices = ", ".join(f"{k} ({count} neighbours)" for k, count in enumerate(counts, 1))
    message = f"connectivity={value!r} is not valid in {ndim}D: choose from {choices}"
    for axes in (ndim, 2, 3):
        if _is_whole(value) and value in NEIGHBOURS[axes]:
            meant = NEIGHBOURS[axes].index(value) + 1
            meant = ndim if meant == axes > 1 else min(meant, ndim)
            raise ValueError(f"{message}. For {value} neighbours use connectivity={meant}")
    raise ValueError(message)


def spacing(value: Any, ndim: int) -> tuple[float, ...]:
    if value is None:
        return (1.0,) * ndim
    try:
        sizes = tuple(float(size) for size in ([value] * ndim if np.ndim(value) == 0 else value))
    except (TypeError, ValueError):
        sizes = ()
    if len(sizes) != ndim or not all(0 < size < math.inf for size in sizes):
        raise ValueError(
            f"spacing={value!r} is not valid: give a finite voxel size above zero "
            f"for each of the {ndim} axes, or one for all"
        )
    return sizes


def count(what: str, value: object, least: int = 1) -> int:
    if not _is_whole(value) or value < least:
        raise ValueError(f"{what}={value!r} is not valid: give a whole number, at least {least}")
    return int(value)


def workers(value: object) -> int | None:
    return None if value is None else count("workers", value)


def threshold(what: str, value: object) -> float:
    """An integer stays one, since floats cannot hold every 64-bit level.

    A NumPy float stays one too: as in NumPy, only Python's numbers are rounded to an array's dtype.
    """
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = np.float64(value) if value.dtype.kind == "f" else value.item()
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{what}={value!r} is not a threshold: give a number")
    if value != value:
        raise ValueError(f"{what} is NaN, which is not a threshold: give a number")
    number = value if isinstance(value, int | np.float64) else float(value)
    if abs(number) > sys.float_info.max:
        return -math.inf if number < 0 else math.inf
    return number


def bounds(low: object, high: object) -> tuple[float, float]:
    """The bounds of a criterion, with infinity for a missing one."""
    least = -math.inf if low is None else threshold("low", low)
    most = math.inf if high is None else threshold("high", high)
    if least > most:
        raise ValueError(f"low ({low}) is above high ({high}), so nothing can pass: swap them")
    return least, most


def seed(value: object, shape: tuple[int, ...]) -> np.ndarray | tuple[np.ndarray, ...]:
    """The index of a seed's voxels, from an image of them or a list of points."""
    array = np.asarray(value)
    value_type(array.dtype, "seed")
    if array.shape == shape:
        return (array != 0) & (array == array)
    if array.size and (array.ndim != 2 or array.shape[1] != len(shape)):
        raise ValueError(
            f"the seed has shape {array.shape}: give an image of shape {shape}, "
            f"or points in an array of shape (n, {len(shape)})"
        )
    points = array.reshape(-1, len(shape))
    nearest = np.floor(points + 0.5)
    is_inside = ((nearest >= 0) & (nearest < shape)).all(axis=1)
    if not is_inside.all():
        outside = points[~is_inside][0].tolist()
        raise ValueError(f"the seed point {outside} lies outside the image, of shape {shape}")
    return tuple(nearest.astype(np.intp).T)
