"""Noise, background and contrast of a frame, from a sample of bounded size.

Each estimate follows the intensity's scale and offset, whatever the dtype, and skips NaN and
infinities. A frame without a finite value gives 0.
"""

import math
from functools import lru_cache

import numpy as np

from napari_maxtree.recipe.tasks.tally import Tally

_SIDE = 8
_PATCHES, _FEWEST = 8192, 512
_GOLDEN = (math.sqrt(5) - 1) / 2


def patches(frame: np.ndarray, most: int = _PATCHES) -> np.ndarray:
    """Small tiles from all over the frame, along its two longest axes, in float64 with NaN.

    The first axis counts the tiles. It is the fastest in memory, so that NumPy's loops are long.
    """
    frame = frame.reshape((1,) * (3 - frame.ndim) + frame.shape)
    frame = np.moveaxis(frame, frame.shape.index(min(frame.shape)), 0)
    height = min(_SIDE, frame.shape[1])
    width = min(_SIDE**2 // height, frame.shape[2])
    grid = (len(frame), frame.shape[1] // height, frame.shape[2] // width)
    z, y, x = np.unravel_index(_spread_over(math.prod(grid), most), grid)
    cut = frame[:, : grid[1] * height, : grid[2] * width]
    tiles = cut.reshape(*grid[:2], height, grid[2], width)[z, y, :, x].astype(float, order="F")
    if frame.dtype.kind == "f":
        tiles[np.isinf(tiles)] = np.nan
    return tiles


def few_patches(frame: np.ndarray) -> np.ndarray:
    """An eighth of a plane, or more of a small one. Objects fill too little of a stack for that."""
    most = max(frame.size // _SIDE**2 // 8, _FEWEST) if frame.squeeze().ndim < 3 else _PATCHES
    return patches(frame, min(most, _PATCHES))


@lru_cache(maxsize=8)
def _spread_over(count: int, most: int) -> np.ndarray:
    """Indices without a period, which could fall in step with the rows."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * _GOLDEN % 1 * count).astype(np.int64))


def values(frame: np.ndarray) -> np.ndarray:
    """The finite values of `patches`, flat."""
    found = patches(frame).ravel("K")
    return found[~np.isnan(found)] if frame.dtype.kind == "f" else found


def noise(frame: np.ndarray) -> float:
    """The standard deviation of the noise from one voxel to the next; 0 for a clean drawing.

    Slopes, edges and hot pixels hardly count, and zeroed or saturated parts not at all. Noise
    that was smoothed, as by interpolation, comes out too low: take `deviation` for that.
    """
    return noise_in(patches(frame))


def noise_in(tiles: np.ndarray) -> float:
    """`noise`, from a frame's patches."""
    is_flat = tiles.shape[1] == 1
    sizes = np.abs(np.diff(np.diff(tiles, axis=1 + is_flat), axis=2))
    changes = (sizes > 1e-9 * np.fmax.reduce(sizes, None, initial=0)).sum(axis=(1, 2))
    noisy = 3 * changes > (sizes == sizes).sum(axis=(1, 2))  # an outline alone changes fewer
    if 10 * np.count_nonzero(noisy) <= np.count_nonzero(changes):
        return 0.0
    sizes = sizes if noisy.all() else sizes.T[..., noisy]
    return Tally.of(sizes).clipped_rms() / (math.sqrt(6) if is_flat else 2)


def background(frame: np.ndarray) -> float:
    """The median: the background's level, as long as structures fill less than half."""
    found = values(frame)
    return float(np.median(found)) if found.size else 0.0


def deviation(frame: np.ndarray) -> float:
    """The standard deviation around `background`, without outliers. A slope counts in it."""
    found = values(frame)
    return Tally.of(np.abs(found - np.median(found))).clipped_rms() if found.size else 0.0


def contrast_in(tiles: np.ndarray) -> float:
    """How far the means of Otsu's two classes lie apart in patches, once single pixels are gone.

    Noise alone gives less than `noise`, and so do structures that fill next to nothing.
    """
    for _ in range(2):
        if tiles.shape[1] >= 3:  # the median of three
            a, b, c = tiles[:, :-2], tiles[:, 1:-1], tiles[:, 2:]
            tiles = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
        tiles = tiles.swapaxes(1, 2)
    return Tally.of(tiles).gap()


def otsu(sample: np.ndarray) -> float:
    return Tally.of(sample).otsu()
