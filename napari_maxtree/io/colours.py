"""Makes a pixel's samples mean one thing in every format: S is colour, and comes last."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from napari_maxtree.io.image import Image, Outline, Source


def with_colours_last(source: Source) -> Source:
    """Three or four samples are colour; any other number are channels."""
    image = source.image
    if "S" not in image.axes:
        return source
    if image.shape[image.axes.index("S")] not in (3, 4):
        return with_samples_as_channels(source)
    return _moved(source, image.axes.index("S"), len(image.axes) - 1)


def with_samples_as_channels(source: Source) -> Source:
    """Put them before the plane's axes, where a viewer gives them a slider."""
    image, at = source.image, source.image.axes.index("S")
    image = replace(image, axes=image.axes.replace("S", "P" if "C" in image.axes else "C"))
    return _moved(replace(source, image=image), at, min(at, max(len(image.axes) - 3, 0)))


def _moved(source: Source, old: int, new: int) -> Source:
    if old == new:
        return source
    image, stored_lazily = source.image, source.lazy
    order = [axis for axis in range(len(image.axes)) if axis != old]
    order.insert(new, old)

    def lazy(chunks: Any) -> Any:
        assert stored_lazily is not None
        if isinstance(chunks, tuple | list) and len(chunks) == len(order):
            chunks = tuple(chunks[axis] for axis in np.argsort(order))
        elif isinstance(chunks, dict):
            chunks = {order[axis]: length for axis, length in chunks.items()}
        return stored_lazily(chunks).transpose(order)

    return replace(
        source,
        image=image.taking(Outline(tuple(image.shape[i] for i in order), image.dtype), order),
        load=lambda: np.reshape(source.load(), image.shape).transpose(order),
        lazy=lazy if stored_lazily else None,
    )


def with_values(source: Source, change: Callable[[np.ndarray], np.ndarray]) -> Source:
    """Change each value into another of its dtype."""
    lazy = source.lazy
    return replace(
        source,
        load=lambda: change(source.load()),
        lazy=(lambda chunks: lazy(chunks).map_blocks(change)) if lazy else None,
    )


def with_palette(source: Source, palette: np.ndarray) -> Source:
    """Look indices up in `palette`, which has a row of red, green and blue for each."""
    old, stored_lazily = source.image, source.lazy
    image: Image = replace(
        old,
        data=Outline((*old.shape, 3), palette.dtype),
        axes=old.axes + "S",
        spacing=(*old.spacing, 1.0),
        units=(*old.units, None),
        origin=(*old.origin, 0.0),
    )

    def colours(indices: np.ndarray) -> np.ndarray:
        return palette.take(indices, axis=0)

    def lazy(chunks: Any) -> Any:
        assert stored_lazily is not None
        ndim = len(old.shape)
        indices = stored_lazily(chunks[:ndim] if isinstance(chunks, tuple | list) else chunks)
        return indices.map_blocks(
            colours, new_axis=ndim, chunks=(*indices.chunks, (3,)), dtype=palette.dtype
        )

    return replace(
        source,
        image=image,
        load=lambda: colours(source.load()),
        lazy=lazy if stored_lazily else None,
    )
