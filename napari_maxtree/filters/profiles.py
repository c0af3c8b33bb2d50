"""Attribute profiles: one image, filtered at many thresholds."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree import attributes
from napari_maxtree.filters.openings import Spacing
from napari_maxtree.filters.residues import residue
from napari_maxtree.safety import checks
from napari_maxtree.tree import build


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

    Parameters
    ----------
    image : array
        1 to 3 axes of bool, integers or floats.
    attribute : str
        One of `ATTRIBUTES`.
    thresholds : numbers
        Rising lower bounds.
    kind : "max", "min" or "both"
    differential : bool
        Whether to give the residue between each two neighbours instead.
    rule : str
        One of `RULES`.
    connectivity, spacing
        As for `build`.

    Returns
    -------
    array
        For "max" or "min" the image comes first, then one result per threshold. For "both" the
        min-tree's results come in reverse, then the image, then the max-tree's.

    Examples
    --------
    >>> image = np.uint8([0, 5, 0, 3, 3])
    >>> mt.attribute_profile(image, "area", [2, 3], kind="max", differential=True)
    array([[0, 5, 0, 0, 0],
           [0, 0, 0, 3, 3]], dtype=uint8)
    """
    checks.choice("kind", kind, (*checks.KINDS, "both"))
    # Not through an array, which would change how Python's numbers are compared.
    given = thresholds if np.ndim(thresholds) else np.atleast_1d(np.array(thresholds, object))
    lows = [checks.threshold("threshold", low) for low in given]
    if not lows or lows != sorted(lows):
        raise ValueError(f"thresholds must be one or more rising numbers, not {thresholds!r}")
    source = checks.image(image)
    attributes.find(attribute, len(source.shape))
    middle = len(lows) if kind == "both" else 0
    profile = np.empty((middle + 1 + len(lows), *source.shape), checks.value_type(source.dtype))
    profile[middle] = source
    for side, step in (("min", -1), ("max", 1)) if kind == "both" else ((kind, 1),):
        tree = build(image, kind=side, connectivity=connectivity, spacing=spacing)
        for k, low in enumerate(lows, 1):
            tree.filter(attribute, low, rule=rule, out=profile[middle + step * k])
    return residue(profile[:-1], profile[1:]) if differential else profile
