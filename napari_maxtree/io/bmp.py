"""BMP with Pillow; read only."""

from pathlib import Path

from napari_maxtree.io.errors import library
from napari_maxtree.io.image import Source
from napari_maxtree.io.png import picture_source


def inspect(path: Path) -> Source:
    return picture_source(path, library("PIL.BmpImagePlugin").BmpImageFile)
