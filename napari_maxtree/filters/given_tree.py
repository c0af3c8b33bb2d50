"""A `Tree` from the two arrays of scikit-image's `max_tree`."""

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.kernels.accumulate import SUM
from napari_maxtree.safety import checks, limits
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.passes import Passes
from napari_maxtree.tree import Tree
from napari_maxtree.tree.contents import Contents


def _voxel_numbers(name: str, given: ArrayLike, count: int) -> np.ndarray:
    numbers = np.asarray(given).reshape(-1)
    is_whole = numbers.dtype.kind in "iu" and numbers.size == count
    if not is_whole or numbers.min() < 0 or numbers.max() >= count:
        raise ValueError(f"{name} must hold one flat index for each of the image's {count} voxels")
    return numbers


def of_voxels(image: ArrayLike, kind: str, parent: ArrayLike, traverser: ArrayLike) -> Tree:
    """Every voxel is a node, so this serves only for openings and closings."""
    source = checks.image(image)
    limits.check_fits(source.shape, np.float64)
    voxels = checks.native(source)
    order = _voxel_numbers("tree_traverser", traverser, voxels.size)
    rank, nodes = np.full(voxels.size, -1, np.int32), np.arange(voxels.size, dtype=np.int32)
    rank[order] = nodes
    above = rank[_voxel_numbers("parent", parent, voxels.size)[order]]
    if rank.min() < 0 or above[0] != 0 or (above[1:] >= nodes[1:]).any():
        raise ValueError("tree_traverser must list each voxel once, and after its parent")

    rising = level = voxels.reshape(-1)[order]
    if kind == "min":  # as scikit-image inverts, which can make two floats equal
        rising = 1 - level if level.dtype.kind == "f" else ~level
    if (rising < rising[above]).any():
        whose = "this image" if kind == "max" else "the inverted image"
        raise ValueError(f"parent and tree_traverser are not the max_tree of {whose}")

    node_map, bounds = rank.reshape(voxels.shape), np.array([voxels.size])
    block = grid.squeezed(voxels.shape)
    area = Passes(frozen(above), node_map, bounds, block, 1).up(np.ones_like(nodes), SUM)
    parts = TreeArrays(above, level, area, node_map, bounds, block)
    original = voxels if voxels.dtype.kind == "f" else None
    return Tree(Contents(parts, original, kind, 1, (1.0,) * voxels.ndim, "given"))
