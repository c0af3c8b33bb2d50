"""The leaves, branches and trunks of a dendrogram (Rosolowsky et al. 2008), as in astrodendro."""

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.io import Image
from napari_maxtree.objects.nesting import nested_labels, parents_of
from napari_maxtree.safety import checks
from napari_maxtree.safety.arrays import plain
from napari_maxtree.tree import Tree, build

Array = np.ndarray


def clumps(
    image: ArrayLike | Image,
    min_value: float | str = "min",
    min_delta: float = 0,
    min_npix: float = 0,
    *,
    workers: int | None = None,
) -> Array:
    """Label the leaves that astrodendro's `Dendrogram.compute` finds with these settings.

    Parameters
    ----------
    image : array or Image
        With 1 to 3 axes longer than 1. NaN belongs to no clump.
    min_value : float or "min"
        Only voxels above this count; by default, all.
    min_delta : float
        How far a leaf's peak must rise above the level where it meets another.
    min_npix : int
        The fewest voxels of a leaf.
    workers : int, optional
        The number of threads.

    Returns
    -------
    numpy.ndarray of int32
        0 outside, and 1, 2, … in the C order of the leaves' first voxels.

    Examples
    --------
    >>> mt.clumps(np.array([0, 3, 6, 2, 5, 3, 4, 0]), min_value=1, min_delta=2)
    array([0, 1, 1, 0, 2, 2, 2, 0], dtype=int32)
    """
    tree, passes, shape = _judged(image, min_value, min_delta, min_npix, workers)
    return tree.paint(leaf_labels(tree, passes)).reshape(shape)


def dendrogram(
    image: ArrayLike | Image,
    min_value: float | str = "min",
    min_delta: float = 0,
    min_npix: float = 0,
    *,
    workers: int | None = None,
) -> tuple[Array, dict[int, int]]:
    """Label the leaves of `clumps`, and also the branches and trunks in which they join.

    Parameters
    ----------
    image, min_value, min_delta, min_npix, workers
        As in `clumps`.

    Returns
    -------
    labels : numpy.ndarray of int32
        Each voxel's innermost structure, or 0.
    parents : dict
        For each label the one around it, or 0. Give both to `measure`.

    Examples
    --------
    >>> mt.dendrogram(np.array([0, 3, 6, 2, 5, 3, 4, 0]), min_value=1, min_delta=2)
    (array([0, 2, 2, 1, 3, 3, 3, 0], dtype=int32), {1: 0, 2: 1, 3: 1})
    """
    tree, passes, shape = _judged(image, min_value, min_delta, min_npix, workers)
    labels = structure_labels(tree, passes)
    return tree.paint(labels).reshape(shape), parents_of(tree, labels)


def _judged(
    image: ArrayLike | Image,
    min_value: float | str,
    min_delta: float,
    min_npix: float,
    workers: int | None,
) -> tuple[Tree, Array, tuple[int, ...]]:
    is_all = isinstance(min_value, str) and min_value == "min"
    floor = -np.inf if is_all else checks.threshold("min_value", min_value)
    delta, size = checks.threshold("min_delta", min_delta), checks.threshold("min_npix", min_npix)
    given = np.asarray(plain(image.data if isinstance(image, Image) else image))
    voxels = np.asarray(checks.image(np.atleast_1d(given.squeeze())))
    if voxels.dtype.kind == "f":
        # Else NaN would count as the lowest value, and join what it separates. It is quicker too.
        voxels = np.where(voxels > floor, voxels, -np.inf)
    tree = build(voxels, workers=workers)
    return tree, independent(tree, tree.passes("area", size), floor, delta), given.shape


def independent(tree: Tree, passes: Array, floor: float | None, delta: float | None) -> Array:
    """The passing nodes that lie strictly beyond the level `floor`, and rise by `delta`.

    A trunk rises from its own lowest voxel, since nothing beneath `floor` counts. Floats are
    compared in the image's precision, as astrodendro does.
    """
    if floor is None:
        counts = np.ones(tree.n_nodes, bool)
    else:
        counts = tree.level > floor if tree.kind == "max" else tree.level < floor
    if not delta:
        return passes & counts
    rise = np.where(counts[tree.parent], tree.attribute("height"), tree.attribute("contrast"))
    with np.errstate(over="ignore"):
        return (
            passes
            & counts
            & (rise.astype(tree.dtype if tree.dtype.kind == "f" else float) >= delta)
        )


def _structures(tree: Tree, passes: Array) -> tuple[Array, Array]:
    """Whether each node is the outermost of a structure, and the nodes at which structures fork."""
    nodes = np.flatnonzero(passes)
    numbers = np.arange(tree.n_nodes, dtype=np.int32)
    around = tree.inherit(numbers, passes)[tree.parent[nodes]]
    children = np.bincount(around[nodes > 0], minlength=tree.n_nodes)
    is_trunk = (nodes == 0) | ~passes[around]
    is_head = np.zeros(tree.n_nodes, bool)
    is_head[nodes[is_trunk | (children[around] > 1)]] = True
    return is_head, np.flatnonzero(passes & (children > 1))


def structure_labels(tree: Tree, passes: Array) -> Array:
    """The label of each node: a passing node starts a structure unless it is an only child."""
    return nested_labels(tree, _structures(tree, passes)[0])


def leaf_labels(tree: Tree, passes: Array) -> Array:
    """The same, for only the structures that hold no other."""
    is_head, forks = _structures(tree, passes)
    is_head[tree.inherit(np.arange(tree.n_nodes, dtype=np.int32), is_head)[forks]] = False
    return nested_labels(tree, is_head)
