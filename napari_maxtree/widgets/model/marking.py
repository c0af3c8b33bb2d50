"""The seed, the region and the corrections that the user has marked in one layer."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Layer, Points, Shapes

from napari_maxtree.io.units import factor, short_unit
from napari_maxtree.objects.corrections import Correction
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.recipe.marks import Marks
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.widgets.model.source import Source


@dataclass(frozen=True)
class Marking:
    """`version` counts the edits to the two layers."""

    seed: Layer | None = None
    region: Layer | None = None
    corrections: tuple[tuple[Hashable, Correction], ...] = ()
    version: int = 0

    def __bool__(self) -> bool:
        return self.seed is not None or self.region is not None or bool(self.corrections)

    def with_correction(self, where: Hashable, correction: Correction) -> "Marking":
        return replace(self, corrections=(*self.corrections, (where, correction)))


def whereabouts(source: Source, frames: Frames, index: Index) -> Hashable:
    """The same for one frame of one array, whichever channel the source is cut to."""
    corner = np.add(source.corner, frames.key(index, [0] * len(frames.spatial)))
    return id(source.layer.data), source.step, frames.spatial, frames.frame_shape, *corner.tolist()


class Marked:
    """A marking in the voxels of a source, taken at one moment. Safe to read from any thread."""

    def __init__(self, marking: Marking, source: Source, recipe: Recipe) -> None:
        self.marking, self._source = marking, source
        self._frames = recipe.frames(source.data.shape)
        self.seed, self.region = (
            None if layer is None else self._voxels(layer, recipe)
            for layer in (marking.seed, marking.region)
        )

    def corrections(self, index: Index) -> list[Correction]:
        here = whereabouts(self._source, self._frames, index)
        return [each for where, each in self.marking.corrections if where == here]

    def of(self, index: Index) -> Marks:
        return Marks.of(self._frames, index, self.seed, self.region, self.corrections(index))

    def notes(self) -> dict[str, object]:
        """What was marked, as JSON values to save with a result."""
        layers = {"seed": self.marking.seed, "region": self.marking.region}
        corrections = [
            {
                "action": each.action,
                "at": np.add(self._frames.key(i, each.voxel), self._source.corner).tolist(),
            }
            for i in self._frames
            for each in self.corrections(i)
        ]
        named = {name: layer.name for name, layer in layers.items() if layer is not None}
        return {**named, "corrections": corrections}

    def _voxels(self, layer: Layer, recipe: Recipe) -> Sliceable | None:
        """None while nothing is drawn yet."""
        if isinstance(layer, Points | Shapes) and not len(layer.data):
            return None
        if isinstance(layer, Points):
            points = np.floor(self._placed(layer, layer.data) + 0.5).astype(int)
            return points[((points >= 0) & (points < self._frames.shape)).all(axis=1)]
        if isinstance(layer, Shapes):
            return self._inside(layer)
        return self._source.matching(layer, recipe)

    def _placed(self, layer: Layer, points: np.ndarray) -> np.ndarray:
        """A layer's points in the source's voxels."""
        source = self._source
        if layer.ndim < len(source.shape):
            raise ValueError(f"The layer {layer.name!r} has fewer axes than the image.")
        own, units = slice(-len(source.shape), None), source.units
        theirs = [short_unit(unit) for unit in layer.units[own]]
        factors = [factor(a, b) for a, b in zip(theirs, units, strict=True)]
        worlds = [np.multiply(layer.data_to_world(point)[own], factors) for point in points]
        finest = np.array([source.layer.world_to_data(world) for world in worlds])
        return (finest + 0.5) / source.step - 0.5 - source.corner

    def _inside(self, layer: Shapes) -> np.ndarray:
        """A shape reaches through all slices and frames."""
        frames = self._frames
        inside = np.zeros(frames.frame_shape, bool)
        for corners, kind in zip(layer.data, layer.shape_type, strict=True):
            corners = self._placed(layer, corners)[:, list(frames.spatial)]
            plane = np.sort(np.argsort(np.ptp(corners, axis=0), kind="stable")[-2:])
            if len(plane) < 2 or kind in ("line", "path"):
                raise ValueError("A region needs rectangles, ellipses or polygons, not lines.")
            flat = Shapes([corners[:, plane]], shape_type=kind)
            (mask,) = flat.to_masks(np.take(frames.frame_shape, plane))
            inside |= np.expand_dims(mask, tuple({*range(inside.ndim)} - {*plane.tolist()}))
        return inside
