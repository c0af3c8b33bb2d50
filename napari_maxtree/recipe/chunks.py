"""Runs a recipe on an image larger than memory."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.blocks import Bound, as_dask, default_chunks, filter_by_all
from napari_maxtree.blocks.choosing import ELIGIBLE
from napari_maxtree.filters.steps import Step
from napari_maxtree.recipe.fitting import frames_of, matched, picked
from napari_maxtree.recipe.frames import Frames, grey
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.recipe.stages import Link, links
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.safety.checks import native_type
from napari_maxtree.scheduling.team import Team

if TYPE_CHECKING:
    import dask.array as da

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


def grey_chunks(recipe: Settings, array: Sliceable) -> "da.Array":
    """The values that an explicit recipe starts from, in all channels."""
    frames = frames_of(recipe, array.shape)
    lengths = default_chunks(frames.frame_shape, array.dtype)
    data = as_dask(array, frame_chunks(frames, array.shape, lengths))
    if not recipe.colour:
        return data
    return data.map_blocks(grey, recipe.colour, drop_axis=data.ndim - 1, dtype=data.dtype)


def after_steps(recipe: Settings, data: "da.Array") -> tuple[Link, list["da.Array"]]:
    """The recipe's own link, and the frames that its trees are built on."""
    for axis, at in picked(recipe, Link.of(recipe, recipe, data.shape).frames).items():
        data = data[(slice(None),) * axis + (slice(at, at + 1),)]
    chain = [*links(recipe, data.shape), Link.of(recipe, recipe, data.shape)]
    frames = _cut(chain[0].frames, data)
    for link, following in itertools.pairwise(chain):
        frames = [_run(link, frame) for frame in frames]
        if following.frames != link.frames:  # once stacked, each frame has the graph of all
            frames = _cut(following.frames, _stacked(link.frames, frames))
    return chain[-1], frames


def as_whole(recipe: Settings, frames: Frames, results: list["da.Array"]) -> "da.Array":
    """The results of all frames as one array, without the axis of the recipe's one channel."""
    data = _stacked(frames, results)
    return data.squeeze(recipe.channel_axis) if isinstance(recipe.channel, int) else data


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
    own, frames = after_steps(recipe, grey_chunks(recipe, plain))
    return as_whole(recipe, own.frames, [_run(own, frame) for frame in frames])


def _run(link: Link, frame: "da.Array") -> "da.Array":
    step = link.step
    if isinstance(step, Step):
        return _with_halo(step, link, frame)
    return filter_by_all(
        frame,
        criteria_of(step),
        rule=step.rule,
        kind=step.kind,
        connectivity=step.connectivity,
        spacing=link.spacing,
        residue=step.output == "residue",
    )


def _with_halo(step: Step, link: Link, frame: "da.Array") -> "da.Array":
    reach = step.reach(link.spacing)
    if reach is None:
        raise ValueError(f"{step!r} needs the whole image, which chunks never hold: {_DROP}")
    frame = frame.rechunk({axis: -1 for axis, n in enumerate(frame.shape) if reach[axis] >= n})
    halo = tuple(n if cuts > 1 else 0 for n, cuts in zip(reach, frame.numblocks, strict=True))
    meta = np.empty((0,) * frame.ndim, link.result_type(native_type(frame.dtype)))
    work = partial(_step_chunk, step, link.spacing, link.kind)
    return frame.map_overlap(work, depth=halo, boundary="none", meta=meta)


def _step_chunk(step: Step, spacing: tuple[float, ...], kind: str, chunk: np.ndarray) -> np.ndarray:
    with Team(1) as team:  # Dask runs chunks side by side
        return step.apply(np.asarray(chunk), spacing, kind, team)
