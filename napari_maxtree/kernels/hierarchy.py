"""Walks over a parent array, for browsing. Everywhere parent[0] == 0, else parent[i] < i."""

import numpy as np

from .jit import ix, kernel


@kernel
def inherit(parent: np.ndarray, kept: np.ndarray, values: np.ndarray) -> None:
    """Give each removed node the value of its nearest kept ancestor."""
    for node in range(1, len(parent)):
        if not kept[ix(node)]:
            values[ix(node)] = values[ix(parent[ix(node)])]
