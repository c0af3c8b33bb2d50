"""One number per node."""

from napari_maxtree.attributes.crofton import label_perimeters, roundness
from napari_maxtree.attributes.table import ATTRIBUTES, Attribute, find, find_increasing

__all__ = ["ATTRIBUTES", "Attribute", "find", "find_increasing", "label_perimeters", "roundness"]
