"""Runs a recipe on an image larger than memory."""

from typing import Any

import numpy as np

from napari_maxtree.blocks import filter_by_all
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.frames import grey


def check_in_blocks(recipe: Recipe) -> None:
    """Refuse, by name, whatever needs the whole tree."""
    for what, is_used in {
        f"the output {recipe.output}": recipe.output not in ("filtered", "residue"),
        "a connectivity mask": recipe.mask != "none",
        "keeping the most prominent peaks": recipe.most_prominent is not None,
        "depth": any(each.attribute == "depth" for each in recipe.criteria),
    }.items():
        if is_used:
            raise ValueError(f"{what} needs the whole tree, which filtering in chunks never holds")


def apply_in_blocks(recipe: Recipe, data: Any) -> Any:
    """`recipe.apply(data)` from one Dask array to another."""
    import dask.array as da

    check_in_blocks(recipe)
    frames = recipe.frames(data.shape)
    if recipe.channel:
        data = data.map_blocks(grey, recipe.channel, drop_axis=data.ndim - 1, dtype=data.dtype)
    criteria = [(each.attribute, each.low, each.high) for each in recipe.criteria]
    results = [
        filter_by_all(
            data[frames.key(index)],
            criteria or [("area", None, None)],
            rule=recipe.rule,
            kind=recipe.kind,
            connectivity=recipe.connectivity,
            spacing=recipe.frame_spacing,
            residue=recipe.output == "residue",
        )
        for index in frames
    ]
    for axis in reversed(frames.others):  # the last axis varies fastest
        length = frames.shape[axis]
        results = [da.stack(results[k : k + length]) for k in range(0, len(results), length)]
    return results[0].transpose(np.argsort([*frames.others, *frames.spatial]).tolist())
