"""All settings as one value, and running it."""

from napari_maxtree.recipe.core import FORMAT, MASKS, VERSION, Criterion, Recipe

__all__ = ["FORMAT", "MASKS", "VERSION", "Criterion", "Recipe"]
