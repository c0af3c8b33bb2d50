"""A recipe applied chunk by chunk to an image too large for memory."""

import os
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_maxtree.io import Image, write
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.chunks import apply_in_blocks
from napari_maxtree.widgets.model.jobs import Progress

# Tasks find their job's listener here by name. Dask's own callbacks are global, and would also
# count and cancel the slices that napari reads meanwhile.
_LISTENERS: dict[str, Callable[[Any], None]] = {}


def filter_to_zarr(
    recipe: Recipe,
    data: Any,
    path: str | os.PathLike[str],
    as_image: Callable[[Any], Image],
    progress: Progress,
) -> None:
    """Write the recipe's output for a Dask array. Raising from `progress` leaves no file."""
    job = uuid.uuid4().hex
    result = _announced(apply_in_blocks(recipe, _announced(data, job, "read")), job, "made")
    seen: set[Any] = set()

    def listener(block: Any) -> None:
        seen.add(block)
        progress(0.95 * len(seen) / (data.npartitions + result.npartitions))

    _LISTENERS[job] = listener
    try:
        write(path, as_image(result))
    finally:
        del _LISTENERS[job]


def _announced(array: Any, job: str, stage: str) -> Any:
    meta = np.empty((0,) * array.ndim, array.dtype)
    return array.map_blocks(_announce, job, stage, dtype=array.dtype, meta=meta)


def _announce(block: np.ndarray, job: str, stage: str, block_id: Any = None) -> np.ndarray:
    if listener := _LISTENERS.get(job):
        listener((stage, block_id))
    return block
