"""Connectivity masks made from the image itself, for the dual-input tree."""

from collections.abc import Sequence

import numpy as np


def connectivity_mask(
    image: np.ndarray, how: str, radius: int, kind: str, spacing: Sequence[float] | None
) -> np.ndarray:
    """The closing ("bridge") or opening ("split") of the structures by a box.

    `radius` counts voxels along the finest axis, and as many as span that length along the others.
    """
    steps = np.ones(image.ndim) if spacing is None else np.asarray(spacing, float)
    radii = np.rint(radius * steps.min() / steps).astype(int)
    closing = (how == "bridge") == (kind == "max")
    mask = np.array(image)
    for extreme in (np.fmax, np.fmin) if closing else (np.fmin, np.fmax):
        for axis, reach in enumerate(radii):
            _spread(np.moveaxis(mask, axis, 0), reach, extreme)
    if image.dtype.kind == "f":
        np.copyto(mask, image, where=np.isnan(image))
    return mask


def _spread(array: np.ndarray, radius: int, extreme: np.ufunc) -> None:
    # Not SciPy's filters: they pass through float64, which rounds wide integers, and spread NaN.
    done = 0
    while done < min(radius, len(array) - 1):
        shift = min(done + 1, radius - done)
        before = array.copy(order="K")
        extreme(array[shift:], before[:-shift], out=array[shift:])
        extreme(array[:-shift], before[shift:], out=array[:-shift])
        done += shift
