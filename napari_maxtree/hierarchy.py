"""Browsing a tree's nodes."""

import numpy as np

from .kernels import hierarchy as kernels
from .tree import Tree


def inherited(tree: Tree, kept: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Overwrite each removed node's value with its nearest kept ancestor's."""
    kernels.inherit(tree.parent, kept, values)
    return values
