"""Replace a file or folder all at once, so that a full disk or a kill leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to create a file or folder at; it replaces `target` if the block succeeds.

    The path does not exist yet. It has the target's name, inside a hidden folder beside the
    target, so libraries that go by the extension work. A link is written through.
    """
    final = Path(os.path.realpath(target))
    # Not mkdtemp: its folder shuts out other users' workers, and on Windows hands that on.
    staging = final.parent / f".maxtree-{secrets.token_hex(6)}.partial"
    staging.mkdir()
    path = staging / Path(os.path.abspath(target)).name
    try:
        yield path
        _sync(path)
        _replace(path, final)
        _sync_folder(final.parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _replace(new: Path, final: Path) -> None:
    if final.exists() and final.is_dir() == new.is_dir():
        with suppress(OSError):  # some file systems have no permissions
            shutil.copymode(final, new)
    if not (new.is_dir() and final.is_dir()):
        os.replace(new, final)
        return
    # A full folder cannot be renamed over. The old one waits outside the staging folder, where
    # no clean-up reaches it until the new one is in place.
    old = new.parent.with_suffix(".old")
    try:
        os.rename(final, old)
        os.rename(new, final)
    finally:
        if not final.exists():
            os.rename(old, final)
        shutil.rmtree(old, ignore_errors=True)


def _sync(path: Path) -> None:
    if path.is_dir():
        for child in path.iterdir():
            _sync(child)
        _sync_folder(path)
    else:
        with path.open("rb+") as file:  # Windows flushes only what is open for writing
            os.fsync(file.fileno())


def _sync_folder(path: Path) -> None:
    with suppress(OSError):  # Windows and some network drives cannot flush a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
