"""Reconstruction, and what follows from it: peaks of some height, and filled holes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.filters import arguments
from napari_maxtree.kernels.accumulate import MAX
from napari_maxtree.safety import checks
from napari_maxtree.safety.checks import unsigned
from napari_maxtree.tree import Tree, build

Array = np.ndarray
_KINDS = {"dilation": "max", "erosion": "min"}


def _float_type(dtype: np.dtype) -> type[np.floating]:
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def _rebuilt(tree: Tree, level: Array, highest_seed: Array) -> Array:
    """What each node shows, for values that rise towards the leaves."""
    reached = np.minimum(highest_seed, level)
    rises = tree._passes.each(lambda own, up: own > level.take(up), reached, tree.parent)
    return tree.inherit(reached, rises)


def reconstruction(
    seed: ArrayLike,
    mask: ArrayLike,
    method: str = "dilation",
    footprint: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> Array:
    """Spread a seed's values as far as a mask lets them, as scikit-image does.

    Parameters
    ----------
    seed : array
        Nowhere above the mask for a dilation, and nowhere below it for an erosion. A NaN spreads
        nothing.
    mask : array
        Of the seed's shape, with 1 to 3 axes. A NaN lets nothing through, and stays NaN.
    method : "dilation" or "erosion"
    footprint : array, optional
        3 wide on each axis, with the neighbours of one connectivity. By default all of them.
    offset : array, optional
        The footprint's centre, which must be its middle.

    Returns
    -------
    array
        float32 for a mask of float16 or float32, and float64 for any other.

    Examples
    --------
    >>> mt.reconstruction(np.array([0, 4, 0, 0, 0]), np.array([3, 5, 9, 1, 7]))
    array([3., 4., 4., 1., 1.])
    """
    kind = _KINDS[checks.choice("method", method, _KINDS)]
    start, limit = checks.image(seed, "seed"), checks.image(mask, "mask")
    if tuple(start.shape) != tuple(limit.shape):
        raise ValueError(f"the seed has shape {start.shape}, but the mask {limit.shape}")
    connectivity = arguments.connectivity_of(footprint, len(limit.shape))
    if offset is not None and not np.array_equal(offset, [1] * len(limit.shape)):
        raise ValueError(
            f"offset={offset!r} is not the footprint's middle, so it is no connectivity"
        )
    tree = build(mask, kind=kind, connectivity=connectivity)
    seeds, voxels = checks.native(start), checks.native(limit)
    if (seeds > voxels if kind == "max" else seeds < voxels).any():
        side = "above" if kind == "max" else "below"
        raise ValueError(
            f"for a reconstruction by {method}, the seed may nowhere be {side} the mask"
        )
    dtype = _float_type(tree.dtype)
    sign = dtype(1 if kind == "max" else -1)
    if seeds.dtype.kind == "f" and (is_nan := np.isnan(seeds)).any():
        seeds = np.where(is_nan, -sign * np.inf, seeds)
    with np.errstate(over="ignore"):
        highest = sign * tree.accumulate(seeds, kind).astype(dtype)
    out = tree.paint(sign * _rebuilt(tree, sign * tree.level.astype(dtype), highest))
    if tree._contents.original is not None:
        np.copyto(out, np.nan, where=np.isnan(voxels))
    return out


def _tall_floats(tree: Tree, h: float) -> Array:
    """In scikit-image's arithmetic, which counts two peaks as equal if they nearly are."""
    own = tree.level if tree.kind == "max" else -tree.level
    dtype = _float_type(own.dtype)
    with np.errstate(all="ignore"):
        if h > own.max() - own[0]:
            return np.zeros(own.size, bool)
        slack = 2 * np.finfo(own.dtype).resolution * np.abs(own)
        lowered = np.where(np.isinf(own), own, own - h - slack).astype(dtype)
        level = own.astype(dtype, copy=False)
        rebuilt = _rebuilt(tree, level, tree._passes.up(lowered, MAX))
        return (level - rebuilt >= h) | (level == np.inf)


def _tall_integers(tree: Tree, h: float) -> Array:
    bits = unsigned(tree.level)
    level = bits - bits[0] if tree.kind == "max" else bits[0] - bits  # wraps to the distance
    if h > int(level.max()):
        return np.zeros(level.size, bool)
    step = level.dtype.type(math.ceil(h))
    lowered = np.maximum(tree._passes.up(level, MAX), step) - step
    return level - _rebuilt(tree, level, lowered) >= step


def _h_extrema(kind: str, image: ArrayLike, h: float, footprint: ArrayLike | None) -> Array:
    least = checks.threshold("h", h)
    if least <= 0:
        raise ValueError(f"h={h!r} must be above 0: for extrema of any height use local_{kind}ima")
    connectivity = arguments.connectivity_of(footprint, len(checks.image(image).shape))
    tree = build(image, kind=kind, connectivity=connectivity)
    is_tall = _tall_floats(tree, h) if tree.dtype.kind == "f" else _tall_integers(tree, least)
    is_tall[0] = False
    return tree.paint(is_tall.view(np.uint8))


def h_maxima(image: ArrayLike, h: float, footprint: ArrayLike | None = None) -> Array:
    """Find the maxima from which every way to a higher one descends by at least `h`.

    Parameters
    ----------
    image : array
        1 to 3 axes. A NaN counts as the lowest value.
    h : number
        Above 0. The highest maxima must stand this far above the image's minimum.
    footprint : array, optional
        3 wide on each axis, with the neighbours of one connectivity. By default all of them.

    Returns
    -------
    uint8 array
        1 on these maxima and 0 elsewhere, as from scikit-image.

    Examples
    --------
    >>> mt.h_maxima(np.array([0, 9, 7, 8, 0, 4, 4]), 3)
    array([0, 1, 0, 0, 0, 1, 1], dtype=uint8)
    """
    return _h_extrema("max", image, h, footprint)


def h_minima(image: ArrayLike, h: float, footprint: ArrayLike | None = None) -> Array:
    """Find the minima from which every way to a lower one climbs by at least `h`.

    Parameters
    ----------
    image, h, footprint
        As for `h_maxima`, upside down.

    Returns
    -------
    uint8 array
        1 on these minima and 0 elsewhere, as from scikit-image.

    Examples
    --------
    >>> mt.h_minima(np.array([9, 0, 2, 1, 9, 5, 5]), 3)
    array([0, 1, 0, 0, 0, 1, 1], dtype=uint8)
    """
    return _h_extrema("min", image, h, footprint)


def fill_holes(image: ArrayLike, connectivity: int = 1) -> Array:
    """Fill whatever the border cannot reach: each basin, up to where it would spill.

    Parameters
    ----------
    image : array
        Grey or binary, with 1 to 3 axes. A NaN counts as the highest value, and stays NaN.
    connectivity : int
        1 to `ndim`, for the dark voxels. With 1, a diagonal line is a wall.

    Returns
    -------
    array of the image's shape and dtype

    Examples
    --------
    >>> mt.fill_holes(np.array([0, 5, 1, 2, 8, 3]))
    array([0, 5, 5, 5, 8, 3])
    """
    tree = build(image, kind="min", connectivity=connectivity)
    return tree.filter(tree.holding(arguments.border(tree.shape)))
