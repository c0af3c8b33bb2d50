"""The frames of an image: one for each position along the axes that are not space."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_maxtree.measurements.labels import LUMINANCE
from napari_maxtree.safety.arrays import Sliceable

CHANNELS = ("luminance", "red", "green", "blue")

Index = tuple[int, ...]


def grey(colour: np.ndarray, channel: str) -> np.ndarray:
    """One channel, or the luminance, of an array with a last axis of colour, in its dtype."""
    if channel != "luminance":
        return colour[..., CHANNELS.index(channel) - 1]
    light = colour[..., :3] @ np.array(list(LUMINANCE.values()))
    return (light if colour.dtype.kind == "f" else np.rint(light)).astype(colour.dtype)


@dataclass(frozen=True)
class Frames:
    """An image cut into frames that each get a tree.

    `shape` lacks the colour axis. `spatial` holds the ascending positions of a frame's axes. A
    frame's index has one entry for each of the other axes.
    """

    shape: tuple[int, ...]
    spatial: tuple[int, ...]

    @classmethod
    def of(
        cls, shape: Sequence[int], spatial_axes: Sequence[int] | None, slice_by_slice: bool = False
    ) -> "Frames":
        ndim = len(shape)
        if spatial_axes is None:
            if not 1 <= ndim <= 3:
                raise ValueError(f"the image has {ndim} axes: name 1 to 3 of them in spatial_axes")
            spatial_axes = range(ndim)
        spatial = sorted({axis % ndim for axis in spatial_axes if -ndim <= axis < ndim})
        if len(spatial) != len(spatial_axes):
            raise ValueError(
                f"spatial_axes {list(spatial_axes)} do not fit an image of shape {tuple(shape)}"
            )
        return cls(tuple(map(int, shape)), tuple(spatial[-2:] if slice_by_slice else spatial))

    @property
    def others(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.spatial)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.spatial)

    def __len__(self) -> int:
        return math.prod(self.shape[axis] for axis in self.others)

    def __iter__(self) -> Iterator[Index]:
        return itertools.product(*(range(self.shape[axis]) for axis in self.others))

    def through(self, place: Mapping[int, int]) -> list[Index]:
        """The frames at these positions by axis. Positions on spatial axes rule out none."""
        spans = ([place[a]] if a in place else range(self.shape[a]) for a in self.others)
        return list(itertools.product(*spans))

    def place(self, index: Index) -> dict[int, int]:
        """A frame's positions by axis."""
        return dict(zip(self.others, index, strict=True))

    def key(self, index: Index, within: Sequence[Any] | None = None) -> tuple[Any, ...]:
        """What selects a frame, or the part `within` it, from the whole image."""
        parts: dict[int, Any] = dict(self.place(index))
        parts.update(zip(self.spatial, within or (), strict=False))
        return tuple(parts.get(axis, slice(None)) for axis in range(len(self.shape)))

    def fits(self, shape: Sequence[int]) -> bool:
        """Whether `read` takes an array of this shape."""
        if len(shape) != len(self.shape):
            return tuple(shape) == self.frame_shape
        return all(
            n == self.shape[axis] or (n == 1 and axis in self.others)
            for axis, n in enumerate(shape)
        )

    def read(
        self,
        data: Sliceable,
        index: Index,
        channel: str | None = None,
        within: Sequence[slice] | None = None,
    ) -> np.ndarray:
        """Load one frame. An array that lacks the other axes, or has them 1 long, serves all."""
        shape = tuple(data.shape[:-1] if channel else data.shape)
        if not self.fits(shape):
            raise ValueError(f"an array of shape {shape} does not match the image's {self.shape}")
        if len(shape) == len(self.shape):
            pairs = zip(index, self.others, strict=True)
            key = self.key(tuple(min(i, shape[axis] - 1) for i, axis in pairs), within)
        else:
            key = tuple(within or [slice(None)])
        frame = np.asarray(data[key])
        return grey(frame, channel) if channel else frame
