"""The contrast of the live layer, where the source's does not suit it."""

import numpy as np
from napari.layers import Image

from napari_maxtree.recipe import Recipe
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.source import contrast_of, stretched


class Contrast:
    """Sets it once for each kind of picture; then it is the user's."""

    def __init__(self, explorer: Explorer, layer: Image) -> None:
        self._explorer, self._layer = explorer, layer
        self._fitted_to: object = None

    def fit(self, recipe: Recipe, picture: np.ndarray) -> None:
        explorer, layer = self._explorer, self._layer
        if recipe.output != "filtered":
            subject: object = recipe.output == "residue" or recipe.criteria[0].attribute
            if subject != self._fitted_to and (limits := contrast_of(picture)) != (0, 1):
                self._fitted_to, layer.contrast_limits = subject, limits
            return
        # Vessels in a plane keep only the few grey levels by which they stand out.
        faint = explorer.task == "vessels" and recipe.rule == "subtractive" and explorer.ndim == 2
        subject = recipe.kind if faint else None
        if subject != self._fitted_to:
            own = explorer.layer.contrast_limits
            self._fitted_to = subject
            layer.contrast_limits = stretched(picture, own) if faint else own
