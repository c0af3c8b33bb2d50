"""The dual-input tree of Ouzounis and Wilkinson 2007.

Both builds treat the mask as the image, with each voxel of the real image hanging from its mask
voxel. The components of that graph are the wanted sets, once the empty and repeated ones are gone.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.kernels import prune
from napari_maxtree.kernels.paint import gather
from napari_maxtree.safety import checks
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling.team import Team


def mask_like(given: ArrayLike, image: np.ndarray) -> np.ndarray:
    """The mask in the image's dtype, which its levels must have."""
    source = checks.image(given, "connectivity mask")
    if tuple(source.shape) != image.shape:
        raise ValueError(
            f"the connectivity mask has shape {tuple(source.shape)}, "
            f"but must have the image's shape, {image.shape}"
        )
    mask = checks.native(source)
    if mask.dtype == image.dtype:
        return mask
    with np.errstate(all="ignore"):
        cast = mask.astype(image.dtype)
        exact = np.array_equal(cast.astype(mask.dtype), mask, equal_nan=True)
    if not exact or ((cast < 0) != (mask < 0)).any():
        raise ValueError(
            f"the connectivity mask ({mask.dtype}) has values that the image's dtype "
            f"({image.dtype}) cannot hold: convert both to one dtype"
        )
    return frozen(cast)


def drop_repeats(team: Team, parts: TreeArrays) -> TreeArrays:
    """Keep each set of image voxels once, at its highest level."""
    tree = parts.parent, parts.level, parts.area
    runs = list(itertools.pairwise([0, *parts.bounds]))
    distinct = parts.area > 0
    team.spans(
        lambda a, b: prune.mark_distinct(parts.parent, parts.area, a, b, distinct), distinct.size
    )
    first = np.cumsum([0] + [np.count_nonzero(distinct[start:stop]) for start, stop in runs])
    pruned = tuple(np.empty(first[-1], array.dtype) for array in tree)
    number = np.zeros(distinct.size, np.int32)

    def compact(k: int) -> None:
        so_far = tuple(array[: first[k + 1]] for array in pruned)
        prune.compact(tree, distinct, *runs[k], first[k], number, so_far)

    compact(0)
    team.map(compact, range(1, len(runs)))
    table, nodes = frozen(unsigned(number)), parts.node_map[None]
    team.spans(lambda a, b: gather(table, frozen(nodes), a, b, unsigned(nodes)), nodes.size)
    parent, level, area = pruned
    return TreeArrays(parent, level, area, parts.node_map, np.maximum(first[1:], 1), parts.block)
