"""Changes to single objects, chosen with the tree's help and kept as voxels.

Voxels, unlike node numbers, mean the same after any change of settings.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_maxtree.tree import Tree, build

Array = np.ndarray
Voxel = tuple[int, ...]
# An object of which this much lies under a correction is the one that was corrected.
_SAME = 1 / 3
# Growing or shrinking by less would hardly show.
_STEP = 0.15


@dataclass(frozen=True, eq=False)
class Correction:
    """Within `box`, the voxels of `old` are cleared and the objects of `new` put in."""

    action: str
    voxel: Voxel
    box: tuple[slice, ...]
    old: Array
    new: Array

    @classmethod
    def of(cls, action: str, voxel: Voxel, old: Array | None, new: Array | None) -> "Correction":
        """From arrays of the frame's shape, of which one may be missing."""
        nothing = np.zeros_like(old if new is None else new, bool)
        old, new = (nothing if each is None else each for each in (old, new))
        box = box_around(old | (new > 0))
        return cls(action, voxel, box, old[box].copy(), new[box].astype(np.uint8))


def box_around(mask: Array) -> tuple[slice, ...]:
    return ndimage.find_objects(mask.view(np.uint8))[0]


def corrected(labels: Array, corrections: Sequence[Correction]) -> tuple[Array, Array]:
    """The labels after each correction in turn, and whether one made or cut each number."""
    labels = labels.copy()
    area = np.bincount(labels[labels > 0], minlength=1)
    is_changed = np.zeros(area.size, bool)
    for each in corrections:
        part, is_new = labels[each.box], each.new > 0
        covered = each.old | is_new
        lost = np.bincount(part[covered], minlength=area.size)
        lost[0] = 0
        area, is_changed = np.where(lost >= _SAME * area, 0, area - lost), is_changed | (lost > 0)
        part[covered] = 0
        part[is_new] = each.new[is_new].astype(labels.dtype) + (area.size - 1)
        added = np.bincount(each.new.ravel())[1:]
        area, is_changed = np.append(area, added), np.append(is_changed, added > 0)
    return np.where((area > 0)[labels], labels, 0), is_changed


def missed(tree: Tree, labels: Array, voxel: Voxel, score: str | None) -> Array | None:
    """The voxels of the best node at a voxel of the background that is not an object already."""
    path = _path(tree, voxel)
    area, taken = tree.attribute("area")[path], tree.accumulate(labels > 0)[path]
    sizes = np.bincount(labels[labels > 0])[1:]
    fits = (taken <= _STEP * area) & (area <= labels.size / 4)
    if sizes.size:  # like the others, where there is such a node
        free, usual = area - taken, np.median(sizes)
        alike = fits & (usual / 20 <= area) & (area <= 4 * sizes.max())
        leaning = (usual / 20 <= free) & (free <= 2 * usual)  # its nodes hold neighbours too
        fits = next((each for each in (alike, fits) if each.any()), leaning)
    if not fits.any():
        return None
    worth = tree.attribute(score or "edge_contrast")[path]
    whole = ndimage.binary_fill_holes(_voxels(tree, path[fits][worth[fits].argmax()]))
    return _part_at(whole & (labels == 0), voxel)


def grown(tree: Tree, labels: Array, label: int) -> Array:
    """The object with the next larger node on its branch, short of other objects."""
    own = labels == label
    peak = peak_of(tree, own)
    path, size = _path(tree, peak), np.count_nonzero(own)
    free = tree.accumulate(labels == 0)[path]
    for node in path[np.unique(free, return_index=True)[1]][np.unique(free) >= _STEP * size][:8]:
        # Only near it: the node may run on around the neighbours.
        near = ndimage.binary_dilation(own, iterations=max(round(size ** (1 / own.ndim) / 5), 2))
        mask = _part_at(own | (_voxels(tree, node) & near & (labels == 0)), peak) | own
        if np.count_nonzero(mask) > size:
            return mask
    raise ValueError("This object cannot grow: only the background or other objects lie around it.")


def shrunk(tree: Tree, labels: Array, label: int) -> Array:
    """The object's part in the next smaller node on its branch."""
    own = labels == label
    path = _path(tree, peak_of(tree, own))
    smaller = path[tree.accumulate(own)[path] <= (1 - _STEP) * np.count_nonzero(own)]
    if not smaller.size:
        raise ValueError("This object cannot shrink: it is flat, or only its peak is left.")
    return ndimage.binary_fill_holes(_voxels(tree, smaller[-1])) & own


def halves(tree: Tree, labels: Array, label: int) -> Array:
    """The object as 1 and 2, cut at its narrowest neck, or else between its two main peaks."""
    from skimage.segmentation import watershed

    box = box_around(labels == label)
    own, parts = np.pad(labels[box] == label, 1), np.zeros(labels.shape, np.uint8)
    depth = ndimage.distance_transform_edt(own, tree.spacing)
    levels = np.pad(np.nan_to_num(_heights(tree, box)), 1)
    # The grid alone gives a round object's depth bumps of less than a voxel.
    for relief, least in ((depth, min(tree.spacing) / 2), (levels - levels[own].min() + 1, 0)):
        hills = build(np.where(own, relief, 0), connectivity=own.ndim)
        chosen = hills.most_prominent(2, "height") & (hills.extinction("height") > least)
        tops = hills.labels(chosen, which="innermost")
        if tops.max() == 2:
            cut = watershed(-relief, tops, mask=own, connectivity=own.ndim)
            parts[box] = np.where(own, np.maximum(cut, 1), 0)[(slice(1, -1),) * own.ndim]
            return parts
    raise ValueError("This object has no neck and only one peak, so there is nowhere to split it.")


def peak_of(tree: Tree, mask: Array) -> Voxel:
    """The voxel of a mask that lies farthest from the root."""
    box = box_around(mask)
    heights = np.where(mask[box], _heights(tree, box), -np.inf)
    inside = np.unravel_index(heights.argmax(), heights.shape)
    return tuple(int(at + side.start) for at, side in zip(inside, box, strict=True))


def matching_node(tree: Tree, mask: Array) -> int:
    """The node on the mask's branch that overlaps it best; the root if it has none."""
    path = _path(tree, peak_of(tree, mask))
    shared = tree.accumulate(mask)[path]
    union = tree.attribute("area")[path] + np.count_nonzero(mask) - shared
    return int(path[(shared / union).argmax()]) if path.size else 0


def _heights(tree: Tree, box: tuple[slice, ...]) -> Array:
    return tree.level[tree.node_map[box]].astype(float) * (1 if tree.kind == "max" else -1)


def _path(tree: Tree, voxel: Voxel) -> Array:
    """The nodes that hold a voxel, smallest first, without the root."""
    return np.flatnonzero(tree.holding(np.array([voxel], ndmin=2)))[:0:-1]


def _voxels(tree: Tree, node: int) -> Array:
    flag = np.arange(tree.n_nodes) == node
    return tree.paint(tree.inherit(flag, flag))


def is_in_parts(mask: Array) -> bool:
    return bool(_parts(mask).max() > 1)


def _parts(mask: Array) -> Array:
    return ndimage.label(mask, np.ones((3,) * mask.ndim))[0]


def _part_at(mask: Array, voxel: Voxel) -> Array:
    parts = _parts(mask)
    return parts == parts[voxel]
