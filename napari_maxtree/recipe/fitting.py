"""Fits a recipe to an image: which axes are space, their voxel sizes, and the channel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from napari_maxtree.io import Image
from napari_maxtree.io.axes import as_image, channel_axis, common_spacing, default_spatial_axes
from napari_maxtree.recipe.frames import CHANNELS, Frames
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.safety import values as check
from napari_maxtree.safety.arrays import Sliceable, plain

Chain = TypeVar("Chain", bound=Settings)
Part = TypeVar("Part", bound=Settings)


def throughout(recipe: Chain, **settings: Any) -> Chain:
    """The chain with these settings in each of its recipes."""
    steps = [throughout(s, **settings) if isinstance(s, Settings) else s for s in recipe.before]
    return recipe.changed(before=steps, **settings)


def fitted(
    recipe: Chain,
    axes: Sequence[str],
    spacing: Sequence[float],
    units: Sequence[str | None] | None = None,
    shape: Sequence[int] | None = None,
) -> Chain:
    """The work of `Recipe.fitted`."""
    colour = axes[-1] == "S"
    names = list(axes[: len(axes) - colour])
    lengths = None if shape is None else list(shape[: len(names)])
    channel, axis = _channel(recipe, names, colour, lengths)
    if axis is not None:
        names[axis] = "C"

    def fit(each: Part, inherited: Sequence[int]) -> Part:
        spatial_axes = each.spatial_axes or inherited
        spatial = Frames.of((1,) * len(names), spatial_axes).spatial
        sizes, _ = common_spacing(
            [abs(spacing[a]) for a in spatial], [units[a] if units else None for a in spatial]
        )
        steps: list[Any] = list(each.before)
        return each.changed(
            spatial_axes=spatial_axes,
            spacing=sizes,
            # An axis that is one voxel long has no neighbours to lose.
            connectivity=min(each.connectivity, len(spatial)) if flat else each.connectivity,
            before=[fit(s, spatial_axes) if isinstance(s, Settings) else s for s in steps],
        )

    default = default_spatial_axes(names, lengths)
    flat = default != default_spatial_axes(names)
    return fit(recipe, default).changed(channel=channel, channel_axis=axis)


def _channel(
    recipe: Settings, names: list[str], colour: bool, shape: list[int] | None
) -> tuple[str | int | None, int | None]:
    channel, axis = recipe.channel, channel_axis(names)
    if not isinstance(channel, int):
        several = axis is not None and (shape is None or shape[axis] > 1)
        if channel in CHANNELS[1:] and several and not colour:
            raise ValueError(f"the image has channels, but no colour {channel!r}: give a number")
        return (channel or "luminance") if colour else None, None
    if colour and axis is None:
        return CHANNELS[1 + check.whole("channel", channel, 0, 2)], None
    own = recipe.channel_axis
    if axis is None and own is not None and -len(names) <= own < len(names):
        axis = own if names[own] == "Q" else None
    if axis is None and (channel or "Q" in names[:-2]):
        raise ValueError(
            f"the recipe takes channel {channel}, but none of the image's axes "
            f"({' '.join(names)}) is known as its channels: name one C"
        )
    return (None, None) if axis is None else (channel, axis)


def explicit(recipe: Chain, shape: Sequence[int]) -> Chain:
    """The chain with all its axes spelt out, for an array of this shape, colour included."""
    shape = _grey_shape(recipe, shape)
    axis = _axis_of_channels(recipe, shape)
    axes = [a - len(shape) for a in range(len(shape)) if a - len(shape) != axis]

    def spell(each: Part, outer: Settings | None) -> Part:
        spatial, sizes, reach = each.spatial_axes, each.spacing, each.connectivity
        if outer is not None and spatial in (None, outer.spatial_axes):
            spatial, sizes = outer.spatial_axes, sizes or outer.spacing
        if spatial is None:
            spatial = [a for a in axes if shape[a] > 1] or axes[-1:]
            if not 1 <= len(spatial) <= 3:
                raise ValueError(
                    f"the image has {len(shape)} axes: name 1 to 3 of them in spatial_axes"
                )
        if each.spatial_axes is None and len(spatial) < len(axes):
            reach = min(reach, len(spatial))
            if sizes and len(sizes) == len(axes) and set(spatial) <= set(axes):
                sizes = [sizes[axes.index(a)] for a in spatial]
        if axis is not None and axis % len(shape) in Frames.of(shape, spatial).spatial:
            raise ValueError(f"axis {axis} holds the channels, but is in spatial_axes too")
        each = each.changed(spatial_axes=spatial, spacing=sizes, connectivity=reach)
        steps: list[Any] = list(each.before)
        return each.changed(
            before=[spell(s, each) if isinstance(s, Settings) else s for s in steps]
        )

    return spell(recipe, None).changed(channel_axis=axis)


def _grey_shape(recipe: Settings, shape: Sequence[int]) -> Sequence[int]:
    if recipe.colour and (len(shape) < 2 or shape[-1] not in (3, 4)):
        raise ValueError(
            f"channel {recipe.channel!r} needs a last axis of 3 or 4 colours, "
            f"but the image has shape {tuple(shape)}"
        )
    return shape[:-1] if recipe.colour else shape


def _axis_of_channels(recipe: Settings, shape: Sequence[int]) -> int | None:
    if not isinstance(recipe.channel, int):
        return None
    ndim, axis = len(shape), recipe.channel_axis
    if axis is None:
        others = Frames.of(shape, recipe.spatial_axes).others if recipe.spatial_axes else (0,)
        if len(others) != 1:
            raise ValueError(f"say with channel_axis which axis of {tuple(shape)} holds channels")
        axis = others[0]
    if ndim < 2 or not -ndim <= axis < ndim:
        raise ValueError(f"channel_axis {axis} does not fit an image of shape {tuple(shape)}")
    return axis % ndim - ndim


def frames_of(recipe: Settings, shape: Sequence[int]) -> Frames:
    """The work of `Recipe.frames`."""
    axes = recipe.spatial_axes or explicit(recipe, shape).spatial_axes
    return Frames.of(_grey_shape(recipe, shape), axes, recipe.slice_by_slice)


def picked(recipe: Settings, frames: Frames) -> dict[int, int]:
    """The position of an explicit recipe's one channel, by axis. Empty if it takes them all."""
    if not isinstance(recipe.channel, int) or recipe.channel_axis is None:
        return {}
    if recipe.channel >= (count := frames.shape[recipe.channel_axis]):
        raise ValueError(f"there is no channel {recipe.channel}: the image has 0 to {count - 1}")
    return {recipe.channel_axis % len(frames.shape): recipe.channel}


def with_categories(recipe: Chain, ids: bool) -> tuple[Chain, bool]:
    """The chain with `categories` set in each recipe that gets ids, and whether it gives ids."""
    steps: list[Any] = []
    for step in recipe.before:
        step, ids = with_categories(step, ids) if isinstance(step, Settings) else (step, False)
        steps.append(step)
    if recipe.categories and steps and not isinstance(steps[-1], Settings):
        raise ValueError(f"{steps[-1]!r} would mix the ids of a label image: drop that step")
    categories = ids or None if recipe.categories is None else recipe.categories
    gives_ids = recipe.output == "labels" or (bool(categories) and recipe.output != "attribute_map")
    return recipe.changed(before=steps, categories=categories), gives_ids


def matched(recipe: Chain, image: Any) -> tuple[Chain, Sliceable, Image | None]:
    """The recipe as it runs on whatever a caller gave; the voxels; and their geometry, if known."""
    if isinstance(image, Sequence) and image and hasattr(image[0], "shape") and image[0].shape:
        image = image[check.whole("level", recipe.level, 0, len(image) - 1)]
    known = as_image(image)
    if known is not None:
        recipe = fitted(recipe, known.axes, known.spacing, known.units, known.shape)
    recipe, _ = with_categories(recipe, known is not None and known.categories)
    data = plain(image if known is None else known.data, bool(next(recipe.recipes()).categories))
    if 0 in data.shape:
        raise ValueError(f"the image is empty: its shape is {tuple(data.shape)}")
    return explicit(recipe, data.shape), data, known


def result_image(recipe: Settings, image: Image, array: Sliceable) -> Image:
    """An explicit recipe's output for an image, with that image's geometry."""
    kept = list(range(len(image.shape) - bool(recipe.colour)))
    if isinstance(recipe.channel, int) and recipe.channel_axis is not None:
        del kept[recipe.channel_axis]
    return replace(image.taking(array, kept), categories=with_categories(recipe, False)[1])
