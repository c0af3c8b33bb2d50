"""The tree that users hold, and the two ways to get one."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.building import ALGORITHMS, build_arrays
from napari_maxtree.building import categories as label_images
from napari_maxtree.building.special import special_values
from napari_maxtree.safety import checks, limits
from napari_maxtree.scheduling.team import Progress, Team
from napari_maxtree.tree import storage
from napari_maxtree.tree.choosing import Choosing
from napari_maxtree.tree.contents import Contents


def build(
    image: ArrayLike,
    *,
    kind: str = "max",
    connectivity: int = 1,
    spacing: Sequence[float] | float | None = None,
    connectivity_mask: ArrayLike | None = None,
    categories: bool = False,
    algorithm: str = "auto",
    workers: int | None = None,
    progress: Progress | None = None,
) -> "Tree":
    """Build the tree of the connected components of `image >= h`, for all `h`.

    Parameters
    ----------
    image : array
        1 to 3 axes of bool, integers or floats. A NaN counts as the root's level.
    kind : str
        "max" for bright structures, "min" for dark ones.
    connectivity : int
        1 to `ndim`, as in scikit-image: 4 or 8 neighbours in 2D; 6, 18 or 26 in 3D.
    spacing : number, or one per axis, optional
        The voxel size.
    connectivity_mask : array, optional
        An image whose components decide what is connected (Ouzounis and Wilkinson 2007). A
        closing of the image bridges gaps; an opening splits thin links.
    categories : bool
        Whether this is a label image, with 0 as background. The nodes are then its objects, one
        for each id; or, with `kind="min"`, the pieces of background that one object encloses.
    algorithm : str
        "flood" (Wilkinson et al. 2008; up to 65,536 distinct values), or "hybrid", also called
        "union_find", for any values. Both give the same results; "auto" takes the faster.
    workers : int, optional
        The number of threads, for the build and all later work on the tree.
    progress : callable, optional
        Called on this thread with the fraction done. Raising from it cancels the build.

    Returns
    -------
    Tree

    Examples
    --------
    >>> mt.build(np.array([0, 5, 0, 3, 3, 3])).filter("area", low=2)
    array([0, 0, 0, 3, 3, 3])
    >>> mt.build(np.array([2, 5, 5, 6, 6, 9]), categories=True).filter("area", low=2)
    array([0, 5, 5, 6, 6, 0])
    """
    source = checks.image(image)
    ndim = len(source.shape)
    checks.choice("kind", kind, checks.KINDS)
    checks.choice("algorithm", algorithm, ALGORITHMS)
    connectivity = checks.connectivity(connectivity, ndim)
    sizes, workers = checks.spacing(spacing, ndim), checks.workers(workers)
    if categories and connectivity_mask is not None:
        raise ValueError(
            "categories=True takes no connectivity mask: ids say what belongs together"
        )
    limits.check_fits(source.shape, source.dtype, 1 if connectivity_mask is None else 2)
    voxels = checks.native(source)
    original: np.ndarray | None = None
    with Team(workers, progress) as team:
        team.advance()
        if not categories:
            parts, ran, special = build_arrays(
                team, voxels, connectivity_mask, kind, connectivity, algorithm
            )
            original = special_values(team, voxels) if special else None
        elif kind == "max":
            parts, ran = label_images.objects(team, voxels), label_images.ALGORITHM
        else:
            parts, ran = label_images.holes(team, voxels, connectivity), label_images.ALGORITHM
            original = voxels.copy()
        team.advance(1.0)
    parts = parts._replace(node_map=parts.node_map.reshape(voxels.shape))
    contents = Contents(parts, original, kind, connectivity, sizes, ran, bool(categories))
    return Tree(contents, workers)


def load(path: str | os.PathLike[str], *, workers: int | None = None) -> "Tree":
    """Read a tree that `Tree.save` wrote.

    Parameters
    ----------
    path : str or path
    workers : int, optional
        The number of threads, for loading and all later work on the tree.

    Returns
    -------
    Tree

    Raises
    ------
    FileError
        If the file is missing, damaged, or from a newer release.

    Examples
    --------
    >>> mt.build(np.uint8([0, 5, 3, 3])).save("signal.maxtree")
    >>> mt.load("signal.maxtree")
    <max-tree of (4,) uint8: 3 nodes>
    """
    workers = checks.workers(workers)
    return Tree(storage.load(path, workers), workers)


class Tree(Choosing):
    """A max- or min-tree, from `build` or `load`. It is immutable and safe to share by threads.

    A *criterion* is an attribute's name or one number per node, which passes from `low` to
    `high`; or one boolean per node.

    Parameters
    ----------
    contents, workers
        The tree's arrays and its number of threads, which `build` and `load` fill in.

    Examples
    --------
    >>> tree = mt.build(np.array([0, 5, 3, 3]))
    >>> tree.level, tree.parent
    (array([0, 3, 5]), array([0, 0, 1], dtype=int32))
    """

    def __reduce__(self) -> tuple[type["Tree"], tuple[Contents, int | None]]:
        return Tree, (self._contents, self._passes.workers)

    def __repr__(self) -> str:
        return f"<{self.kind}-tree of {self.shape} {self.dtype}: {self.n_nodes:,} nodes>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tree for `load`. The old file stays whole until the new one is complete.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).save("signal.maxtree")
        """
        storage.save(path, self._contents)
