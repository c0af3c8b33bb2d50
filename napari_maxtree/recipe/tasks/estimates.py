"""Noise, background and contrast of a frame, from a sample of bounded size.

Each estimate follows the intensity's scale and offset, whatever the dtype, and skips NaN and
infinities. A frame without a finite value gives 0.
"""

import math

import numpy as np

_SIDE = 8
_PATCHES = 8192
_GOLDEN = (math.sqrt(5) - 1) / 2


def patches(frame: np.ndarray) -> np.ndarray:
    """Small tiles from all over the frame, along its two longest axes, in float64 with NaN."""
    frame = frame.reshape((1,) * (3 - frame.ndim) + frame.shape)
    frame = np.moveaxis(frame, int(np.argmin(frame.shape)), 0)
    height = min(_SIDE, frame.shape[1])
    width = min(_SIDE**2 // height, frame.shape[2])
    grid = (len(frame), frame.shape[1] // height, frame.shape[2] // width)
    z, y, x = np.unravel_index(_spread_over(math.prod(grid)), grid)
    cut = frame[:, : grid[1] * height, : grid[2] * width]
    tiles = cut.reshape(*grid[:2], height, grid[2], width)[z, y, :, x].astype(float)
    if frame.dtype.kind == "f":
        tiles[np.isinf(tiles)] = np.nan
    return tiles


def _spread_over(count: int) -> np.ndarray:
    """Indices without a period, which could fall in step with the rows."""
    if count <= _PATCHES:
        return np.arange(count)
    return np.unique((np.arange(_PATCHES) * _GOLDEN % 1 * count).astype(np.int64))


def values(frame: np.ndarray) -> np.ndarray:
    """The finite values of `patches`, flat."""
    found = patches(frame).ravel()
    return found[~np.isnan(found)] if frame.dtype.kind == "f" else found


def noise(frame: np.ndarray) -> float:
    """The standard deviation of the noise from one voxel to the next; 0 for a clean drawing.

    Slopes, edges and hot pixels hardly count, and zeroed or saturated parts not at all. Noise
    that was smoothed, as by interpolation, comes out too low: take `deviation` for that.
    """
    tiles = patches(frame)
    for axis in (1, 2) if tiles.shape[1] > 1 else (2, 2):
        tiles = np.diff(tiles, axis=axis)
    gain = 2 if np.sort(frame.shape)[:-1].max(initial=1) > 1 else math.sqrt(6)
    sizes = np.abs(tiles.reshape(len(tiles), -1)) / gain
    changes = (sizes > 1e-9 * np.nanmax(sizes, initial=0)).sum(axis=1)
    noisy = 3 * changes > (~np.isnan(sizes)).sum(axis=1)  # an outline alone changes fewer
    if 10 * noisy.sum() <= np.count_nonzero(changes):
        return 0.0
    return _clipped_rms(sizes[noisy])


def _clipped_rms(sizes: np.ndarray) -> float:
    """Not the median, which jumps from one grey level to the next in integer images."""
    sizes = sizes[~np.isnan(sizes)]
    sizes.sort()  # faster than selecting, and then each clip is a slice
    found = float(np.interp(0.75 * (sizes.size - 1), np.arange(sizes.size), sizes)) / 1.15
    for _ in range(4):
        if found > 0:  # in units of itself, so that no square overflows
            inside = sizes[: np.searchsorted(sizes, 3.5 * found, side="right")]
            found *= math.sqrt(np.mean(np.square(inside / found)) / 0.994)
    return found


def background(frame: np.ndarray) -> float:
    """The median: the background's level, as long as structures fill less than half."""
    found = values(frame)
    return float(np.median(found)) if found.size else 0.0


def deviation(frame: np.ndarray) -> float:
    """The standard deviation around `background`, without outliers. A slope counts in it."""
    found = values(frame)
    return _clipped_rms(np.abs(found - np.median(found))) if found.size else 0.0


def contrast(frame: np.ndarray) -> float:
    """How far the means of Otsu's two classes lie apart, once single pixels are gone.

    Noise alone gives less than `noise`, and so do structures that fill next to nothing.
    """
    tiles = patches(frame)
    for axis in (1, 2):
        if tiles.shape[axis] >= 3:  # the median of three
            a, b, c = np.moveaxis(np.lib.stride_tricks.sliding_window_view(tiles, 3, axis), -1, 0)
            tiles = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    found = tiles[~np.isnan(tiles)]
    upper = found > otsu(found)
    return float(found[upper].mean() - found[~upper].mean()) if upper.any() else 0.0


def otsu(sample: np.ndarray) -> float:
    """Otsu's threshold of finite values, without bins: it lies midway between two of them."""
    levels, counts = np.unique(sample, return_counts=True)
    if len(levels) < 2:
        return float(levels[0]) if len(levels) else 0.0
    scaled = (levels - levels[0]) / (levels[-1] - levels[0])
    share = np.cumsum(counts)[:-1] / sample.size
    sums = np.cumsum(counts * scaled) / sample.size
    best = int(np.argmax((sums[-1] * share - sums[:-1]) ** 2 / (share * (1 - share))))
    return float(levels[best] / 2 + levels[best + 1] / 2)
