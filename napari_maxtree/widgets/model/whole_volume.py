"""A recipe applied chunk by chunk to an image too large for memory."""

import os
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

import napari_maxtree as mt

from ...frames import grey
from ...io import Image, write
from ...recipe import Recipe
from .jobs import Progress

# Tasks find their job's listener here by name. Dask's own callbacks are global, and would also
# count and cancel the slices that napari reads meanwhile.
_LISTENERS: dict[str, Callable[[Any], None]] = {}


def _check_blockwise(recipe: Recipe) -> None:
    for needed, what in (
        (len(recipe.criteria) > 1, "several criteria"),
        (recipe.most_prominent is not None, "the most prominent peaks"),
        (recipe.mask != "none", "bridging, splitting or a mask"),
        (recipe.output == "attribute_map", "an attribute map"),
    ):
        if needed:
            raise ValueError(f"A volume too large for memory cannot be filtered with {what}.")


def filter_to_zarr(
    recipe: Recipe,
    data: Any,
    path: str | os.PathLike[str],
    as_image: Callable[[Any], Image],
    progress: Progress,
) -> None:
    """Write the recipe's output for a Dask array. Raising from `progress` leaves no file."""
    import dask.array

    _check_blockwise(recipe)
    frames, criterion, job = recipe.frames(data.shape), recipe.criteria[0], uuid.uuid4().hex
    if recipe.channel:
        data = data.rechunk({-1: -1}).map_blocks(
            grey, recipe.channel, drop_axis=data.ndim - 1, dtype=data.dtype
        )
    data = _announced(data, job, "read")
    pieces = [
        mt.filter_blocks(
            data[frames.key(index)],
            criterion.attribute,
            low=criterion.low,
            high=criterion.high,
            rule=recipe.rule,
            kind=recipe.kind,
            connectivity=recipe.connectivity,
            spacing=recipe.frame_spacing,
        )
        for index in frames
    ]
    order = [*frames.others, *frames.spatial]
    result = dask.array.stack(pieces).reshape([frames.shape[axis] for axis in order])
    result = result.transpose(np.argsort(order).tolist())
    if recipe.output == "residue":
        meta = mt.residue(*np.zeros((2, *[1] * data.ndim), result.dtype))
        result = dask.array.map_blocks(mt.residue, data.rechunk(result.chunks), result, meta=meta)
    result = _announced(result, job, "made")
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
