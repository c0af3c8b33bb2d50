"""NumPy's .npy: values only, no geometry, never pickles."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from napari_maxtree.io.errors import Bounded, require_length
from napari_maxtree.io.image import Image, Source, outlined
from napari_maxtree.io.lazy import windowed


def inspect(path: Path) -> Source:
    with Bounded(path) as file:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        image = outlined(shape, dtype)
        if not dtype.hasobject:
            require_length(path, file.tell() + image.nbytes)
    return Source(image, lambda: np.load(path), lazy=partial(windowed, path, image, _fetch, None))


def _fetch(path: Path, key: Any) -> np.ndarray:
    return np.load(path, mmap_mode="r")[key]


def save(path: Path, image: Image) -> None:
    with path.open("wb") as file:  # given a name, NumPy would add .npy to .NPY
        np.save(file, image.data)
