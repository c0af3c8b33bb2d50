"""Openings and closings by an increasing attribute, in one call."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree import attributes
from napari_maxtree.filters import given_tree, treeless
from napari_maxtree.safety import checks, limits
from napari_maxtree.tree import build

Spacing = Sequence[float] | float | None
ALGORITHMS = ("auto", "tree", "union_find", "flood")


def _fastest_that_fits(image: checks.Voxels, attribute: str) -> str:
    try:
        limits.check_fits(image.shape, image.dtype)
    except MemoryError:
        if attribute in treeless.ATTRIBUTES:
            return "flood" if image.dtype.itemsize <= 2 else "union_find"
    return "tree"


def _open(
    kind: str,
    source: ArrayLike,
    attribute: str,
    threshold: float,
    connectivity: int,
    spacing: Spacing,
    algorithm: str,
) -> np.ndarray:
    image = checks.image(source)
    ndim = len(image.shape)
    attributes.find_increasing(attribute, ndim, "use build(image) and Tree.filter with a rule")
    threshold = checks.threshold("threshold", threshold)
    connectivity, sizes = checks.connectivity(connectivity, ndim), checks.spacing(spacing, ndim)
    if checks.choice("algorithm", algorithm, ALGORITHMS) == "auto":
        algorithm = _fastest_that_fits(image, attribute)
    if algorithm == "tree":
        tree = build(source, kind=kind, connectivity=connectivity, spacing=sizes)
        return tree.filter(attribute, threshold)
    if attribute not in treeless.ATTRIBUTES:
        raise ValueError(
            f"algorithm={algorithm!r} cannot measure {attribute}: use algorithm='tree', "
            f"or choose from {', '.join(treeless.ATTRIBUTES)}"
        )
    needed = treeless.working_bytes(image.shape, image.dtype, algorithm)
    limits.check_memory("this filter", int(np.prod(image.shape, dtype=object)), needed)
    voxels = checks.native(image)
    return treeless.opening(voxels, kind, attribute, threshold, connectivity, sizes, algorithm)


def attribute_opening(
    image: ArrayLike,
    attribute: str,
    threshold: float,
    *,
    connectivity: int = 1,
    spacing: Spacing = None,
    algorithm: str = "auto",
) -> np.ndarray:
    """Remove the bright structures whose increasing attribute is below the threshold.

    Parameters
    ----------
    image : array
        1 to 3 axes of bool, integers or floats.
    attribute : str
        An increasing one of `ATTRIBUTES`.
    threshold : number
        The least value that a structure needs to stay.
    connectivity, spacing
        As for `build`.
    algorithm : str
        "tree", the fastest; "union_find" (Wilkinson and Roerdink 2000); or "flood" (Darbon and
        Akgül 2005; up to 65,536 distinct values), which needs the least memory. All give the same
        result. "auto" takes the tree if it fits in memory.

    Returns
    -------
    array of the image's shape and dtype

    Examples
    --------
    >>> mt.attribute_opening(np.array([0, 5, 0, 3, 3, 3]), "diameter", 2)
    array([0, 0, 0, 3, 3, 3])
    """
    return _open("max", image, attribute, threshold, connectivity, spacing, algorithm)


def attribute_closing(
    image: ArrayLike,
    attribute: str,
    threshold: float,
    *,
    connectivity: int = 1,
    spacing: Spacing = None,
    algorithm: str = "auto",
) -> np.ndarray:
    """Fill the dark structures whose increasing attribute is below the threshold.

    Parameters
    ----------
    image, attribute, threshold, connectivity, spacing, algorithm
        As for `attribute_opening`.

    Returns
    -------
    array of the image's shape and dtype

    Examples
    --------
    >>> mt.attribute_closing(np.array([9, 7, 9, 3, 9]), "height", 5)
    array([9, 9, 9, 3, 9])
    """
    return _open("min", image, attribute, threshold, connectivity, spacing, algorithm)


def _as_scikit_image(
    kind: str,
    image: ArrayLike,
    attribute: str,
    threshold: float,
    connectivity: int,
    parent: ArrayLike | None,
    traverser: ArrayLike | None,
) -> np.ndarray:
    if parent is None or traverser is None:
        return _open(kind, image, attribute, threshold, connectivity, None, "auto")
    threshold = checks.threshold("threshold", threshold)
    return given_tree.of_voxels(image, kind, parent, traverser).filter(attribute, threshold)


def area_opening(
    image: ArrayLike,
    area_threshold: float = 64,
    connectivity: int = 1,
    parent: ArrayLike | None = None,
    tree_traverser: ArrayLike | None = None,
) -> np.ndarray:
    """Remove the bright structures of fewer than `area_threshold` voxels.

    Parameters
    ----------
    image : array
        1 to 3 axes of bool, integers or floats.
    area_threshold : number
        The least number of voxels that a structure needs to stay.
    connectivity : int
        1 to `ndim`.
    parent, tree_traverser : arrays, optional
        scikit-image's `max_tree` of the image. Given both, it decides what is connected.

    Returns
    -------
    array of the image's shape and dtype

    Examples
    --------
    >>> mt.area_opening(np.array([0, 5, 0, 3, 3]), 2)
    array([0, 0, 0, 3, 3])
    """
    return _as_scikit_image(
        "max", image, "area", area_threshold, connectivity, parent, tree_traverser
    )


def area_closing(
    image: ArrayLike,
    area_threshold: float = 64,
    connectivity: int = 1,
    parent: ArrayLike | None = None,
    tree_traverser: ArrayLike | None = None,
) -> np.ndarray:
    """Fill the dark structures of fewer than `area_threshold` voxels.

    Parameters
    ----------
    image : array
        1 to 3 axes of bool, integers or floats.
    area_threshold : number
        The least number of voxels that a structure needs to stay.
    connectivity : int
        1 to `ndim`.
    parent, tree_traverser : arrays, optional
        scikit-image's `max_tree` of the inverted image. Given both, it decides what is connected.

    Returns
    -------
    array of the image's shape and dtype

    Examples
    --------
    >>> mt.area_closing(np.array([9, 5, 9, 3, 3]), 2)
    array([9, 9, 9, 3, 3])
    """
    return _as_scikit_image(
        "min", image, "area", area_threshold, connectivity, parent, tree_traverser
    )


def diameter_opening(
    image: ArrayLike,
    diameter_threshold: float = 8,
    connectivity: int = 1,
    parent: ArrayLike | None = None,
    tree_traverser: ArrayLike | None = None,
) -> np.ndarray:
    """Remove the bright structures whose box has no side of `diameter_threshold` voxels.

    Parameters
    ----------
    image, connectivity, parent, tree_traverser
        As for `area_opening`.
    diameter_threshold : number
        The least length, in voxels, of the longest side of a structure's box.

    Returns
    -------
    array of the image's shape and dtype

    Examples
    --------
    >>> mt.diameter_opening(np.array([0, 5, 0, 3, 3]), 2)
    array([0, 0, 0, 3, 3])
    """
    return _as_scikit_image(
        "max", image, "diameter", diameter_threshold, connectivity, parent, tree_traverser
    )


def diameter_closing(
    image: ArrayLike,
    diameter_threshold: float = 8,
    connectivity: int = 1,
    parent: ArrayLike | None = None,
    tree_traverser: ArrayLike | None = None,
) -> np.ndarray:
    """Fill the dark structures whose box has no side of `diameter_threshold` voxels.

    Parameters
    ----------
    image, connectivity, parent, tree_traverser
        As for `area_closing`.
    diameter_threshold : number
        The least length, in voxels, of the longest side of a structure's box.

    Returns
    -------
    array of the image's shape and dtype

    Examples
    --------
    >>> mt.diameter_closing(np.array([9, 5, 9, 3, 3]), 2)
    array([9, 9, 9, 3, 3])
    """
    return _as_scikit_image(
        "min", image, "diameter", diameter_threshold, connectivity, parent, tree_traverser
    )
