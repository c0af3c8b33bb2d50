"""The algorithms that build a tree, and the choice between them."""

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.building import dual, keys
from napari_maxtree.building.flood import flood_tree
from napari_maxtree.building.hybrid import hybrid_tree
from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import Team

ALGORITHMS = ("auto", "flood", "hybrid", "union_find")
LARGE_VOXELS = 1 << 25


def _is_deep(voxels: np.ndarray) -> bool:
    """Whether this is a large volume with so many levels everywhere that the hybrid is faster.

    The flood's seams then join long root paths, in a table that has outgrown the cache.
    """
    if voxels.size < LARGE_VOXELS or voxels.itemsize == 1 or min(voxels.shape) < 32:
        return False
    corners = np.linspace(0, np.subtract(voxels.shape, 32), 5).astype(int)[1:-1]
    return all(np.unique(voxels[z:, y:, x:][:32, :32, :32]).size > 10_000 for z, y, x in corners)


def build_arrays(
    team: Team,
    image: np.ndarray,
    mask: ArrayLike | None,
    kind: str,
    connectivity: int,
    algorithm: str,
) -> tuple[TreeArrays, str, bool]:
    """The tree, the algorithm that ran, and whether the image holds a NaN or a -0.0."""
    shape = grid.squeezed(image.shape)
    images = [image] if mask is None else [dual.mask_like(mask, image), image]
    if mask is None and (short := keys.as_uint16(team, image)) is not None:
        images = [short]
    coded = keys.encode(team, images, kind)
    if algorithm == "flood":
        coded = keys.narrow_or_refuse(team, coded, "'auto', 'hybrid' or 'union_find'")
    elif algorithm == "auto":
        narrow = None if _is_deep(coded.layers[0].reshape(shape)) else keys.narrow(team, coded)
        coded, algorithm = (coded, "hybrid") if narrow is None else (narrow, "flood")
    if algorithm == "flood":
        parts = flood_tree(team, coded.layers, coded.flip, shape, connectivity)
    else:
        parts = hybrid_tree(team, coded, shape, connectivity)
    if mask is not None:
        parts = dual.drop_repeats(team, parts)
    level = coded.levels(team, parts.level).astype(image.dtype, copy=False)
    return parts._replace(level=level), algorithm, coded.has_special
