"""All settings as one value: steps, tasks, frames, its file, and running it."""

from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.file import FORMAT, VERSION
from napari_maxtree.recipe.settings import MASKS

__all__ = ["FORMAT", "MASKS", "VERSION", "Criterion", "Recipe"]
