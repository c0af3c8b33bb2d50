"""The JSON text of a recipe, as any editor saves it, and the checks on what it holds."""

import codecs
import json
import math
import numbers
import reprlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.safety.checks import choice

_LARGEST_FILE = 1 << 20


def read_json(path: Path) -> Any:
    """Parse UTF-8, UTF-16 or UTF-32 text, with or without a byte-order mark."""
    with path.open("rb") as file:
        raw = file.read(_LARGEST_FILE + 1)
    if len(raw) > _LARGEST_FILE:
        raise ValueError("too large to be a recipe")
    if not raw.removeprefix(codecs.BOM_UTF8).strip():
        raise ValueError("the file is empty")
    try:
        return json.loads(raw, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError:
        raise ValueError("not a recipe, or not saved as UTF-8 or UTF-16 text") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"not valid JSON at {place}: {error.msg}") from None
    except RecursionError:
        raise ValueError("nested too deeply to be a recipe") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {reprlib.repr(key)} appears twice")
        found[key] = value
    return found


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
