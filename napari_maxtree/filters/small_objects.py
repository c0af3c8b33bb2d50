"""Removing small objects and holes from binary and label images."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.filters import arguments
from napari_maxtree.safety import checks
from napari_maxtree.tree import build

Array = np.ndarray
_DEFAULT_SIZE = 64


def _size(max_size: float | None, old_name: str, old_size: float | None) -> float:
    if old_size is None:
        return checks.threshold("max_size", _DEFAULT_SIZE if max_size is None else max_size)
    if max_size is not None:
        raise ValueError(f"both {old_name} and max_size are given: give only max_size")
    warnings.warn(
        f"{old_name}={old_size!r} is read as max_size={old_size!r}, as scikit-image 0.26 reads it, "
        "so what has exactly that size goes too: give max_size",
        FutureWarning,
        stacklevel=3,
    )
    return checks.threshold(old_name, old_size)


def _ids(array: ArrayLike) -> checks.Voxels:
    source = checks.image(array)
    if source.dtype.kind == "f":
        raise TypeError(
            f"the image has dtype {source.dtype}, but must hold booleans or integer ids: "
            "for grey values use area_opening or area_closing"
        )
    return source


def remove_small_objects(
    ar: ArrayLike,
    min_size: float | None = None,
    connectivity: int = 1,
    *,
    max_size: float | None = None,
    out: Array | None = None,
) -> Array:
    """Remove the objects of up to `max_size` voxels, as scikit-image does.

    Parameters
    ----------
    ar : array
        1 to 3 axes. Of booleans, an object is a connected piece; of integers, all of one id.
    min_size : number, optional
        The old name of `max_size`. It warns, since its meaning changed in scikit-image 0.26.
    connectivity : int
        1 to `ndim`, for booleans.
    max_size : number, optional
        The largest size that is removed; 64 by default.
    out : array, optional
        Takes the result. It may be `ar`.

    Returns
    -------
    array of the shape and dtype of `ar`, or `out`

    Examples
    --------
    >>> mt.remove_small_objects(np.array([2, 5, 5, 0, 6, 6]), max_size=1)
    array([0, 5, 5, 0, 6, 6])
    """
    size, is_binary = _size(max_size, "min_size", min_size), _ids(ar).dtype == bool
    tree = build(ar, connectivity=connectivity, categories=not is_binary)
    return arguments.delivered(tree.paint(tree.level * ~tree.passes("area", high=size)), out)


def remove_small_holes(
    ar: ArrayLike,
    area_threshold: float | None = None,
    connectivity: int = 1,
    *,
    max_size: float | None = None,
    out: Array | None = None,
) -> Array:
    """Fill the pieces of background of up to `max_size` voxels, as scikit-image does.

    Parameters
    ----------
    ar : array
        1 to 3 axes of booleans. Integers are taken as booleans, with a warning; to keep their
        ids, use `build(ar, kind="min", categories=True)`.
    area_threshold : number, optional
        The old name of `max_size`. It warns, since its meaning changed in scikit-image 0.26.
    connectivity : int
        1 to `ndim`, for the background.
    max_size : number, optional
        The largest size that is filled, on the border too; 64 by default.
    out : array, optional
        Takes the result. It may be `ar`.

    Returns
    -------
    boolean array of the shape of `ar`, or `out`

    Examples
    --------
    >>> mt.remove_small_holes(np.array([True, False, True, False, False]), max_size=1)
    array([ True,  True,  True, False, False])
    """
    size = _size(max_size, "area_threshold", area_threshold)
    if _ids(ar).dtype != bool:
        warnings.warn("remove_small_holes returns booleans, so the ids are lost", stacklevel=2)
        ar = np.asarray(ar) != 0
    tree = build(ar, kind="min", connectivity=connectivity)
    return arguments.delivered(tree.paint(tree.level | tree.passes("area", high=size)), out)
