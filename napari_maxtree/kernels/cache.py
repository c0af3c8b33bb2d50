"""Keeps compiled kernels on disk, in place of Numba's index and numbered files.

Numba checks only a kernel's own source file, though helpers from others are compiled into it, and
pip leaves the cache behind in an upgrade. It trusts whatever it reads, and two processes that
compile different signatures can take the same number. Here each signature has a file of its own,
which starts with a digest of its contents and of all kernel sources. Anything else is a miss.
"""

import hashlib
import os
import pickle
import secrets
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize

config: Any = numba.config  # its settings are only made at import
SUFFIX = ".kernel"
_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def sources_digest() -> bytes | None:
    """Of all that compiled code comes from; None in an application that ships no sources."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    if not sources:
        return None
    versions = f"{numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(b"\0".join([versions, *map(Path.read_bytes, sources)])).digest()


class KernelFiles:
    """The files of one kernel. A `key` is Numba's: the signature, the processor and the code."""

    def __init__(self, folder: str, name: str, sources: bytes) -> None:
        self._folder, self._name, self._sources = Path(folder), name, sources

    def _path(self, key: tuple[Any, ...]) -> Path:
        # Not the sources, so that an upgrade overwrites the old files.
        variant = repr((key[:2], sys.implementation.cache_tag, bool(config.BOUNDSCHECK)))
        tag = hashlib.sha256(variant.encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{tag}{SUFFIX}"

    def _digest(self, path: Path, contents: bytes) -> bytes:
        return hashlib.sha256(self._sources + path.name.encode() + contents).digest()

    def load(self, key: tuple[Any, ...]) -> object:
        path = self._path(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        digest, contents = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
        if digest != self._digest(path, contents):
            return None
        stored_key, compiled = pickle.loads(contents)
        return compiled if stored_key == key else None

    def save(self, key: tuple[Any, ...], compiled: object) -> None:
        path, contents = self._path(key), serialize.dumps((key, compiled))
        partial = path.with_suffix(f".{secrets.token_hex(6)}")
        try:
            partial.write_bytes(self._digest(path, contents) + contents)
            os.replace(partial, path)
        except OSError:  # a full disk only means compiling again
            with suppress(OSError):
                partial.unlink()

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}-*{SUFFIX}"):
            path.unlink(missing_ok=True)


def keep_on_disk(kernel: Any) -> None:
    """Cache a Numba function in the folder that Numba chooses, if any is writable."""
    sources = sources_digest()
    if sources is None or config.DISABLE_JIT:
        return
    with suppress(RuntimeError):  # Numba found no folder
        kernel.enable_caching()
        name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"
        kernel._cache._cache_file = KernelFiles(kernel.stats.cache_path, name, sources)
