"""Runs a recipe on an image larger than memory."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.blocks import filter_by_all
from napari_maxtree.filters.steps import Step
from napari_maxtree.recipe.fitting import matched, picked
from napari_maxtree.recipe.frames import grey
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.recipe.stages import Link, links
from napari_maxtree.safety.checks import native_type
from napari_maxtree.scheduling.team import Team

if TYPE_CHECKING:
    import dask.array as da


def check_in_blocks(chain: Settings) -> None:
    """Refuse, by name, whatever needs the whole tree."""
    for recipe in chain.recipes():
        for what, is_used in {
            f"the output {recipe.output}": recipe.output not in ("filtered", "residue"),
            "a connectivity mask": recipe.mask != "none",
            "keeping the most prominent peaks": recipe.most_prominent is not None,
            "keeping whole objects": recipe.whole_objects,
            "a label image": bool(recipe.categories),
            **{c.attribute: not ATTRIBUTES[c.attribute].in_chunks for c in recipe.criteria},
        }.items():
            if is_used:
                raise ValueError(
                    f"{what} needs the whole tree, which filtering in chunks never holds"
                )


def apply_in_blocks(recipe: Settings, array: "da.Array") -> "da.Array":
    """`recipe.apply(array)` from one Dask array to another."""
    import dask.array as da

    recipe, plain, _ = matched(recipe, array)
    check_in_blocks(recipe)
    data = da.asarray(plain)
    if recipe.colour:
        data = data.map_blocks(grey, recipe.colour, drop_axis=data.ndim - 1, dtype=data.dtype)
    place = picked(recipe, Link.of(recipe, recipe, data.shape).frames)
    for axis, at in place.items():
        data = data[(slice(None),) * axis + (slice(at, at + 1),)]
    for link in (*links(recipe, data.shape), Link.of(recipe, recipe, data.shape)):
        frames = link.frames
        results = [_run(link, data[frames.key(index)]) for index in frames]
        for axis in reversed(frames.others):  # the last axis varies fastest
            length = frames.shape[axis]
            results = [da.stack(results[k : k + length]) for k in range(0, len(results), length)]
        data = results[0].transpose(np.argsort([*frames.others, *frames.spatial]).tolist())
    return data.squeeze(tuple(place)) if place else data


def _run(link: Link, frame: "da.Array") -> "da.Array":
    step = link.step
    if isinstance(step, Step):
        return _with_halo(step, link, frame)
    return filter_by_all(
        frame,
        [(c.attribute, c.low, c.high) for c in step.criteria] or [("area", None, None)],
        rule=step.rule,
        kind=step.kind,
        connectivity=step.connectivity,
        spacing=link.spacing,
        residue=step.output == "residue",
    )


def _with_halo(step: Step, link: Link, frame: "da.Array") -> "da.Array":
    reach = step.reach(link.spacing)
    if reach is None:
        raise ValueError(f"{step!r} needs the whole image, which filtering in chunks never holds")
    frame = frame.rechunk({axis: -1 for axis, n in enumerate(frame.shape) if reach[axis] >= n})
    halo = tuple(n if cuts > 1 else 0 for n, cuts in zip(reach, frame.numblocks, strict=True))
    meta = np.empty((0,) * frame.ndim, link.result_type(native_type(frame.dtype)))
    work = partial(_step_chunk, step, link.spacing, link.kind)
    return frame.map_overlap(work, depth=halo, boundary="none", meta=meta)


def _step_chunk(step: Step, spacing: tuple[float, ...], kind: str, chunk: np.ndarray) -> np.ndarray:
    with Team(1) as team:  # Dask runs chunks side by side
        return step.apply(np.asarray(chunk), spacing, kind, team)
