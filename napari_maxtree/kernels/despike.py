"""Finds single voxels that lie far outside the range of their neighbours."""

import math

import numpy as np

from napari_maxtree.kernels.jit import helper, kernel

Array = np.ndarray

_FEWEST = 5  # neighbours that still have a range without their highest and lowest


@helper
def _tamed(image: Array, z: int, y: int, x: int, ratio: float) -> float:
    own = image[z, y, x]
    high = second_high = low = second_low = own
    count = above = below = 0
    for k in range(max(z - 1, 0), min(z + 2, image.shape[0])):
        for j in range(max(y - 1, 0), min(y + 2, image.shape[1])):
            for i in range(max(x - 1, 0), min(x + 2, image.shape[2])):
                value = image[k, j, i]
                if (k == z and j == y and i == x) or not math.isfinite(value):
                    continue
                if count == 0:
                    high = low = value
                elif count == 1:
                    high = second_low = max(high, value)
                    low = second_high = min(low, value)
                else:
                    second_high, high = max(second_high, min(high, value)), max(high, value)
                    second_low, low = min(second_low, max(low, value)), min(low, value)
                count += 1
                above += value >= own
                below += value <= own
            if above > 1 and below > 1:
                return own
    nearest = min(max(own, second_low), second_high)
    excess = abs(np.float64(own) - np.float64(nearest))
    usual = np.float64(second_high) - np.float64(second_low)
    return nearest if count >= _FEWEST and excess > ratio * usual else own


@kernel
def despike(image: Array, ratio: float, start: int, stop: int, out: Array) -> None:
    """Fills the rows from `start` to `stop`, counted through all planes of a 3D image."""
    for row in range(start, stop):
        z, y = divmod(row, image.shape[1])
        for x in range(image.shape[2]):
            out[z, y, x] = _tamed(image, z, y, x, ratio)
