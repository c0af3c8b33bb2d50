"""Files that may be compressed as a whole, with gzip or bzip2."""

import bz2
import gzip
from pathlib import Path
from typing import Any

from napari_maxtree.io.errors import require_length

# By a stream's first bytes: what opens it, and a ratio that none expands beyond.
_STREAMS: dict[bytes, tuple[Any, int]] = {
    b"\x1f\x8b\x08": (gzip.open, 1032),
    b"BZh": (bz2.open, 1_500_000),
}
_PACKERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}


def _stream(path: Path) -> tuple[Any, int]:
    with path.open("rb") as file:
        return _STREAMS.get(file.read(3), (open, 1))


def unzipped(path: Path) -> Any:
    """Open a file for reading, whatever its name says of its compression."""
    return _stream(path)[0](path, "rb")


def require_unzipped(path: Path, needed: int) -> None:
    """`require_length` for a file that may be compressed."""
    require_length(path, needed, _stream(path)[1])


def wants_zipping(path: Path) -> bool:
    return path.suffix.lower() in _PACKERS


def zipping(path: Path) -> Any:
    """Open a file for writing, quickly compressed if its name says so."""
    packer = _PACKERS.get(path.suffix.lower())
    return packer(path, "wb", compresslevel=1) if packer else path.open("wb")
