"""What a filter removed."""

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.attributes.quantities import distance
from napari_maxtree.safety import checks
from napari_maxtree.safety.checks import unsigned


def residue(image: ArrayLike, filtered: ArrayLike) -> np.ndarray:
    """What a filter removed: `|image - filtered|`.

    Parameters
    ----------
    image, filtered : arrays
        Of one shape and dtype.

    Returns
    -------
    array
        Of that dtype, but unsigned for signed integers, so that it fits.

    Examples
    --------
    >>> mt.residue(np.int8([127, 0]), np.int8([-128, 0]))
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
            return checks.in_native_type(distance(high, low))
    return unsigned(high) - unsigned(low)
