"""The tree that users hold, and what it offers."""

from napari_maxtree.tree.core import Tree, build, load
from napari_maxtree.tree.view import FilteredView

__all__ = ["FilteredView", "Tree", "build", "load"]
