"""Grows objects by a watershed."""

import numpy as np

from napari_maxtree.objects import necks
from napari_maxtree.scheduling.team import Team

Array = np.ndarray


def relief_of(frame: Array, kind: str) -> Array:
    """Finite heights, with the objects in the valleys and NaN as high as the highest wall."""
    relief = frame.astype(float) * (-1 if kind == "max" else 1)
    finite = np.isfinite(relief)
    if finite.all():
        return relief
    low, high = (relief[finite].min(), relief[finite].max()) if finite.any() else (0, 0)
    return np.nan_to_num(relief, copy=False, nan=high, posinf=high, neginf=low)


def within(labels: Array, reach: float, spacing: tuple[float, ...], team: Team) -> Array:
    """Whether a voxel is no farther than `reach` from an object."""
    return necks.depths((labels == 0).astype(np.int32), spacing, team) <= reach


def flood(
    relief: Array, markers: Array, frame: Array, team: Team, allowed: Array | bool = True
) -> Array:
    """Grow the markers from the valleys up, over allowed voxels that are not NaN."""
    from scipy import ndimage
    from skimage.segmentation import watershed

    free = (markers == 0) & (frame == frame) & allowed
    # The insides of the markers would only fill the queue.
    grown = watershed(relief, markers, mask=free | (ndimage.binary_dilation(free) & (markers != 0)))
    team.advance(1.0)
    return np.where(free, grown, markers).astype(np.int32, copy=False)
