"""The table of formats.

A format is a module with ``inspect(path) -> Source`` and, if writable, ``save(path, image)``.
If a file may hold `several` images, it is ``inspect(path, choice)``, with a `series.Choice`.
"""

import importlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from napari_maxtree.io.errors import FileError

_DICOM_DEPTH = 4  # scanners export to DICOM/patient/study/series
_DICOM_TRIES = 200  # files to look into before deciding that a folder holds no DICOM


@dataclass(frozen=True)
class Format:
    """An entry of `FORMATS`.

    Parameters
    ----------
    name : str
        What messages and `Image.header_of` call it.
    module : str
        The module of this package that reads it.
    extensions : tuple of str
        The endings of its files, in lower case.
    signatures : tuple of bytes
        What its files start with.
    writable : bool
        Whether `write` takes it.
    several : bool
        Whether a file may hold more than one image.
    oriented : bool
        Whether it stores `Image.direction`.
    saved_as : str
        For a format that is only read, the ending under which results keep the most.

    Examples
    --------
    >>> format_of("scan.dcm").saved_as
    '.nii.gz'
    """

    name: str
    module: str
    extensions: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    writable: bool = True
    several: bool = False
    oriented: bool = False
    saved_as: str = ".tif"

    @property
    def code(self) -> Any:
        """The module, imported when first needed."""
        return importlib.import_module(f"{__package__}.{self.module}")


def _read_only(name: str, module: str, endings: str, *signatures: bytes, **rest: Any) -> Format:
    return Format(name, module, tuple(endings.split()), signatures, writable=False, **rest)


def _also_zipped(endings: str) -> tuple[str, ...]:
    return tuple(ending + suffix for suffix in ("", ".gz", ".bz2") for ending in endings.split())


TIFF = Format(
    "TIFF",
    "tiff",
    (".tif", ".tiff", ".ome.tif", ".ome.tiff", ".btf", ".tf8"),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    several=True,
)
ZARR = Format("Zarr", "ome_zarr", (".zarr", ".ome.zarr"), several=True)
PNG = Format("PNG", "png", (".png",), (b"\x89PNG",))
JPEG = _read_only("JPEG", "jpeg", ".jpg .jpeg", b"\xff\xd8\xff")
BMP = _read_only("BMP", "bmp", ".bmp")
NUMPY = Format("NumPy", "npy", (".npy",), (b"\x93NUMPY",))
DICOM = _read_only("DICOM", "dicom", ".dcm .dicom .ima", several=True, saved_as=".nii.gz")
SLICES = _read_only("a folder of slices", "slices", "", several=True)
_MICROSCOPE: dict[str, Any] = {"several": True, "saved_as": ".ome.tif"}
FORMATS = (
    TIFF,
    Format("NRRD", "nrrd", (".nrrd", ".nhdr"), (b"NRRD",), oriented=True),
    Format("NIfTI", "nifti", _also_zipped(".nii"), oriented=True),
    Format("MetaImage", "metaimage", (".mha", ".mhd"), (b"ObjectType", b"NDims"), oriented=True),
    Format("MRC", "mrc", (*_also_zipped(".mrc .map .ccp4"), ".mrcs", ".rec", ".st", ".ali")),
    Format(
        "FITS",
        "fits",
        (*_also_zipped(".fits .fit .fts"), ".fits.fz", ".fz"),
        (b"SIMPLE  =",),
        several=True,
    ),
    ZARR,
    PNG,
    JPEG,
    BMP,
    NUMPY,
    DICOM,
    _read_only("Analyze", "nifti", ".hdr .img .hdr.gz .img.gz", saved_as=".nii.gz"),
    _read_only("MGH", "nifti", ".mgz .mgh", saved_as=".nii.gz"),
    _read_only("OME companion", "tiff", ".companion.ome .ome", **_MICROSCOPE),
    _read_only("LSM", "tiff", ".lsm", **_MICROSCOPE),
    _read_only("ND2", "nd2", ".nd2", b"\xda\xce\xbe\x0a", **_MICROSCOPE),
    _read_only("LIF", "lif", ".lif", **_MICROSCOPE),
    _read_only("CZI", "czi", ".czi", b"ZISRAWFILE", **_MICROSCOPE),
)
BY_EXTENSION = {extension: entry for entry in FORMATS for extension in entry.extensions}


def split_name(path: str | os.PathLike[str]) -> tuple[str, str]:
    """A file's name as stem and known extension, such as ``.nii.gz``; else the name and "".

    Parameters
    ----------
    path : path
        It need not exist.

    Returns
    -------
    stem, extension : str
        Both in the name's own case.

    Examples
    --------
    >>> split_name("scans/head.v2.NII.gz")
    ('head.v2', '.NII.gz')
    """
    name = Path(path).name
    length = max((len(e) for e in BY_EXTENSION if name.lower().endswith(e)), default=0)
    return name[: len(name) - length], name[len(name) - length :]


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def is_dicom(path: Path) -> bool:
    """Scanners name their files freely, so any name that no other format claims may be DICOM."""
    entry = BY_EXTENSION.get(split_name(path)[1].lower())
    if entry not in (None, DICOM) and path.suffix.lower() != ".img":
        return False
    try:
        if not path.is_file() or entry is DICOM:
            return path.is_file()
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
    except OSError:
        return False


def files_under(folder: Path, depth: int = _DICOM_DEPTH) -> Iterator[Path]:
    """A folder's visible files, then those of its folders."""
    visible = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    yield from (path for path in visible if path.is_file())
    for path in visible if depth else ():
        if path.is_dir() and os.access(path, os.R_OK | os.X_OK):
            yield from files_under(path, depth - 1)


def slices_in(folder: Path) -> list[Path]:
    """The TIFF files of a folder; failing those its PNG, its JPEG, then its BMP files."""
    named = [(path, split_name(path)[1].lower()) for path in files_under(folder, 0)]
    for entry in (TIFF, PNG, JPEG, BMP):
        if paths := [path for path, ending in named if ending in entry.extensions]:
            return paths
    return []


def format_named(path: Path) -> Format:
    """The format that a new file's extension stands for."""
    entry = BY_EXTENSION.get(split_name(path)[1].lower())
    if entry is None:
        endings = " ".join(each.extensions[0] for each in FORMATS if each.writable)
        raise FileError(f"{path}: unknown file type; use one of {endings}")
    if entry is JPEG:
        raise FileError(f"{path}: JPEG would change the values; save as PNG or TIFF")
    if not entry.writable:
        raise FileError(f"{path}: {entry.name} is only read; save as {entry.saved_as}")
    return entry


def format_of(path: str | os.PathLike[str]) -> Format:
    """The format that a file or folder is read as.

    Parameters
    ----------
    path : path
        A file's extension decides, except that DICOM needs none; a folder's contents decide.

    Returns
    -------
    Format
        An entry of `FORMATS`, or that for a folder of slices.

    Raises
    ------
    FileError
        If the type is unknown. The message says how to convert the file.

    Examples
    --------
    >>> format_of("head.nii.gz").name
    'NIfTI'
    """
    path = Path(path)
    if path.is_dir():
        if is_zarr(path) or path.suffix.lower() == ".zarr":
            return ZARR
        near = files_under(path, 0 if slices_in(path) else _DICOM_DEPTH)
        return DICOM if any(map(is_dicom, islice(near, _DICOM_TRIES))) else SLICES
    entry = DICOM if is_dicom(path) else BY_EXTENSION.get(split_name(path)[1].lower())
    if entry is not None:
        return entry
    if inside := format_inside(path):
        advice = f"it holds {inside.name}, so rename it to end in {inside.extensions[0]}"
    else:
        advice = (
            "convert it to OME-TIFF, NRRD or NIfTI (with Fiji's Bio-Formats or 3D Slicer, say), or "
            "open it with another napari plugin or library and filter the layer or array. Known "
            f"types: {' '.join(each.extensions[0] for each in FORMATS)}"
        )
    raise FileError(f"{path}: unknown file type; {advice}")


def format_inside(path: Path) -> Format | None:
    """The format that a file's first bytes announce, if any."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(132)
    if start[128:] == b"DICM" and is_dicom(path):  # its first 128 bytes may be anything
        return DICOM
    return next((entry for entry in FORMATS if start.startswith(entry.signatures)), None)
