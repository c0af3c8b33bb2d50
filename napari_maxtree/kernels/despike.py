"""Finds single voxels that lie far outside the range of their neighbours."""

import math
from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel, select

Array = np.ndarray
f64: Any = np.float64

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
    excess = abs(f64(own) - f64(nearest))
    usual = f64(second_high) - f64(second_low)
    return nearest if count >= _FEWEST and excess > ratio * usual else own


@helper
def _ordered(a: float, b: float) -> tuple[float, float]:
    return select(a < b, a, b), select(a < b, b, a)


@helper
def _top_two(one: Any, other: Any) -> Any:
    """Of two pairs in rising order."""
    lesser, best = _ordered(one[1], other[1])
    return _ordered(lesser, _ordered(one[0], other[0])[1])[1], best


@helper
def _bottom_two(one: Any, other: Any) -> Any:
    least, greater = _ordered(one[0], other[0])
    return least, _ordered(greater, _ordered(one[1], other[1])[0])[0]


@helper
def _in_plane(above: Array, row: Array, below: Array, x: int, ratio: float) -> float:
    """`_tamed` by the voxel's plane alone, without branches. NaN if a neighbour is not finite."""
    left, at, right = ix(x - 1), ix(x), ix(x + 1)
    a, b = _ordered(row[left], row[right]), _ordered(above[left], below[right])
    c, d = _ordered(above[at], below[at]), _ordered(above[right], below[left])
    high = _top_two(_top_two(a, b), _top_two(c, d))[0]
    low = _bottom_two(_bottom_two(a, b), _bottom_two(c, d))[1]
    allowed, own = ratio * (f64(high) - f64(low)), row[at]
    tamed = select(f64(own) - f64(high) > allowed, high, own)
    tamed = select(f64(low) - f64(own) > allowed, low, tamed)
    total = a[0] + a[1] + b[0] + b[1] + c[0] + c[1] + d[0] + d[1]
    return select(total - total == 0, tamed, total - total)


@helper
def _is_final(guess: float, own: float, depth: int) -> bool:
    """In a stack only a voxel that stays is settled: its plane's range lies within the whole."""
    return (guess == own) | ((depth == 1) & (guess == guess))


@kernel
def despike(image: Array, ratio: float, start: int, stop: int, out: Array) -> None:
    """Fills the rows from `start` to `stop`, counted through all planes of a 3D image."""
    depth, height, width = image.shape
    for number in range(start, stop):
        z, y = divmod(number, height)
        row, result = image[z, y], out[z, y]
        is_inner = is_done = 0 < y < height - 1
        if is_inner:  # in loops of their own, which are vectorised
            above, below = image[z, y - 1], image[z, y + 1]
            for x in range(1, width - 1):
                result[ix(x)] = _in_plane(above, row, below, x, ratio)
            for x in range(1, width - 1):
                is_done &= _is_final(result[ix(x)], row[ix(x)], depth)
        for x in range(0, width, max(width - 1, 1) if is_done else 1):
            if not (is_inner and 0 < x < width - 1 and _is_final(result[ix(x)], row[ix(x)], depth)):
                result[ix(x)] = _tamed(image, z, y, x, ratio)
