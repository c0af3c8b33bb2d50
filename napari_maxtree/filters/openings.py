"""Filters that go from image to image in one call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree import attributes
from napari_maxtree.attributes.quantities import distance
from napari_maxtree.filters import treeless
from napari_maxtree.safety import checks, limits
from napari_maxtree.safety.checks import unsigned
from napari_maxtree.tree import build

Spacing = Sequence[float] | float | None
ALGORITHMS = ("auto", "tree", "union_find", "flood")


def _fastest_that_fits(image: Any, attribute: str) -> str:
    try:
        limits.check_fits(image.shape, image.dtype)
    except MemoryError:
        if attribute in treeless.ATTRIBUTES:
            return "flood" if image.dtype.itemsize <= 2 else "union_find"
    return "tree"


def _open(
    kind: str,
    image: Any,
    attribute: str,
    threshold: float,
    connectivity: int,
    spacing: Spacing,
    algorithm: str,
) -> np.ndarray:
    image = checks.image(image)
    ndim = len(image.shape)
    attributes.find_increasing(attribute, ndim, "use build(image) and Tree.filter with a rule")
    threshold = checks.threshold("threshold", threshold)
    connectivity, sizes = checks.connectivity(connectivity, ndim), checks.spacing(spacing, ndim)
    if checks.choice("algorithm", algorithm, ALGORITHMS) == "auto":
        algorithm = _fastest_that_fits(image, attribute)
    if algorithm == "tree":
        tree = build(image, kind=kind, connectivity=connectivity, spacing=sizes)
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

    `algorithm` is "tree", the fastest; "union_find" (Wilkinson and Roerdink 2000); or "flood"
    (Darbon and Akgül 2005; up to 65,536 distinct values), which needs the least memory. All give
    the same result. "auto" takes the tree if it fits in memory.

    Examples
    --------
    >>> attribute_opening(np.array([0, 5, 0, 3, 3, 3]), "diameter", 2)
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
    """Fill the dark structures whose attribute is below the threshold; see `attribute_opening`."""
    return _open("min", image, attribute, threshold, connectivity, spacing, algorithm)


# These four take scikit-image's arguments. Its `parent` and `tree_traverser` only save time there.


def area_opening(
    image: ArrayLike,
    area_threshold: float = 64,
    connectivity: int = 1,
    parent: Any = None,
    tree_traverser: Any = None,
) -> np.ndarray:
    """Remove the bright structures of fewer than `area_threshold` voxels."""
    return attribute_opening(image, "area", area_threshold, connectivity=connectivity)


def area_closing(
    image: ArrayLike,
    area_threshold: float = 64,
    connectivity: int = 1,
    parent: Any = None,
    tree_traverser: Any = None,
) -> np.ndarray:
    """Fill the dark structures of fewer than `area_threshold` voxels."""
    return attribute_closing(image, "area", area_threshold, connectivity=connectivity)


def diameter_opening(
    image: ArrayLike,
    diameter_threshold: float = 8,
    connectivity: int = 1,
    parent: Any = None,
    tree_traverser: Any = None,
) -> np.ndarray:
    """Remove the bright structures whose box has no side of `diameter_threshold` voxels."""
    return attribute_opening(image, "diameter", diameter_threshold, connectivity=connectivity)


def diameter_closing(
    image: ArrayLike,
    diameter_threshold: float = 8,
    connectivity: int = 1,
    parent: Any = None,
    tree_traverser: Any = None,
) -> np.ndarray:
    """Fill the dark structures whose box has no side of `diameter_threshold` voxels."""
    return attribute_closing(image, "diameter", diameter_threshold, connectivity=connectivity)


def residue(image: ArrayLike, filtered: ArrayLike) -> np.ndarray:
    """What a filter removed: `|image - filtered|`, unsigned for signed integers, so that it fits.

    Examples
    --------
    >>> residue(np.int8([127, 0]), np.int8([-128, 0]))
    array([255,   0], dtype=uint8)
    """
    a, b = np.asarray(image), np.asarray(filtered)
    dtype = checks.value_type(a.dtype)
    if a.shape != b.shape or checks.value_type(b.dtype) != dtype:
        raise ValueError(
            f"the image is {a.shape} {a.dtype} and the filtered one {b.shape} {b.dtype}: "
            "they must have one shape and dtype"
        )
    if dtype.kind == "b":
        return a != b
    high, low = np.maximum(a, b), np.minimum(a, b)
    if dtype.kind == "f":
        with np.errstate(all="ignore"):
            return distance(high, low)
    return unsigned(high) - unsigned(low)


def attribute_profile(
    image: ArrayLike,
    attribute: str,
    thresholds: Sequence[float],
    *,
    kind: str = "both",
    differential: bool = False,
    rule: str = "direct",
    connectivity: int = 1,
    spacing: Spacing = None,
) -> np.ndarray:
    """The image filtered at many rising thresholds, from one tree per kind, on a new first axis.

    For `kind="max"` or `"min"` the image comes first, then one result per threshold. For "both"
    the min-tree's results come in reverse, then the image, then the max-tree's. A `differential`
    profile has the residue between each two neighbours instead.

    Examples
    --------
    >>> attribute_profile(np.uint8([0, 5, 0, 3, 3]), "area", [2, 3], kind="max", differential=True)
    array([[0, 5, 0, 0, 0],
           [0, 0, 0, 3, 3]], dtype=uint8)
    """
    checks.choice("kind", kind, (*checks.KINDS, "both"))
    lows = [checks.threshold("threshold", low) for low in np.atleast_1d(thresholds)]
    if not lows or lows != sorted(lows):
        raise ValueError(f"thresholds must be one or more rising numbers, not {thresholds!r}")
    source = checks.image(image)
    attributes.find(attribute, len(source.shape))
    middle = len(lows) if kind == "both" else 0
    profile = np.empty((middle + 1 + len(lows), *source.shape), checks.value_type(source.dtype))
    profile[middle] = source
    for side, step in (("min", -1), ("max", 1)) if kind == "both" else ((kind, 1),):
        tree = build(source, kind=side, connectivity=connectivity, spacing=spacing)
        for k, low in enumerate(lows, 1):
            tree.filter(attribute, low, rule=rule, out=profile[middle + step * k])
    return residue(profile[:-1], profile[1:]) if differential else profile
