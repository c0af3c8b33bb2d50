"""The table of formats.

A format is a module with ``inspect(path) -> Source`` and, if writable, ``save(path, image)``.
"""

import gzip
import importlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_maxtree.io.errors import FileError, require_length

_DEFLATE_LIMIT = 1032  # no gzip stream expands further


@dataclass(frozen=True)
class Format:
    name: str
    module: str
    extensions: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    writable: bool = True

    @property
    def code(self) -> Any:
        return importlib.import_module(f"{__package__}.{self.module}")


TIFF = Format(
    "TIFF",
    "tiff",
    (".tif", ".tiff", ".ome.tif", ".ome.tiff", ".btf", ".tf8"),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
)
ZARR = Format("Zarr", "ome_zarr", (".zarr", ".ome.zarr"))
PNG = Format("PNG", "png", (".png",), (b"\x89PNG",))
JPEG = Format("JPEG", "jpeg", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), writable=False)
NUMPY = Format("NumPy", "npy", (".npy",), (b"\x93NUMPY",))
SLICES = Format("a folder of slices", "slices", (), writable=False)
FORMATS = (
    TIFF,
    Format("NRRD", "nrrd", (".nrrd", ".nhdr"), (b"NRRD",)),
    Format("NIfTI", "nifti", (".nii", ".nii.gz")),
    Format("MetaImage", "metaimage", (".mha", ".mhd"), (b"ObjectType", b"NDims")),
    Format("MRC", "mrc", (".mrc", ".mrcs", ".map", ".rec", ".mrc.gz", ".map.gz")),
    Format("FITS", "fits", (".fits", ".fit", ".fts", ".fits.gz"), (b"SIMPLE  =",)),
    ZARR,
    PNG,
    JPEG,
    NUMPY,
)
BY_EXTENSION = {extension: entry for entry in FORMATS for extension in entry.extensions}


def split_name(path: str | os.PathLike[str]) -> tuple[str, str]:
    """A file's name as stem and known extension, such as ``.nii.gz``; else the name and ""."""
    name = Path(path).name
    length = max((len(e) for e in BY_EXTENSION if name.lower().endswith(e)), default=0)
    return name[: len(name) - length], name[len(name) - length :]


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def format_named(path: Path) -> Format:
    """The format that a file's extension stands for."""
    entry = BY_EXTENSION.get(split_name(path)[1].lower())
    if entry is None:
        raise FileError(f"{path}: unknown file type; use one of {' '.join(BY_EXTENSION)}")
    return entry


def format_of(path: str | os.PathLike[str]) -> Format:
    """The format that a file or folder is read as."""
    path = Path(path)
    if path.is_dir():
        return ZARR if is_zarr(path) or path.suffix.lower() == ".zarr" else SLICES
    return format_named(path)


def format_inside(path: Path) -> Format | None:
    """The format that a file's first bytes announce, if any."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(16)
    return next((entry for entry in FORMATS if start.startswith(entry.signatures)), None)


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def unzipped(path: Path) -> Any:
    """Open a file for reading, through gzip if it is compressed."""
    return gzip.open(path) if is_gzip(path) else path.open("rb")


def require_unzipped(path: Path, needed: int) -> None:
    """`require_length` for a file that may be compressed."""
    require_length(path, needed, _DEFLATE_LIMIT if is_gzip(path) else 1)
