"""Attributes that tell objects from the other level sets of an image."""

import math

import numpy as np

from napari_maxtree.attributes import moments
from napari_maxtree.attributes.outlines import edge_contrast
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels.geometry import NON_COMPACTNESS, SPARSENESS

Array = np.ndarray
# A blurred edge takes about this many voxels to rise.
EDGE_WIDTH = 3
# Beyond this radius size earns nothing more, so that a tissue does not outscore its cells.
_LARGE = 25


def capped_radius(area: Array, spacing: tuple[float, ...]) -> Array:
    """That of a ball of so many voxels, in voxels of the finest axis, but at most 25."""
    ndim = len(spacing)
    voxel = math.prod(size / min(spacing) for size in spacing)
    ball = (2, math.pi, 4 * math.pi / 3)[ndim - 1]
    return np.minimum((area * (voxel / ball)) ** (1 / ndim), _LARGE)


def distinctness(quantities: Quantities) -> Array:
    """Noise has sharp outlines that are not stable, and a slope stable ones that are not sharp."""
    return quantities.passes.each(
        lambda stability, edge: np.minimum(stability, EDGE_WIDTH * edge),
        quantities.stability(),
        edge_contrast(quantities),
    )


def objectness(quantities: Quantities) -> Array:
    """The edge draws the outline to the steepest level, and the height draws it outwards.

    A bright spot shares its peak with the object around it, which so wins by its size. But what
    fills nearly the whole image is background.
    """
    layout, spacing = moments.layout_for(SPARSENESS, quantities.shape), quantities.spacing

    def raggedness(rows: Array) -> Array:
        spread, hollow = (
            moments.measure(rows, each, layout, spacing) for each in (NON_COMPACTNESS, SPARSENESS)
        )
        return spread * hollow

    def score(edge: Array, height: Array, area: Array, ragged: Array) -> Array:
        size = capped_radius(area, spacing) ** 1.5 * (1 - area / quantities.area[0])
        return np.fmax(edge * height**2 * size / ragged, 0)

    columns = edge_contrast(quantities), quantities.height(), quantities.area
    return quantities.passes.each(score, *columns, quantities.sums(layout, raggedness))
