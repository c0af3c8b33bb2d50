"""Errors as single lines, and the progress bar."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from napari_maxtree.errors import one_line
from napari_maxtree.io import FileWarning


def tolerate_any_name() -> None:
    """A console's code page may lack letters of a file's name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def complain(cause: object, path: object = None) -> None:
    tqdm.write(f"napari-maxtree: {one_line(cause, path)}", file=sys.stderr)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=FileWarning):
        warnings.showwarning = lambda message, *_, **__: complain(message)  # type: ignore[assignment]
        yield


def progress_bar(quiet: bool) -> tqdm:
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"
    return tqdm(total=1, bar_format=layout, disable=quiet, miniters=0)
