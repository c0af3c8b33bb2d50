"""Between the viewer's position and a layer's voxels, the way napari draws them.

napari cuts an oblique layer along its own axes, and ignores how shown and hidden axes mix. So what
is under the cursor there is not what `world_to_data` gives. Nor does that heed units: the viewer
counts in the smallest unit of any layer or axis, and each layer in its own.
"""

import numpy as np
from napari.components import Dims
from napari.layers import Layer
from numpy.typing import ArrayLike


class Slicing:
    """`units` holds, for each axis, how many of the viewer's units make one of the layer's."""

    def __init__(self, layer: Layer, dims: Dims) -> None:
        ndim = layer.ndim
        self.units = _unit_sizes(layer, dims)
        self._offset = np.array(layer.data_to_world(np.zeros(ndim)))
        self._matrix = np.transpose([layer.data_to_world(e) - self._offset for e in np.eye(ndim)])
        inverse = np.linalg.inv(self._matrix)
        is_shown = np.isin(np.arange(dims.ndim)[-ndim:], dims.displayed)
        self._shown, self._hidden = np.flatnonzero(is_shown), np.flatnonzero(~is_shown)
        self._plane = self._matrix[np.ix_(self._shown, self._shown)]
        self._depth = inverse[np.ix_(self._hidden, self._hidden)]
        self._depth_offset = -(inverse @ self._offset)[self._hidden]

    def to_data(self, world: ArrayLike) -> np.ndarray:
        point = np.array(world, float)[-len(self._offset) :] / self.units
        shown, hidden = self._shown, self._hidden
        point[shown] = np.linalg.pinv(self._plane) @ (point - self._offset)[shown]
        point[hidden] = self._depth @ point[hidden] + self._depth_offset
        return point

    def to_world(self, data: ArrayLike) -> np.ndarray:
        point = np.array(data, float)
        shown, hidden = self._shown, self._hidden
        point[shown] = self._plane @ point[shown] + self._offset[shown]
        point[hidden] = np.linalg.pinv(self._depth) @ (point[hidden] - self._depth_offset)
        return point * self.units

    @property
    def upright(self) -> bool:
        """Whether the layer's axes are the world's, so that a cropped copy lines up in any view."""
        return np.count_nonzero(np.abs(self._matrix) > 1e-9 * np.abs(self._matrix).max(0)) == len(
            self._offset
        )


def _unit_sizes(layer: Layer, dims: Dims) -> np.ndarray:
    sizes = np.ones(layer.ndim)
    # The viewer has no units if those of its layers do not agree in kind; napari then uses none.
    if dims.units is not None and len(dims.units) >= layer.ndim:
        for axis, (own, shown) in enumerate(
            zip(layer.units, dims.units[-layer.ndim :], strict=True)
        ):
            if own != shown and own.is_compatible_with(shown):
                sizes[axis] = (1.0 * own).m_as(shown)
    return sizes
