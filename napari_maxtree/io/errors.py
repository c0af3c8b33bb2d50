"""Words a library's failure for the user, and refuses a file before its voxels are allocated."""

import importlib
import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from napari_maxtree.errors import FileError
from napari_maxtree.safety.limits import size_text


class FileWarning(UserWarning):
    """Something was guessed in reading a file, or left out in reading or writing it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", FileWarning)  # let no guess pass
    ...     mt.write("a.tif", np.zeros((4, 8)))
    """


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


_LENIENT = threading.RLock()
_this_thread = threading.local()


class _WhileLenient(type):
    def __subclasscheck__(cls, other: type) -> bool:
        return getattr(_this_thread, "lenient", False)


class _Remark(Warning, metaclass=_WhileLenient):
    """As a filter's category: any warning of a thread that is inside `lenient`, and no other."""


@contextmanager
def lenient() -> Iterator[None]:
    """Silence a library's remarks on untidy headers; real damage raises.

    `catch_warnings` swaps the filters of all threads, so two that overlap leave the wrong ones
    for good. The libraries use it too, which is why one thread enters at a time.
    """
    with _LENIENT:
        nested = getattr(_this_thread, "lenient", False)
        warnings.simplefilter("ignore", _Remark)
        filters: Any = warnings.filters
        _this_thread.lenient = True
        try:
            yield
        finally:
            _this_thread.lenient = nested
            if not nested:
                with suppress(ValueError):
                    filters.remove(("ignore", None, _Remark, None, 0))


class Bounded(io.BufferedReader):
    """A file for libraries that read, and so allocate, whatever length a header names."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(str(path)))
        self._length = path.stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, self._length))


def require_length(path: Path, needed: int, expansion: int = 1) -> None:
    """Refuse a file that is too short for the bytes its header promises."""
    length = path.stat().st_size
    if length * expansion < needed:
        raise Refusal(
            f"truncated or damaged: the header needs {size_text(needed)} but the file holds "
            f"{size_text(length)}; copy or export it again"
        )
