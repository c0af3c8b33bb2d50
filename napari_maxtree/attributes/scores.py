"""Attributes that tell objects from the other level sets of an image."""

import numpy as np

from napari_maxtree.attributes import moments
from napari_maxtree.attributes.outlines import edge_contrast
from napari_maxtree.attributes.quantities import Quantities, kept
from napari_maxtree.kernels.geometry import NON_COMPACTNESS, SPARSENESS

Array = np.ndarray
# A blurred edge takes about this many voxels to rise.
_EDGE_WIDTH = 3
height, stability = kept(Quantities.height), kept(Quantities.stability)


def distinctness(quantities: Quantities) -> Array:
    """Noise has sharp outlines that are not stable, and a slope stable ones that are not sharp."""
    return quantities.passes.each(
        lambda stable, edge: np.minimum(stable, _EDGE_WIDTH * edge),
        stability(quantities),
        edge_contrast(quantities),
    )


def objectness(quantities: Quantities) -> Array:
    """The edge draws the outline to the steepest level, and height and stability outwards.

    By its size a clump of nuclei outscores the bright spots in it, and can then be split. A hazy
    tissue loses to its nuclei for want of sharpness, and what fills the image is background.
    """

    def score(edge: Array, rise: Array, stable: Array, area: Array, ragged: Array) -> Array:
        sharpness, root = np.fmin(_EDGE_WIDTH * np.maximum(edge, 0) / stable, 1), np.sqrt(area)
        size = root * np.sqrt(root) * (1 - area / quantities.area[0])
        return np.fmax(edge * sharpness * (rise + stable) ** 2 * size / ragged, 0)

    edge, ragged, rise, stable = quantities.all_of([edge_contrast, _raggedness, height, stability])
    return quantities.passes.each(score, edge, rise, stable, quantities.area, ragged)


def _raggedness(quantities: Quantities) -> Array:
    """Non-compactness, which is kept, times sparseness."""
    layout, spacing = moments.layout_for(SPARSENESS, quantities.shape), quantities.spacing

    def both(rows: Array) -> Array:
        shapes = (NON_COMPACTNESS, SPARSENESS)
        return np.stack([moments.measure(rows, each, layout, spacing) for each in shapes], axis=1)

    spread, hollow = quantities.sums(layout, both).T
    quantities.known[NON_COMPACTNESS] = spread.copy()
    return spread * hollow
