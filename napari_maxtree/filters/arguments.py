"""scikit-image's arguments, in our terms."""

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.safety import checks

Array = np.ndarray


def connectivity_of(footprint: ArrayLike | None, ndim: int, otherwise: int | None = None) -> int:
    """The connectivity that a footprint stands for. Without either, all neighbours count."""
    if footprint is None:
        return checks.connectivity(ndim if otherwise is None else otherwise, ndim)
    given = np.asarray(footprint, object if isinstance(footprint, tuple) else None)
    reach = np.abs(np.indices((3,) * ndim) - 1).sum(axis=0)
    if given.shape == reach.shape:
        for connectivity in range(1, ndim + 1):
            if (given.astype(bool) == (reach <= connectivity))[reach > 0].all():
                return connectivity
    raise ValueError(
        f"this footprint, of shape {given.shape}, is not a connectivity: give "
        f"scipy.ndimage.generate_binary_structure({ndim}, k), with k from 1 to {ndim}"
    )


def border(shape: tuple[int, ...], width: int = 1) -> Array:
    """Flags the voxels within `width` of either end of any axis."""
    flags = np.ones(shape, bool)
    flags[(slice(width, -width),) * len(shape)] = False
    return flags


def delivered(result: Array, out: Array | None) -> Array:
    """The result, in `out` if there is one."""
    if out is None:
        return checks.in_native_type(result)
    if not isinstance(out, np.ndarray) or out.shape != result.shape:
        raise ValueError(f"out must be a NumPy array of shape {result.shape}")
    if not np.can_cast(result.dtype, out.dtype):
        raise TypeError(f"out has dtype {out.dtype}, which cannot hold {result.dtype}")
    out[...] = result
    return out
