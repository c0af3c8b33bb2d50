"""Words a library's failure for the user, and refuses a file before its voxels are allocated."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari_maxtree.errors import FileError
from napari_maxtree.safety.limits import size_text


class Refusal(Exception):
    """A cause worded for the user, to which `blame` adds the file's name."""


@contextmanager
def blame(path: Path, action: str) -> Iterator[None]:
    """Turn whatever a file library raises into a `FileError`."""
    try:
        yield
    except FileError:
        raise
    except Refusal as error:
        raise FileError(_one_line(f"{path}: {error}")) from error
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise FileError(_one_line(f"{path}: {action}: {cause[:300]}")) from error


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text).strip()


def missing(package: str, extra: str = "formats") -> Refusal:
    return Refusal(f"needs the {package} package: pip install 'napari-maxtree[{extra}]'")


def library(name: str, extra: str = "formats") -> Any:
    """Import an optional library, or name the extra that brings it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise missing(name.partition(".")[0], extra) from error


@contextmanager
def lenient() -> Iterator[None]:
    """Silence a library's remarks on untidy headers; real damage raises."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def require_length(path: Path, needed: int, expansion: int = 1) -> None:
    """Refuse a file that is too short for the bytes its header promises."""
    length = path.stat().st_size
    if length * expansion < needed:
        raise Refusal(
            f"truncated or damaged: the header needs {size_text(needed)} but the file holds "
            f"{size_text(length)}; copy or export it again"
        )
