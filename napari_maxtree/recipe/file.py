"""A recipe as text: JSON, as any editor saves it, and Python."""

import codecs
import json
import reprlib
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

from napari_maxtree.filters.steps import STEPS
from napari_maxtree.objects.finishing import FINISHES
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.fitting import Chain
from napari_maxtree.recipe.settings import DEEPEST, MOST_STEPS, Settings, too_deep
from napari_maxtree.safety import values as check
from napari_maxtree.safety.checks import choice
from napari_maxtree.safety.operations import Operation

FORMAT = "napari-maxtree recipe"
VERSION = 2
# A result may note under this key what was marked in its image. That is never run again.
MARKS = "marks"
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


def to_dict(recipe: Settings) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION} | _values(recipe, _names(recipe))


def _names(holder: Any, changed_only: bool = False) -> list[str]:
    every = fields(holder)
    return [f.name for f in every if not changed_only or getattr(holder, f.name) != f.default]


def _values(holder: object, names: list[str]) -> dict[str, Any]:
    return {name: _as_json(getattr(holder, name)) for name in names}


def _as_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_as_json, value))
    if isinstance(value, Settings):  # short, because some image formats have little room
        return {"step": "recipe"} | _values(value, _names(value, changed_only=True))
    if isinstance(value, Operation):
        return {"step": value.name} | _values(value, _names(value))
    return _values(value, _names(value)) if isinstance(value, Criterion) else value


def from_dict(kind: type[Chain], values: object, depth: int = 0) -> Chain:
    if depth > DEEPEST:
        raise too_deep()
    if isinstance(values, Mapping):  # first, because a newer version may have new keys
        choice("format", values.get("format", FORMAT), [FORMAT])
        if (version := check.whole("version", values.get("version", 1), 1)) > VERSION:
            raise ValueError(
                f"the recipe has version {version}, and this napari-maxtree reads up to "
                f"{VERSION}: upgrade napari-maxtree"
            )
    given = check.keys_among("a recipe", values, ["format", "version", MARKS, *_names(kind)])
    if given.pop("version", None) is None and not depth:
        raise ValueError(f'not a recipe: the key "version" is missing (the latest is {VERSION})')
    given = {name: given[name] for name in given.keys() - {"format", MARKS}}
    for name, table in (("before", {**STEPS, "recipe": kind}), ("finish", FINISHES)):
        if isinstance(steps := given.get(name), list):
            if len(steps) > MOST_STEPS:
                raise ValueError(f"{name}: a chain may have at most {MOST_STEPS} steps")
            given[name] = [_step(name, at, s, table, depth) for at, s in enumerate(steps, 1)]
    return kind(**given)


def _step(where: str, at: int, values: object, table: Mapping[str, Any], depth: int) -> Any:
    try:
        if not isinstance(values, Mapping):
            raise check.wrong("a step", values, 'an object with the key "step"')
        # A saved recipe can be pasted in as it is.
        name = values.get("step", "recipe" if "version" in values else None)
        if name is None:
            raise ValueError(f'the key "step" is missing: the choices are {", ".join(table)}')
        kind = table[choice("step", name, table)]
        given = {key: value for key, value in values.items() if key != "step"}
        if issubclass(kind, Settings):
            return from_dict(kind, given, depth + 1)
        check.keys_among(name, given, _names(kind))
        for each in fields(kind):
            if each.default is MISSING and each.name not in given:
                raise ValueError(f'{name} lacks the key "{each.name}"')
        return kind(**given)
    except ValueError as error:
        if str(error) == str(too_deep()):
            raise
        raise ValueError(f"{where}, step {at}: {error}") from None


def as_python(value: Any, indent: str = "") -> str:
    """An expression that makes a recipe, or one of its values, given `mt`."""
    inner = indent + "    "
    if isinstance(value, Settings):
        names = sorted(_names(value, changed_only=True), key=lambda name: name != "before")
        lines = [f"{inner}{name}={as_python(getattr(value, name), inner)}," for name in names]
        return "\n".join(["mt.Recipe(", *lines, f"{indent})"])
    if isinstance(value, tuple) and is_dataclass(value[0]):
        return "\n".join(["[", *(f"{inner}{as_python(v, inner)}," for v in value), f"{indent}]"])
    return f"mt.{value!r}" if is_dataclass(value) else repr(value)
