"""Connectivity masks made from the image itself, for the dual-input tree."""

from collections.abc import Sequence

import numpy as np

from napari_maxtree.filters.boxes import box_filter, box_radii
from napari_maxtree.safety import checks
from napari_maxtree.scheduling.team import Team


def connectivity_mask(
    image: np.ndarray,
    how: str,
    radius: int,
    kind: str,
    spacing: Sequence[float] | None,
    workers: int | None = None,
) -> np.ndarray:
    """The closing ("bridge") or opening ("split") of the structures by a box.

    `radius` counts voxels along the finest axis, and as many as span that length along the others.
    """
    image = checks.native(checks.image(image))
    radii = box_radii(radius, checks.spacing(spacing, image.ndim))
    closing = (how == "bridge") == (kind == "max")
    with Team(workers) as team:
        mask = box_filter(image, radii, (closing, not closing), team)
    if image.dtype.kind == "f":
        np.copyto(mask, image, where=np.isnan(image))
    return mask
