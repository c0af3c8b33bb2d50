"""From an image to labelled objects."""

from napari_maxtree.objects.finishing import (
    FINISHES,
    DropBorder,
    FillHoles,
    Finish,
    GrowToOutline,
    GrowToWalls,
    Split,
    Trim,
)

__all__ = [
    "FINISHES",
    "DropBorder",
    "FillHoles",
    "Finish",
    "GrowToOutline",
    "GrowToWalls",
    "Split",
    "Trim",
]
