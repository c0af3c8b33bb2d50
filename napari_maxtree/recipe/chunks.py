"""Runs a recipe on an image larger than memory."""

import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_maxtree import io
from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.blocks import Bound, default_chunks, filter_by_all
from napari_maxtree.blocks.choosing import ELIGIBLE
from napari_maxtree.blocks.sources import as_dask, stored_key
from napari_maxtree.filters.steps import Step
from napari_maxtree.io.fitting import named
from napari_maxtree.io.ome_zarr import stored_chunks
from napari_maxtree.recipe.fitting import frames_of, matched, picked
from napari_maxtree.recipe.frames import Frames, Index, grey
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.recipe.stages import Link, links
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.safety.checks import native_type
from napari_maxtree.scheduling.team import Team

if TYPE_CHECKING:
    import dask.array as da

    from napari_maxtree.blocks.margins import Read

_CROP = "work on a crop that fits in memory"
_DROP = f"drop it, or {_CROP}"
_TUNE_AGAIN = f"Tune again without them, on level, height and size for instance, or {_CROP}"


def check_in_blocks(chain: Settings, counting: bool = False) -> None:
    """Refuse, by name, whatever needs the whole tree. `counting` asks for the chain's objects."""
    refused: dict[str, str] = {}
    for recipe in chain.recipes():
        counts = counting and recipe is chain
        chooses = counts or recipe.whole_objects
        for what, advice, is_used in (
            (
                f"the output {recipe.output}",
                _CROP,
                not counts and recipe.output not in ("filtered", "residue"),
            ),
            ("a connectivity mask", _DROP, recipe.mask != "none"),
            ("keeping the most prominent peaks", _DROP, recipe.most_prominent is not None),
            (
                f'the choice of labels "{recipe.labels}"',
                f"choose one of {', '.join(ELIGIBLE)}, or {_CROP}",
                chooses and recipe.labels not in ELIGIBLE,
            ),
            *((f"the finish {type(each).__name__}", _DROP, chooses) for each in recipe.finish),
            ("a label image", _CROP, bool(recipe.categories)),
            *((c.attribute, _DROP, not ATTRIBUTES[c.attribute].in_chunks) for c in recipe.criteria),
        ):
            if is_used:
                refused[what] = advice
    if refused:
        first, *others = refused
        advice = refused[first]
        if others:  # dropping them one by one would end with other objects than were tuned
            advice = f"so {'do' if others[1:] else 'does'} {', '.join(others)}. {_TUNE_AGAIN}"
        raise ValueError(f"{first} needs the whole tree, which chunks never hold: {advice}")


def frame_chunks(frames: Frames, shape: Sequence[int], lengths: Sequence[int]) -> tuple[int, ...]:
    """Chunks with these lengths within one frame, for an image whose shape may end in colour."""
    by_axis = dict(zip(frames.spatial, lengths, strict=True))
    colour = shape[len(frames.shape) :]
    return (*(by_axis.get(axis, 1) for axis in range(len(frames.shape))), *colour)


def in_chunks(recipe: Settings, array: Sliceable) -> "da.Array":
    """The image that an explicit recipe starts from."""
    frames = frames_of(recipe, array.shape)
    lengths = default_chunks(frames.frame_shape, array.dtype)
    return as_dask(array, frame_chunks(frames, array.shape, lengths))


def grey_chunks(recipe: Settings, image: "da.Array") -> "da.Array":
    """Its values, in all channels."""
    if not recipe.colour:
        return image
    return image.map_blocks(grey, recipe.colour, drop_axis=image.ndim - 1, dtype=image.dtype)


def after_steps(recipe: Settings, image: "da.Array") -> tuple[Link, list["da.Array"]]:
    """The recipe's own link, and the frames that its trees are built on."""
    data = grey_chunks(recipe, image)
    shape, channel = data.shape, picked(recipe, frames_of(recipe, image.shape))
    for axis, at in channel.items():
        data = data[(slice(None),) * axis + (slice(at, at + 1),)]
    own = Link.of(recipe, recipe, data.shape)
    stages = [*_stages(links(recipe, data.shape)), [own]]
    cutting = stages[0][0].frames
    frames, whole = _cut(cutting, data), replace(cutting, shape=shape)
    reads = [_from_store(image, whole, index, recipe.colour) for index in whole.through(channel)]
    for stage, (following, *_) in itertools.pairwise(stages):
        if _is_step(stage[0]):
            frames = [_stepped(stage, *each) for each in itertools.zip_longest(frames, reads)]
        else:
            frames = [_filtered(stage[0], frame) for frame in frames]
        if following.frames != cutting:  # once stacked, each frame has the graph of all
            frames, cutting = _cut(following.frames, _stacked(cutting, frames)), following.frames
        reads = []
    return own, frames


def _stages(chain: Iterable[Link]) -> list[list[Link]]:
    """Each recipe by itself, and the steps in a row on the same frames together."""
    rows = itertools.groupby(chain, lambda link: link.frames if _is_step(link) else object())
    return [list(row) for _, row in rows]


def _is_step(link: Link) -> bool:
    return isinstance(link.step, Step)


def _from_store(
    image: "da.Array", frames: Frames, index: Index, colour: str | None
) -> "Read | None":
    """Reads a box of one frame straight from the image's file, if it has one."""
    from dask.task_spec import Task, TaskRef

    key = stored_key(image)
    return None if key is None else partial(Task, None, frames.read, TaskRef(key), index, colour)


def as_whole(recipe: Settings, frames: Frames, results: list["da.Array"]) -> "da.Array":
    """The results of all frames as one array, without the axis of the recipe's one channel."""
    data = _stacked(frames, results)
    return data.squeeze(recipe.channel_axis) if isinstance(recipe.channel, int) else data


def read_back(
    path: str | os.PathLike[str],
    image: io.Image,
    shape: Sequence[int],
    chunks: Sequence[tuple[int, ...]] | None = None,
) -> "da.Array":
    """An image that was written as OME-Zarr, lazily, by default in the file's small chunks.

    The file has its axes in an order of its own. `shape` is the image's, but for axes of length 1.
    """
    image, stored = named(image), io.describe(path).axes
    letters = [letter for letter, n in zip(image.axes, image.shape, strict=True) if n > 1]
    lengths: tuple[int | tuple[int, ...], ...] = stored_chunks(Path(path))
    if chunks is not None:
        by_letter = dict(zip(letters, (each for each in chunks if sum(each) > 1), strict=True))
        lengths = tuple(by_letter.get(letter, (1,)) for letter in stored)
    data = as_dask(io.read(path, lazy=True, chunks=lengths, quiet=True).data, "auto")
    order = [letter for letter in stored if letter in letters]
    data = data.squeeze().transpose([order.index(each) for each in letters])
    return data[tuple(slice(None) if n > 1 else None for n in shape)]


def _cut(frames: Frames, data: "da.Array") -> list["da.Array"]:
    return [data[frames.key(index)] for index in frames]


def _stacked(frames: Frames, results: list["da.Array"]) -> "da.Array":
    import dask.array as da

    for axis in reversed(frames.others):  # the last axis varies fastest
        length = frames.shape[axis]
        results = [da.stack(results[k : k + length]) for k in range(0, len(results), length)]
    return results[0].transpose(np.argsort([*frames.others, *frames.spatial]).tolist())


def criteria_of(recipe: Settings) -> list[tuple[str, Bound, Bound]]:
    return [(c.attribute, c.low, c.high) for c in recipe.criteria] or [("area", None, None)]


def apply_in_blocks(recipe: Settings, array: Sliceable) -> "da.Array":
    """`recipe.apply(array)` as a lazy Dask array, for the filtered image or the residue."""
    recipe, plain, _ = matched(recipe, array)
    check_in_blocks(recipe)
    own, frames = after_steps(recipe, in_chunks(recipe, plain))
    return as_whole(recipe, own.frames, [_filtered(own, frame) for frame in frames])


def _filtered(link: Link, frame: "da.Array") -> "da.Array":
    step = link.step
    assert isinstance(step, Settings)
    return filter_by_all(
        frame,
        criteria_of(step),
        rule=step.rule,
        kind=step.kind,
        connectivity=step.connectivity,
        spacing=link.spacing,
        residue=step.output == "residue",
    )


def _stepped(stage: list[Link], frame: "da.Array", read: "Read | None") -> "da.Array":
    """All steps in one task for each chunk, with a margin as wide as they reach together."""
    from napari_maxtree.blocks.margins import with_margins

    steps, reach, dtype = [], np.zeros(frame.ndim, int), native_type(frame.dtype)
    for link in stage:
        step = link.step
        assert isinstance(step, Step)
        if (further := step.reach(link.spacing)) is None:
            raise ValueError(f"{step!r} needs the whole image, which chunks never hold: {_DROP}")
        steps.append(partial(step.apply, spacing=link.spacing, kind=link.kind))
        reach, dtype = reach + further, link.result_type(dtype)
    return with_margins(partial(_in_turn, steps), frame, reach.tolist(), dtype, read)


def _in_turn(steps: Sequence[Callable[..., np.ndarray]], chunk: np.ndarray) -> np.ndarray:
    with Team(1) as team:  # Dask runs chunks side by side
        for step in steps:
            chunk = step(chunk, team=team)
    return chunk
