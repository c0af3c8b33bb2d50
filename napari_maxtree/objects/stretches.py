"""A label image as its stretches of one label, which are far fewer than its voxels."""

from dataclasses import dataclass, replace

import numpy as np

from napari_maxtree.kernels import stretches as kernels

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Stretches:
    """See `kernels.stretches`."""

    shape: tuple[int, ...]
    bounds: Array
    labels: Array

    @classmethod
    def of(cls, labels: Array, *others: Array) -> "Stretches":
        """A stretch also ends where one of the other images changes."""
        flat, begins = labels.reshape(-1), np.ones(labels.size + 1, bool)
        np.not_equal(flat[1:], flat[:-1], out=begins[1:-1])
        for other in others:
            begins[1:-1] |= other.reshape(-1)[1:] != other.reshape(-1)[:-1]
        bounds = np.flatnonzero(begins)
        return cls(labels.shape, bounds, flat[bounds[:-1]].astype(np.int32, copy=False))

    def read(self, image: Array) -> Array:
        """Its value at the start of each stretch."""
        return image.reshape(-1)[self.bounds[:-1]]

    def totals(self, values: Array | int = 1) -> Array:
        """By label, the sum over its voxels of a value per stretch, as floats."""
        return np.bincount(self.labels, np.diff(self.bounds) * values)

    def painted(self, labels: Array) -> Array:
        """A new image, from a label per stretch."""
        out = np.empty(self.shape, np.int32)
        kernels.paint_stretches(self.bounds, labels.astype(np.int32), out.reshape(-1))
        return out

    def without_holes(self) -> "Stretches":
        """Each object takes the background that it alone encloses."""
        labels = self.labels.copy()
        up, owner, stride = np.arange(labels.size), np.zeros_like(labels), 1
        for length in self.shape[::-1]:
            kernels.link_gaps(self.bounds, labels, stride, length, up, owner)
            stride *= length
        kernels.give_gaps(up, owner, labels)
        return replace(self, labels=labels)
