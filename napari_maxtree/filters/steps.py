"""The table of steps. An entry appears in recipes, in the panel and on the command line."""

from napari_maxtree.filters.flattening import Flatten
from napari_maxtree.filters.smoothing import Smooth
from napari_maxtree.filters.step_base import Step

__all__ = ["STEPS", "Flatten", "Smooth", "Step"]

STEPS: dict[str, type[Step]] = {step.name: step for step in (Smooth, Flatten)}
