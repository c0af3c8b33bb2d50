"""Which layer a kept result was made from, and how, so that filtering it extends its recipe."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_maxtree.io.layers import RECIPE
from napari_maxtree.recipe import Recipe

LINEAGE = "maxtree_lineage"


@dataclass(frozen=True)
class Lineage:
    """`recipe`, run on the layer with the id `origin`, gives the result at `place`."""

    recipe: Recipe
    origin: str
    place: Mapping[int, int]  # the position on each axis of which the result has only one

    @classmethod
    def of(cls, layer: Layer) -> "Lineage | None":
        """None unless the layer still holds exactly what its recipe made."""
        stored = layer.metadata.get(LINEAGE)
        if stored is None or not isinstance(layer.data, np.ndarray):
            return None
        if stored["checksum"] != checksum(layer.data):
            return None
        return cls(Recipe.from_dict(layer.metadata[RECIPE]), stored["origin"], stored["place"])

    def stored(self, result: np.ndarray) -> dict[str, Any]:
        """The metadata of a layer that holds the result."""
        facts = {"origin": self.origin, "place": dict(self.place), "checksum": checksum(result)}
        return {RECIPE: self.recipe.to_dict(), LINEAGE: facts}

    def origin_among(self, layers: Iterable[Layer]) -> Layer | None:
        return next((each for each in layers if str(each.unique_id) == self.origin), None)


def checksum(array: np.ndarray) -> int:
    form = zlib.crc32(f"{array.shape} {array.dtype}".encode())
    return zlib.crc32(np.ascontiguousarray(array).data, form)
