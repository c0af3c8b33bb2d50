"""Image files in and out, with their geometry. Imports no Qt, napari or file library."""

from napari_maxtree.io.errors import FileError, FileWarning
from napari_maxtree.io.files import describe, read, write
from napari_maxtree.io.formats import FORMATS, Format, format_of, split_name
from napari_maxtree.io.image import Image

__all__ = [
    "FORMATS",
    "FileError",
    "FileWarning",
    "Format",
    "Image",
    "describe",
    "format_of",
    "read",
    "split_name",
    "write",
]
