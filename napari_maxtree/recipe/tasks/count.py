"""The task that counts objects."""

import numpy as np

from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks.basic import SPECKS
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task, rounded
from napari_maxtree.tree import build


def _objects(sample: Sample) -> Suggestion:
    """Objects of the size that is typical at Otsu's threshold. Clumps split at a higher level."""
    from skimage.filters import threshold_otsu

    tree = build(sample.frame, kind=sample.kind, progress=sample.progress)
    values = sample.frame.ravel()[:: max(sample.frame.size // 1_000_003, 1)].astype(float)
    values = values[np.isfinite(values)]
    level = rounded(float(threshold_otsu(values)), 4) if values.size else 0
    beyond = Criterion("level", level) if tree.kind == "max" else Criterion("level", None, level)
    inside = tree.passes("level", beyond.low, beyond.high)
    sizes = np.sort(tree.attribute("area")[inside & ~inside[tree.parent]])
    if not sizes.size:
        return SPECKS.fit(sample)
    # Weighted by diameter, so that neither many specks nor one clump decides.
    weights = np.cumsum(sizes ** (1 / tree.ndim))
    typical = int(sizes[np.searchsorted(weights, weights[-1] / 2)])
    low, high = (int(rounded(size, 2)) for size in (max(typical / 5, 1), 2 * typical))
    return Suggestion(Recipe([Criterion("area", low, high), beyond]))


COUNT = Task("Count objects", "Finds objects of typical size.", _objects, finds_objects=True)
