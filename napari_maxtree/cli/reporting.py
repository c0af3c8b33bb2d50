"""Errors as single lines, and the progress bar."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from napari_maxtree.io import FileWarning

# What bad input or a missing library raises. Anything else is our fault, and keeps its traceback.
EXPECTED = (OSError, ValueError, TypeError, MemoryError, ImportError)


def tolerate_any_name() -> None:
    """A console's code page may lack letters of a file's name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def complain(cause: object, path: object = None) -> None:
    text = " ".join(str(cause).split()) or type(cause).__name__
    if path is not None and str(path) not in text:
        text = f"{path}: {text}"
    tqdm.write(f"napari-maxtree: {text}", file=sys.stderr)


@contextmanager
def warnings_as_lines(path: object) -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=FileWarning):
        warnings.showwarning = lambda message, *_, **__: complain(message, path)  # type: ignore[assignment]
        yield


def progress_bar(files: int, quiet: bool) -> tqdm:
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"
    return tqdm(total=files, bar_format=layout, disable=quiet, miniters=0)
