"""The contrast of the live layer, where the source's does not suit it."""

import numpy as np
from napari.layers import Image, Layer

from napari_maxtree.filters.steps import Despike, Smooth
from napari_maxtree.recipe import Recipe
from napari_maxtree.widgets.model.source import contrast_of, is_labels

_SAMPLES = 200_003


class Contrast:
    """Sets it once for each kind of picture; then it is the user's."""

    def __init__(self, source: Layer, layer: Image) -> None:
        self._source, self._layer = source, layer
        self._fitted_to: object = None

    def is_the_sources(self, recipe: Recipe) -> bool:
        """Whether the result is on the source's scale of grey."""
        return not is_labels(self._source) and _keeps_levels(recipe)

    def fit(self, recipe: Recipe, picture: np.ndarray) -> None:
        subject = None
        if not self.is_the_sources(recipe):
            mapped = recipe.output == "attribute_map" and recipe.criteria[0].attribute
            subject = (recipe.output, mapped, recipe.before, bool(recipe.before) and recipe.kind)
        if subject == self._fitted_to:
            return
        limits = self._source.contrast_limits if subject is None else _limits(recipe, picture)
        if limits is not None:  # else the next picture may show more
            self._fitted_to, self._layer.contrast_limits = subject, limits


def _keeps_levels(recipe: Recipe) -> bool:
    return recipe.output == "filtered" and all(
        _keeps_levels(step) if isinstance(step, Recipe) else type(step) in (Smooth, Despike)
        for step in recipe.before
    )


def _limits(recipe: Recipe, picture: np.ndarray) -> tuple[float, float] | None:
    """None for a blank picture."""
    if recipe.output != "filtered":
        limits = contrast_of(picture)
        return None if limits == (0, 1) else limits
    sample = picture.ravel()[:: picture.size // _SAMPLES + 1].astype(float)
    sample = sample[np.isfinite(sample)]
    background = np.median(sample) if sample.size else 0.0
    structures = sample[sample != background]  # however few they are
    if not structures.size:
        return None
    low, high = np.percentile(structures, [0.5, 99.5])
    return min(low, background), max(high, background)
