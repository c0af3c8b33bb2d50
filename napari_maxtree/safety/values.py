"""Checks on stored settings, which may come from a file that somebody typed."""

import math
import numbers
import reprlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from napari_maxtree.safety.checks import choice


def keys_among(name: str, value: Any, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise wrong(name, value, 'an object of keys and values in "{ }"')
    return {choice("key", key, keys): item for key, item in value.items()}


def number(name: str, value: Any) -> float:
    """A finite number. Integers stay integers, which keeps 64-bit levels exact."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if isinstance(value, numbers.Integral):
            if abs(int(value)) < 10**308:
                return int(value)
        elif math.isfinite(value):
            return float(value)
    raise wrong(name, value, "a finite number")


def whole(name: str, value: Any, least: int, most: int = 2**31 - 1) -> int:
    found = number(name, value)
    if found != int(found) or not least <= found <= most:
        raise wrong(name, value, f"a whole number from {least} to {most}")
    return int(found)


def per_axis(name: str, value: Any) -> list[Any]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple) or not 1 <= len(items) <= 3:
        raise wrong(name, value, "a list of 1 to 3 numbers")
    return list(items)


def wrong(name: str, value: Any, expected: str) -> ValueError:
    return ValueError(f"{name} must be {expected}, not {reprlib.repr(value)}")
