"""Dask arrays over files. Each chunk opens the file anew, so tasks can go to other processes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import blame, library
from napari_maxtree.io.image import Image


@dataclass(frozen=True)
class _Window:
    path: Path
    fetch: Callable[[Path, Any], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        with blame(self.path, "cannot be read (truncated or damaged?)"):
            return np.array(self.fetch(self.path, key), dtype=self.dtype, order="C")


def windowed(
    path: Path,
    image: Image,
    fetch: Callable[[Path, Any], np.ndarray],
    stored_chunks: tuple[int, ...] | None,
    chunks: Any,
) -> Any:
    """A Dask array whose chunks come from ``fetch(path, slices)``.

    Unless given, they are multiples of those stored.
    """
    dask = library("dask.array", "blocks")
    chunks = dask.core.normalize_chunks(
        chunks or "auto", image.shape, dtype=image.dtype, previous_chunks=stored_chunks
    )
    window = _Window(path, fetch, image.shape, image.dtype)
    meta = np.empty((0,) * window.ndim, image.dtype)
    return dask.from_array(window, chunks, name=False, fancy=False, meta=meta)
