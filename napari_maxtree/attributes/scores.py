"""Attributes that tell objects from the other level sets of an image."""

from operator import methodcaller

import numpy as np

from napari_maxtree.attributes import moments
from napari_maxtree.attributes.outlines import edge_contrast
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels.geometry import NON_COMPACTNESS, SPARSENESS

Array = np.ndarray
# A blurred edge takes about this many voxels to rise.
_EDGE_WIDTH = 3
_height = methodcaller("once", "height", Quantities.height)
_stability = methodcaller("once", "stability", Quantities.stability)
_edge = methodcaller("once", "edge_contrast", edge_contrast)


def distinctness(quantities: Quantities) -> Array:
    """Noise has sharp outlines that are not stable, and a slope stable ones that are not sharp."""
    return quantities.passes.each(
        lambda stable, edge: np.minimum(stable, _EDGE_WIDTH * edge),
        _stability(quantities),
        _edge(quantities),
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

    edge, ragged, rise, stable = quantities.all_of([_edge, _raggedness, _height, _stability])
    return quantities.passes.each(score, edge, rise, stable, quantities.area, ragged)


def _raggedness(quantities: Quantities) -> Array:
    """Non-compactness times sparseness. The former is kept, as tasks go on to ask for it."""
    layout, spacing = moments.layout_for(SPARSENESS, quantities.shape), quantities.spacing

    def both(rows: Array) -> Array:
        shapes = (NON_COMPACTNESS, SPARSENESS)
        return np.stack([moments.measure(rows, each, layout, spacing) for each in shapes], axis=1)

    spread, hollow = quantities.sums(layout, both).T
    quantities.once("non_compactness", lambda _: spread.copy())
    return spread * hollow
