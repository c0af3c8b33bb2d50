"""JPEG with Pillow; read only, since writing it changes the values."""

from pathlib import Path

from .errors import library
from .image import Source
from .png import picture_source


def inspect(path: Path) -> Source:
    return picture_source(path, library("PIL.JpegImagePlugin").JpegImageFile)
