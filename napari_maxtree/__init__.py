"""Fast, exact max-tree attribute filters. Importing this loads no Qt, napari or file library."""

import importlib
from typing import TYPE_CHECKING, Any

from napari_maxtree.errors import FileError

if TYPE_CHECKING:
    from napari_maxtree.attributes import ATTRIBUTES
    from napari_maxtree.blocks import filter_blocks
    from napari_maxtree.filters import (
        area_closing,
        area_opening,
        attribute_closing,
        attribute_opening,
        attribute_profile,
        diameter_closing,
        diameter_opening,
        residue,
    )
    from napari_maxtree.io import Image, read, write
    from napari_maxtree.recipe import Criterion, Recipe
    from napari_maxtree.rules import RULES
    from napari_maxtree.tree import Tree, build, load

__all__ = [
    "ATTRIBUTES",
    "RULES",
    "Criterion",
    "FileError",
    "Image",
    "Recipe",
    "Tree",
    "area_closing",
    "area_opening",
    "attribute_closing",
    "attribute_opening",
    "attribute_profile",
    "build",
    "diameter_closing",
    "diameter_opening",
    "filter_blocks",
    "load",
    "read",
    "residue",
    "write",
]

# Names load on first use, so that napari can open a file without importing Numba.
_MODULES = {
    "ATTRIBUTES": "attributes",
    "RULES": "rules",
    "filter_blocks": "blocks",
    **dict.fromkeys(["Criterion", "Recipe"], "recipe"),
    **dict.fromkeys(["Image", "read", "write"], "io"),
    **dict.fromkeys(["Tree", "build", "load"], "tree"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES.get(name, 'filters')}"), name)


def __dir__() -> list[str]:
    return __all__
