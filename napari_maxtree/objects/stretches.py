"""A label image as its stretches of one label, which are far fewer than its voxels."""

from dataclasses import dataclass, replace

import numpy as np

from napari_maxtree.kernels import stretches as kernels
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Stretches:
    """See `kernels.stretches`."""

    shape: tuple[int, ...]
    bounds: Array
    labels: Array

    @classmethod
    def of(cls, team: Team, labels: Array, *others: Array, in_rows: bool = False) -> "Stretches":
        """A stretch also ends where one of the other images changes, and `in_rows` with its row."""
        flat, *rest = (each.reshape(-1) for each in (labels, *others))

        def changes(start: int, stop: int) -> Array:
            differs = flat[start:stop] != flat[start + 1 : stop + 1]
            for other in rest:
                differs |= other[start:stop] != other[start + 1 : stop + 1]
            if in_rows:
                differs[~start % labels.shape[-1] :: labels.shape[-1]] = True
            return np.flatnonzero(differs) + (start + 1)

        bounds = np.concatenate([[0], *team.spans(changes, flat.size - 1), [flat.size]])
        return cls(labels.shape, bounds, flat[bounds[:-1]])

    def read(self, image: Array) -> Array:
        """Its value at the start of each stretch."""
        return image.reshape(-1)[self.bounds[:-1]]

    def totals(self, values: Array | int = 1) -> Array:
        """By label, the sum over its voxels of a value per stretch, as floats."""
        return np.bincount(self.labels, np.diff(self.bounds) * values)

    def painted(self, team: Team, labels: Array) -> Array:
        """A new image, from a label per stretch."""
        out, own = np.empty(self.bounds[-1], np.int32), labels.astype(np.int32)
        team.spans(
            lambda a, b: kernels.paint_stretches(self.bounds[a : b + 1], own[a:b], out),
            own.size,
            span=max(SPAN * own.size // out.size, 1),
        )
        return out.reshape(self.shape)

    def without_holes(self) -> "Stretches":
        """Each object takes the background that it alone encloses."""
        labels = self.labels.copy()
        up, owner, stride = np.arange(labels.size), np.zeros_like(labels), 1
        for length in self.shape[::-1]:
            kernels.link_gaps(self.bounds, labels, stride, length, up, owner)
            stride *= length
        kernels.give_gaps(up, owner, labels)
        return replace(self, labels=labels)
