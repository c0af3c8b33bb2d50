"""The JSON text of a recipe, as any editor saves it."""

import codecs
import json
import reprlib
from pathlib import Path
from typing import Any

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
