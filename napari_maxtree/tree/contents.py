"""All that a tree is made of, in memory and in a file."""

from typing import NamedTuple

import numpy as np

from napari_maxtree.building.tree_arrays import TreeArrays


class Contents(NamedTuple):
    parts: TreeArrays  # with `node_map` in the image's shape
    original: np.ndarray | None  # the image's NaNs and -0.0s in their places, if it has any
    kind: str
    connectivity: int
    spacing: tuple[float, ...]
    algorithm: str
    categories: bool = False  # with `kind="min"`, `original` is the label image

    @property
    def has_holes(self) -> bool:
        """Whether the nodes are the holes of a label image."""
        return self.categories and self.kind == "min"
