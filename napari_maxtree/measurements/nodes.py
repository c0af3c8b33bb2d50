"""The table of a tree's labelled nodes."""

from collections.abc import Iterable, Mapping

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.measurements.frame import measure_frame
from napari_maxtree.measurements.tables import Table
from napari_maxtree.safety import checks
from napari_maxtree.tree import Tree


def measure(
    tree: Tree,
    node_labels: np.ndarray,
    attributes: Iterable[str] = (),
    intensity: Mapping[str, np.ndarray] | None = None,
) -> Table:
    """The table of `napari_maxtree.measure`, for labels that are still on a tree's nodes.

    Parameters
    ----------
    tree : Tree
        It gives the grey values, the spacing and the kind.
    node_labels : array
        From `Tree.node_labels`.
    attributes : names
        Further columns, from any of the tree's attributes.
    intensity : mapping of name to array, optional
        Further images to measure, of the tree's shape.

    Returns
    -------
    dict of arrays
        A row per label.

    Examples
    --------
    >>> from napari_maxtree.measurements import measure
    >>> tree = mt.build(np.array([1, 5, 7, 1, 3]))
    >>> measure(tree, tree.node_labels("area", 2), ["height"])["height"]
    array([6.])
    """
    return measure_frame(
        tree.paint(node_labels),
        tree.paint(tree.level),
        spacing=tree.spacing,
        kind=tree.kind,
        intensity=intensity,
        attributes=[checks.choice("attribute", name, ATTRIBUTES) for name in attributes],
        nodes=(tree, node_labels),
    )
