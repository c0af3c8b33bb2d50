"""From image to image in one call."""

from napari_maxtree.filters.geodesic import fill_holes, h_maxima, h_minima, reconstruction
from napari_maxtree.filters.openings import (
    ALGORITHMS,
    area_closing,
    area_opening,
    attribute_closing,
    attribute_opening,
    diameter_closing,
    diameter_opening,
)
from napari_maxtree.filters.plateaus import clear_border, local_maxima, local_minima
from napari_maxtree.filters.profiles import attribute_profile
from napari_maxtree.filters.residues import residue
from napari_maxtree.filters.small_objects import remove_small_holes, remove_small_objects

__all__ = [
    "ALGORITHMS",
    "area_closing",
    "area_opening",
    "attribute_closing",
    "attribute_opening",
    "attribute_profile",
    "clear_border",
    "diameter_closing",
    "diameter_opening",
    "fill_holes",
    "h_maxima",
    "h_minima",
    "local_maxima",
    "local_minima",
    "reconstruction",
    "remove_small_holes",
    "remove_small_objects",
    "residue",
]
