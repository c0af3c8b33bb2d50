"""Attributes that tell objects from the other level sets of an image."""

import numpy as np

from napari_maxtree.attributes import moments
from napari_maxtree.attributes.outlines import edge_contrast, kept
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels.geometry import NON_COMPACTNESS, SPARSENESS

Array = np.ndarray
# A blurred edge takes about this many voxels to rise.
_EDGE_WIDTH = 3
_stability = kept(Quantities.stability)


def distinctness(quantities: Quantities) -> Array:
    """Noise has sharp outlines that are not stable, and a slope stable ones that are not sharp."""
    return quantities.passes.each(
        lambda stability, edge: np.minimum(stability, _EDGE_WIDTH * edge),
        _stability(quantities),
        edge_contrast(quantities),
    )


def objectness(quantities: Quantities) -> Array:
    """The edge draws the outline to the steepest level, and height and stability outwards.

    By its size a clump of nuclei outscores the bright spots in it, and can then be split. A hazy
    tissue loses to its nuclei for want of sharpness, and what fills the image is background.
    """
    layout, spacing = moments.layout_for(SPARSENESS, quantities.shape), quantities.spacing

    def raggedness(rows: Array) -> Array:
        spread, hollow = (
            moments.measure(rows, each, layout, spacing) for each in (NON_COMPACTNESS, SPARSENESS)
        )
        return spread * hollow

    def score(edge: Array, height: Array, stability: Array, area: Array, ragged: Array) -> Array:
        sharpness = np.fmin(_EDGE_WIDTH * edge.clip(0) / stability, 1)
        size = area**0.75 * (1 - area / quantities.area[0])
        return np.fmax(edge * sharpness * (height + stability) ** 2 * size / ragged, 0)

    columns = edge_contrast(quantities), quantities.height(), _stability(quantities)
    ragged = quantities.sums(layout, raggedness)
    return quantities.passes.each(score, *columns, quantities.area, ragged)
