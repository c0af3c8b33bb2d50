"""Neighbours in an image without a padded border, for the kernels that must not copy it."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, select


@helper
def locate(voxel: int, shape: Any, inside: np.ndarray) -> tuple[int, int, int, int]:
    """A voxel's z, y and x, and one bit for each of its neighbours that lies in the image.

    `inside[axis]` holds those bits for a voxel that is first on the axis, and for one that is last.
    """
    row = i64(ix(voxel) // ix(shape[2]))
    z = i64(ix(row) // ix(shape[1]))
    at = (z, row - z * shape[1], voxel - row * shape[2])
    bits = -1
    for axis in range(3):
        bits &= select(at[axis] == 0, inside[axis, 0], -1)
        bits &= select(at[axis] == shape[axis] - 1, inside[axis, 1], -1)
    return at[0], at[1], at[2], bits
