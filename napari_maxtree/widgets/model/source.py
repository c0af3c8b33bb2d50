"""What the panel needs of a layer, taken at one moment, and where results are placed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import Dims, ViewerModel
from napari.layers import Layer
from numpy.typing import ArrayLike

from napari_maxtree.blocks.sources import as_dask
from napari_maxtree.io.axes import channel_axis, common_spacing
from napari_maxtree.io.layer_axes import layer_axes, layer_units
from napari_maxtree.io.layers import RECIPE, SOURCE
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.fitting import throughout, with_categories
from napari_maxtree.safety.arrays import Sliceable, plain
from napari_maxtree.safety.checks import native_type
from napari_maxtree.widgets.model.lineage import Lineage
from napari_maxtree.widgets.model.slicing import Slicing

if TYPE_CHECKING:
    import dask.array

LOOKS = ["colormap", "contrast_limits", "gamma", "iso_threshold", "attenuation"]
SUFFIXES = {
    "filtered": "filtered",
    "residue": "residue",
    "attribute_map": "attribute map",
    "labels": "labels",
}
# A region's tree builds in about a second.
_REGION_VOXELS = 1 << 24


def levels_of(layer: Layer) -> list[Sliceable]:
    """The arrays of a layer, finest first. `np.asarray(layer.data)` would give the coarsest."""
    return list(layer.data) if layer.multiscale else [layer.data]


def lazy(data: Sliceable) -> "dask.array.Array":
    """A Dask array, which can be cut without loading it."""
    return as_dask(data, "auto")


def contrast_of(array: np.ndarray) -> tuple[float, float]:
    """Limits for a residue or a map, from a sample: a few outliers must not darken the rest."""
    sample = _sample(array)
    sample = sample[sample != 0]
    low, high = np.percentile(sample, [0, 99.8]) if sample.size else (0, 1)
    return min(low, 0), max(high, 0)


def _sample(array: np.ndarray) -> np.ndarray:
    sample = array.ravel()[:: array.size // 200_003 + 1].astype(float)
    return sample[np.isfinite(sample)]


def _part(data: Sliceable, box: tuple[slice | int, ...]) -> Sliceable:
    return data[box] if isinstance(data, np.ndarray) else lazy(data)[box]


def for_display(labels: np.ndarray) -> np.ndarray:
    """A copy in 16 bits if they suffice: for wider labels napari first compiles, for seconds."""
    return labels.astype(np.uint16 if labels.max(initial=0) < 60_000 else labels.dtype)


def is_labels(layer: Layer) -> bool:
    return not hasattr(layer, "contrast_limits")


@dataclass(frozen=True, eq=False)
class Source:
    """One level of an image or labels layer.

    `region` is the `whole` level or a part of it. `data` is that region, or one channel of it, and
    starts at `corner`.
    """

    layer: Layer
    whole: Sliceable
    region: Sliceable
    data: Sliceable
    corner: tuple[int, ...]
    step: tuple[float, ...]  # finest voxels per voxel
    names: tuple[str, ...]
    scale: tuple[float, ...]
    units: tuple[str | None, ...]
    lineage: Lineage | None
    channel: Mapping[int, int] = field(default_factory=dict)  # its position, by axis

    @classmethod
    def of(cls, layer: Layer, level: int = 0, names: Sequence[str] = ()) -> "Source":
        """`names` stand in where the layer's axes are only numbered."""
        levels = levels_of(layer)
        data = plain(levels[level], is_labels(layer))
        step = np.divide(levels[0].shape, data.shape)[: layer.ndim]
        own = layer_axes(layer, names)
        scale = tuple(np.abs(layer.scale * step).tolist())
        units = layer_units(layer)
        corner, lineage = (0,) * layer.ndim, Lineage.of(layer)
        return cls(layer, data, data, data, corner, tuple(step), own, scale, units, lineage)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: len(self.names)])

    @property
    def dtype(self) -> np.dtype:
        return native_type(self.data.dtype)

    @property
    def colour(self) -> bool:
        return len(self.data.shape) > len(self.names)

    @property
    def identity(self) -> tuple[Any, ...]:
        """Equal for two sources whose results are placed alike."""
        return self.layer, self.corner, self.step, self.scale, self.units

    @property
    def cropped(self) -> bool:
        return self.region is not self.whole

    def channel_axis(self, recipe: Recipe) -> int | None:
        """The axis named as channels, or else the one axis that is neither space nor time."""
        ndim = len(self.names)
        others = [a for a in range(ndim) if a not in [s % ndim for s in recipe.spatial_axes or ()]]
        named = channel_axis(self.names)
        axes = [a for a in others if self.names[a] != "T"] if named is None else [named % ndim]
        usable = len(axes) == 1 and axes[0] in others and self.whole.shape[axes[0]] > 1
        return axes[0] if usable and not self.colour else None

    def fit(self, recipe: Recipe) -> Recipe:
        """The recipe with this layer's spacing, and axes and connectivity that suit it."""
        channel = recipe.channel
        names = [*self.names, "S"] if self.colour else list(self.names)
        if not self.colour:
            recipe = recipe.changed(channel=None, channel_axis=None)
        geometry = names, self.scale, self.units, self.whole.shape
        try:
            recipe = recipe.fitted(*geometry)
        except ValueError:  # the axes were chosen for another image
            recipe = throughout(recipe, spatial_axes=None).fitted(*geometry)
        if isinstance(channel, int) and not self.colour:
            axis = self.channel_axis(recipe)
            if axis is not None and channel < self.whole.shape[axis]:
                recipe = recipe.changed(channel=channel, channel_axis=axis - len(self.names))
        ndim = len(recipe.frames(self.data.shape).spatial)
        recipe = recipe.changed(connectivity=min(recipe.connectivity, ndim))
        return with_categories(recipe, is_labels(self.layer))[0]

    def unit(self, axes: Sequence[int]) -> str:
        """The unit of lengths in a frame with these axes."""
        return common_spacing([self.scale[a] for a in axes], [self.units[a] for a in axes])[1]

    def voxel_at(self, world: ArrayLike, dims: Dims) -> np.ndarray:
        """The voxel of `data` that the viewer shows at a position. It may lie outside."""
        finest = Slicing(self.layer, dims).to_data(world)
        return np.floor((finest + 0.5) / self.step).astype(int) - self.corner

    def world_at(self, voxel: ArrayLike, dims: Dims) -> np.ndarray:
        """The viewer's position at which a voxel shows."""
        return Slicing(self.layer, dims).to_world(self._finest(voxel))

    def _finest(self, voxel: ArrayLike) -> np.ndarray:
        return (np.add(voxel, self.corner) + 0.5) * self.step - 0.5

    def in_view(self, viewer: ViewerModel, spatial: Sequence[int]) -> "Source":
        """The region that the canvas shows, or its middle if that is too much for a quick tree."""
        whole, shown, camera = (
            self.uncropped().cut({}),
            list(viewer.dims.displayed),
            viewer.scene.camera,
        )
        middle, reach = np.array(viewer.dims.point, float), np.zeros(viewer.dims.ndim)
        middle[shown] = camera.center[-len(shown) :]
        reach[shown] = max(viewer.canvas.size) / camera.zoom
        centre = whole.voxel_at(middle, viewer.dims)
        sides = np.abs(whole.voxel_at(middle + reach, viewer.dims) - centre)
        sides[sides == 0] = sides.max()
        size, axes = np.array(whole.shape), list(spatial)
        size[axes] = np.clip(sides, 1, size)[axes]
        while size[axes].prod(dtype=float) > _REGION_VOXELS:
            size[axes] = np.minimum(size[axes], int(size[axes].max() * 0.95))
        corner = np.clip(centre - size // 2, 0, whole.shape - size)
        box = tuple(map(slice, corner.tolist(), (corner + size).tolist()))
        region = lazy(self.whole)[box]
        part = replace(whole, region=region, data=region, corner=tuple(corner.tolist()))
        return part.cut(self.channel)

    def matching(self, layer: Layer, recipe: Recipe) -> Sliceable:
        """Another layer's voxels at this level and in this region."""
        frames = recipe.frames(self.whole.shape)
        data = next((each for each in levels_of(layer) if frames.fits(each.shape)), None)
        if data is None:
            raise ValueError(
                f"The layer {layer.name!r} has shape {tuple(levels_of(layer)[0].shape)}, "
                f"but the image has {frames.shape}."
            )
        box = [slice(at, at + n) for at, n in zip(self.corner, self.shape, strict=True)]
        if len(data.shape) < len(box):
            box = [box[axis] for axis in frames.spatial]
        box = [slice(None) if n == 1 else side for side, n in zip(box, data.shape, strict=True)]
        return _part(plain(data, is_labels(layer)), tuple(box))

    def uncropped(self) -> "Source":
        corner = (0,) * len(self.corner)
        whole = replace(self, region=self.whole, data=self.whole, corner=corner, channel={})
        return whole.cut(self.channel)

    def cut(self, channel: Mapping[int, int]) -> "Source":
        """The same region with only this channel, or with all."""
        if channel == self.channel:
            return self
        corner = [0 if axis in self.channel else at for axis, at in enumerate(self.corner)]
        for axis, at in channel.items():
            corner[axis] = at
        data = self.region
        for axis, at in channel.items():
            data = _part(data, (slice(None),) * axis + (slice(at, at + 1),))
        return replace(self, data=data, corner=tuple(corner), channel=dict(channel))

    def one_colour(self, at: int) -> Sliceable:
        return _part(self.data, (*[slice(None)] * len(self.names), at))

    def extended(self, recipe: Recipe) -> Recipe:
        """The recipe from the original image on, if this is a kept result."""
        if self.lineage is None:
            return recipe
        earlier = self.lineage.recipe
        if recipe.channel is not None:  # then the earlier one went through all channels
            earlier = earlier.changed(channel=None)
        return recipe.changed(before=[earlier, *recipe.before])

    def descent(self, recipe: Recipe, place: Mapping[int, int]) -> Lineage:
        """Where a result comes from that has one position on the axes of `place`."""
        place, earlier = {**place, **self.channel}, self.lineage
        if earlier is None:
            return Lineage(recipe, str(self.layer.unique_id), place)
        return Lineage(self.extended(recipe), earlier.origin, {**place, **earlier.place})

    def kept(self, recipe: Recipe, result: np.ndarray, place: Mapping[int, int]) -> dict[str, Any]:
        """What to add to the metadata of a layer that holds a finished result."""
        return {} if self.cropped else self.descent(recipe, place).stored(result)

    def placement(self, corner: Sequence[int] | None = None) -> dict[str, Any]:
        """Layer options that lay an array over `data`, from the voxel `corner` on."""
        layer = self.layer
        translate = layer.translate
        if any(self.corner) or any(corner or ()) or set(self.step) != {1}:
            translate = layer.affine.inverse(layer.data_to_world(self._finest(corner or 0)))
        return {
            "scale": layer.scale * self.step,
            "translate": translate,
            "rotate": layer.rotate,
            "shear": layer.shear,
            "affine": layer.affine.affine_matrix,
            "units": layer.units,
            "axis_labels": self.names,
        }

    def layer_data(
        self,
        data: Sliceable | None,
        recipe: Recipe,
        suffix: str = "",
        corner: Sequence[int] | None = None,
    ) -> tuple[Sliceable | None, dict[str, Any], str]:
        """A recipe's output as napari layer data, placed and, where that suits, coloured alike."""
        layer = self.layer
        metadata = {RECIPE: self.extended(recipe).to_dict()}
        if SOURCE in layer.metadata:
            metadata[SOURCE] = layer.metadata[SOURCE]
        options: dict[str, Any] = {
            "name": f"{layer.name} {suffix or SUFFIXES[recipe.output]}",
            "metadata": metadata,
        }
        options |= self.placement(corner)
        if recipe.output == "labels":
            return data, options, "labels"
        if is_labels(layer) and recipe.output == "filtered" and _keeps_ids(recipe):
            return data, options | {"colormap": layer.colormap}, "labels"
        options["rgb"] = False
        if not is_labels(layer):
            names = ["blending", "rendering", "interpolation2d", "projection_mode", "opacity"]
            names += {"filtered": LOOKS, "residue": ["colormap"]}.get(recipe.output, [])
            options |= {name: getattr(layer, name) for name in names}
        if recipe.output == "attribute_map":
            options["colormap"] = "viridis"
        return data, options, "image"


def _keeps_ids(recipe: Recipe) -> bool:
    steps = [step for each in recipe.recipes() for step in each.before]
    return all(isinstance(step, Recipe) and step.output != "attribute_map" for step in steps)
