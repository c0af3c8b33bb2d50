"""Image files in and out, with their geometry. Imports no Qt, napari or file library."""

from .errors import FileError
from .files import describe, read, write
from .formats import FORMATS, Format, format_of, split_name
from .image import Image

__all__ = [
    "FORMATS",
    "FileError",
    "Format",
    "Image",
    "describe",
    "format_of",
    "read",
    "split_name",
    "write",
]
