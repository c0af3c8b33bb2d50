"""Labels of nodes that may lie inside each other. A voxel belongs to the innermost."""

import numpy as np

from napari_maxtree.tree import Tree


def nested_labels(tree: Tree, chosen: np.ndarray) -> np.ndarray:
    """The label of each node, for chosen nodes numbered by their first voxels, outermost first."""
    nodes = np.flatnonzero(chosen)
    ranked = nodes[np.argsort(tree.first_voxel()[nodes], kind="stable")]
    numbers = np.zeros(tree.n_nodes, np.int32)
    numbers[ranked] = np.arange(1, ranked.size + 1)
    return tree.inherit(numbers, chosen)


def parents_of(tree: Tree, node_labels: np.ndarray) -> dict[int, int]:
    """The label around each label, or 0, as `measure` takes it."""
    around = node_labels[tree.parent]
    around[0] = 0
    own = np.flatnonzero(node_labels != around)
    return dict(sorted(zip(node_labels[own].tolist(), around[own].tolist(), strict=True)))
