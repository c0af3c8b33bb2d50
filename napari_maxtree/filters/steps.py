"""The table of steps. An entry appears in recipes, in the panel and on the command line."""

from napari_maxtree.filters.despiking import Despike
from napari_maxtree.filters.detection import SignalToNoise
from napari_maxtree.filters.flattening import Flatten
from napari_maxtree.filters.rescaling import Rescale
from napari_maxtree.filters.ridges import Ridges
from napari_maxtree.filters.smoothing import BandPass, Smooth
from napari_maxtree.filters.step_base import Step

__all__ = [
    "STEPS",
    "BandPass",
    "Despike",
    "Flatten",
    "Rescale",
    "Ridges",
    "SignalToNoise",
    "Smooth",
    "Step",
]

STEPS: dict[str, type[Step]] = {
    step.name: step for step in (Smooth, Flatten, Despike, Ridges, BandPass, Rescale, SignalToNoise)
}
