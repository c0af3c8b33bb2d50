"""What the panel needs of a layer, taken at one moment, and where results are placed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_maxtree.io.layers import RECIPE, SOURCE
from napari_maxtree.io.units import METRES, factor, short_unit
from napari_maxtree.recipe import Recipe
from napari_maxtree.widgets.model.slicing import Slicing

LOOKS = ["colormap", "contrast_limits", "gamma", "iso_threshold", "attenuation"]
SUFFIXES = {
    "filtered": "filtered",
    "residue": "residue",
    "attribute_map": "attribute map",
    "labels": "labels",
}
# A region's tree builds in about a second.
_REGION_VOXELS = 1 << 24


def levels_of(layer: Any) -> list[Any]:
    """The arrays of a layer, finest first. `np.asarray(layer.data)` would give the coarsest."""
    return list(layer.data) if layer.multiscale else [layer.data]


def lazy(data: Any) -> Any:
    """A Dask array, which can be cut without loading it."""
    import dask.array

    return data if isinstance(data, dask.array.Array) else dask.array.from_array(data, name=False)


def contrast_of(array: np.ndarray) -> tuple[float, float]:
    """Limits for a residue or a map, from a sample: a few outliers must not darken the rest."""
    sample = _sample(array)
    sample = sample[sample != 0]
    low, high = np.percentile(sample, [0, 99.8]) if sample.size else (0, 1)
    return min(low, 0), max(high, 0)


def stretched(array: np.ndarray, limits: Sequence[float]) -> Sequence[float]:
    """The array's own range if it would be too faint to see within these limits, else these."""
    sample = _sample(array)
    low, high = np.percentile(sample, [0.5, 99.5]) if sample.size else limits
    return (low, high) if 0 < high - low < (limits[1] - limits[0]) / 5 else limits


def _sample(array: np.ndarray) -> np.ndarray:
    sample = array.ravel()[:: array.size // 200_003 + 1].astype(float)
    return sample[np.isfinite(sample)]


def is_labels(layer: Any) -> bool:
    return not hasattr(layer, "contrast_limits")


@dataclass(frozen=True, eq=False)
class Source:
    """One level of an image or labels layer, or a region of it that starts at `corner`."""

    layer: Any
    whole: Any
    data: Any
    corner: tuple[int, ...]
    step: tuple[float, ...]  # finest voxels per voxel
    names: tuple[str, ...]
    scale: tuple[float, ...]
    units: tuple[str | None, ...]

    @classmethod
    def of(cls, layer: Any, level: int = 0, names: Sequence[str] = ()) -> "Source":
        """`names` stand in where the layer's axes are only numbered."""
        levels = levels_of(layer)
        data = levels[level]
        step = np.divide(levels[0].shape, data.shape)[: layer.ndim]
        own = tuple(layer.axis_labels)
        if len(names) >= layer.ndim and all(name.lstrip("-").isdigit() for name in own):
            own = tuple(names[-layer.ndim :])
        scale = tuple(np.abs(layer.scale * step).tolist())
        units = tuple(map(short_unit, layer.units))
        return cls(layer, data, data, (0,) * layer.ndim, tuple(step), own, scale, units)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: len(self.names)])

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.data.dtype).newbyteorder("=")

    @property
    def colour(self) -> bool:
        return len(self.data.shape) > len(self.names)

    @property
    def identity(self) -> tuple[Any, ...]:
        """Equal for two sources whose results are placed alike."""
        return self.layer, self.corner, self.step, self.scale, self.units

    @property
    def cropped(self) -> bool:
        return self.data is not self.whole

    def fit(self, recipe: Recipe) -> Recipe:
        """The recipe with this layer's spacing, and axes and connectivity that suit it."""
        names = [*self.names, "S"] if self.colour else [n.lower() for n in self.names]
        try:
            recipe = recipe.fitted(names, self.scale)
        except ValueError:  # the axes were chosen for another image
            recipe = replace(recipe, spatial_axes=None).fitted(names, self.scale)
        assert recipe.spatial_axes is not None
        axes = sorted(axis % len(self.names) for axis in recipe.spatial_axes)
        frames = recipe.frames(self.data.shape)
        unit = self.unit(frames.spatial)
        spacing = [self.scale[axis] * factor(self.units[axis], unit) for axis in axes]
        return replace(
            recipe,
            spacing=spacing if self._comparable(frames.spatial) else None,
            connectivity=min(recipe.connectivity, len(frames.spatial)),
        )

    def _comparable(self, axes: Sequence[int]) -> bool:
        """False for a cube of degrees by km/s, say, where shapes are best measured in voxels."""
        units = {self.units[axis] for axis in axes} - {None}
        return len(units) <= 1 or units <= set(METRES)

    def unit(self, axes: Sequence[int]) -> str:
        """The unit of lengths in a frame with these axes."""
        return (self.units[axes[-1]] if self._comparable(axes) else None) or "px"

    def voxel_at(self, world: Any, dims: Any) -> np.ndarray:
        """The voxel of `data` that the viewer shows at a position. It may lie outside."""
        finest = Slicing(self.layer, dims).to_data(world)
        return np.floor((finest + 0.5) / self.step).astype(int) - self.corner

    def world_at(self, voxel: Any, dims: Any) -> np.ndarray:
        """The viewer's position at which a voxel shows."""
        return Slicing(self.layer, dims).to_world(self._finest(voxel))

    def _finest(self, voxel: Any) -> np.ndarray:
        return (np.add(voxel, self.corner) + 0.5) * self.step - 0.5

    def in_view(self, viewer: Any, spatial: Sequence[int]) -> "Source":
        """The region that the canvas shows, or its middle if that is too much for a quick tree."""
        whole, shown, camera = self.uncropped(), list(viewer.dims.displayed), viewer.scene.camera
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
        return replace(self, data=lazy(self.whole)[box], corner=tuple(corner.tolist()))

    def matching(self, layer: Any, recipe: Recipe) -> Any:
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
        return lazy(data)[tuple(box)] if self.cropped else data

    def uncropped(self) -> "Source":
        return replace(self, data=self.whole, corner=(0,) * len(self.corner))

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
            "axis_labels": layer.axis_labels,
        }

    def layer_data(
        self, data: Any, recipe: Recipe, suffix: str = "", corner: Sequence[int] | None = None
    ) -> tuple[Any, dict[str, Any], str]:
        """A recipe's output as napari layer data, placed and, where that suits, coloured alike."""
        layer = self.layer
        metadata = {RECIPE: recipe.to_dict()}
        if SOURCE in layer.metadata:
            metadata[SOURCE] = layer.metadata[SOURCE]
        options: dict[str, Any] = {
            "name": f"{layer.name} {suffix or SUFFIXES[recipe.output]}",
            "metadata": metadata,
        }
        options |= self.placement(corner)
        if recipe.output == "labels":
            return data, options, "labels"
        if is_labels(layer) and recipe.output == "filtered":
            return data, options | {"colormap": layer.colormap}, "labels"
        options["rgb"] = False
        if not is_labels(layer):
            names = ["blending", "rendering", "interpolation2d", "projection_mode", "opacity"]
            names += {"filtered": LOOKS, "residue": ["colormap"]}.get(recipe.output, [])
            options |= {name: getattr(layer, name) for name in names}
        if recipe.output == "attribute_map":
            options["colormap"] = "viridis"
        return data, options, "image"
