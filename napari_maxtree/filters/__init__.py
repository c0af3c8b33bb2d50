"""From image to image in one call."""

from napari_maxtree.filters.openings import (
    ALGORITHMS,
    area_closing,
    area_opening,
    attribute_closing,
    attribute_opening,
    attribute_profile,
    diameter_closing,
    diameter_opening,
    residue,
)

__all__ = [
    "ALGORITHMS",
    "area_closing",
    "area_opening",
    "attribute_closing",
    "attribute_opening",
    "attribute_profile",
    "diameter_closing",
    "diameter_opening",
    "residue",
]
