"""Errors as single lines, and the progress bar."""

import io
import sys

from tqdm import tqdm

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


def progress_bar(files: int, quiet: bool) -> tqdm:
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"
    return tqdm(total=files, bar_format=layout, disable=quiet, miniters=0)
