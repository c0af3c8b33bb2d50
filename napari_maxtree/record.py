"""All that a tree is made of, in memory and in a file."""

from typing import NamedTuple

import numpy as np

from napari_maxtree.building.parts import Parts


class Record(NamedTuple):
    parts: Parts  # with `node_map` in the image's shape
    original: np.ndarray | None  # the image, if it holds a NaN or a -0.0
    kind: str
    connectivity: int
    spacing: tuple[float, ...]
    algorithm: str
