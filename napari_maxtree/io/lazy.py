"""Dask arrays over files. Each chunk opens the file anew, so tasks can go to other processes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import Refusal, blame, library
from napari_maxtree.io.image import Image, Source
from napari_maxtree.safety.checks import in_native_type

Index = tuple[int, ...]
Planes = Callable[[Iterable[Index]], Iterator[np.ndarray]]


@dataclass(frozen=True)
class Stamp:
    """A file as it was. Its old header would misread a new file of the same name."""

    path: Path
    state: tuple[int, int]

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        found = path.stat()
        return cls(path, (found.st_size, found.st_mtime_ns // 1000))

    def check(self) -> None:
        if not self.path.exists() or self != Stamp.of(self.path):
            raise Refusal("was changed or removed after it was opened lazily; read it again")


@dataclass(frozen=True)
class _Window:
    path: Path
    fetch: Callable[[Path, Any], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype
    stamps: tuple[Stamp, ...]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[int | slice, ...]) -> np.ndarray:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))  # `fetch` needs every axis
        with blame(self.path, "cannot be read (truncated or damaged?)"):
            try:
                return in_native_type(np.array(self.fetch(self.path, key), self.dtype, order="C"))
            finally:  # afterwards, so that a change during the read shows too
                for stamp in self.stamps:
                    stamp.check()


def windowed(
    path: Path,
    image: Image,
    fetch: Callable[[Path, Any], np.ndarray],
    stored_chunks: tuple[int, ...] | None,
    chunks: Any,
    watched: Sequence[Path] | None = None,
) -> Any:
    """A Dask array whose chunks come from ``fetch(path, slices)``.

    Unless given, they are multiples of those stored. They are refused once `path`, or else
    one of the files `watched`, has changed.
    """
    dask = library("dask.array", "blocks")
    chunks = dask.core.normalize_chunks(
        chunks or "auto", image.shape, dtype=image.dtype, previous_chunks=stored_chunks
    )
    stamps = tuple(map(Stamp.of, [path] if watched is None else watched))
    window = _Window(path, fetch, image.shape, image.dtype, stamps)
    meta = np.empty((0,) * window.ndim, image.dtype)
    return dask.from_array(window, chunks, name=False, fancy=False, meta=meta)


def by_planes(
    path: Path, image: Image, outer: int, planes: Planes, watched: Sequence[Path] | None = None
) -> Source:
    """A source whose `planes` yields an array for each index into the first `outer` axes."""
    fetch = partial(_gather, image, outer, planes)
    stored = (1,) * outer + image.shape[outer:]
    return Source(
        image,
        partial(fetch, path, (slice(None),) * len(stored)),
        lazy=partial(windowed, path, image, fetch, stored, watched=watched),
    )


def _gather(image: Image, outer: int, planes: Planes, path: Path, key: tuple) -> np.ndarray:
    numbers = np.arange(np.prod(image.shape[:outer], dtype=int)).reshape(image.shape[:outer])
    chosen, inner = numbers[key[:outer]], image.shape[outer:]
    window = np.broadcast_to(0, inner)[key[outer:]].shape
    stack = np.empty((chosen.size, *window), image.dtype)
    indices = (tuple(map(int, np.unravel_index(n, numbers.shape))) for n in np.ravel(chosen))
    for position, plane in enumerate(planes(indices)):
        stack[position] = plane.reshape(inner)[key[outer:]]
    return stack.reshape(chosen.shape + window)
