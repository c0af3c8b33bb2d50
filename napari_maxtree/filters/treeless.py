"""Attribute openings for one threshold, without a tree and in little memory."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from napari_maxtree import attributes
from napari_maxtree.attributes import moments
from napari_maxtree.building import keys as key_codes
from napari_maxtree.building.sorting import sort_pass, sort_voxels
from napari_maxtree.building.special import restore_special
from napari_maxtree.kernels import flood, flood_opening, union_opening
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.passes import neutral
from napari_maxtree.scheduling.team import SPAN, Team

ATTRIBUTES = ("area", "physical_size", "box_size", "diameter", "diagonal", "inertia")
Space = tuple[grid.Shape, np.ndarray, np.ndarray]  # as `kernels.borders.locate` needs it
# A geometric attribute, its layout and its metric; None for area.
Sums = tuple[int, tuple[int, ...], tuple[int, tuple[float, ...]]] | None


def working_bytes(shape: grid.Shape, dtype: np.dtype, algorithm: str) -> int:
    """The peak memory beyond the input, for area."""
    scratch = 4 if algorithm == "flood" else 8 if dtype.itemsize <= 2 else 8 + 2 * dtype.itemsize
    return math.prod(shape) * (scratch + dtype.itemsize)


def _neighbourhood(shape: grid.Shape, connectivity: int) -> Space:
    steps = grid.neighbour_steps(shape, connectivity)
    inside = [
        [sum(1 << k for k, step in enumerate(steps) if step[axis] != out) for out in (-1, 1)]
        for axis in range(3)
    ]
    return shape, np.array(inside, np.int64), np.array(grid.flat_offsets(steps, shape), np.int64)


def _by_flooding(keys: key_codes.Keys, space: Space, threshold: float, sums: Sums) -> np.ndarray:
    flat, levels = keys.layers[0], 256 ** keys.layers[0].itemsize
    flip = flat.dtype.type(keys.flip)
    lowest, _ = flood.key_range(flat, flip, space[0], grid.block_boxes(space[0], space[0])[0])
    heads, representative = np.full((2, levels), flood_opening.NONE, np.int32)
    queues = heads, np.zeros(flood.BITS_SIZE, np.int64), representative, np.zeros(levels, np.int32)
    rows = None
    if sums is not None:
        layout = moments.Layout(*sums[1])
        blank = neutral(np.uint64, layout.operation)
        rows = (np.full((levels, layout.columns), blank, np.uint64), *sums)
    status, out = np.empty(flat.size, np.int32), np.empty_like(flat)
    flood_opening.open_by_flooding(flat, flip, lowest, status, space, queues, threshold, rows, out)
    return out


def _by_union(
    team: Team, keys: key_codes.Keys, space: Space, threshold: float, sums: Sums
) -> np.ndarray:
    flat = keys.layers[0]
    if flat.itemsize <= 2:
        order = np.empty(flat.size, np.int32)
        sort_pass(team, (flat, None), (None, order), keys.flip, range(8 * flat.itemsize))
    else:
        order = sort_voxels(team, flat, keys.flip, 0.0)[1]
    lowest = flat[order[0]]
    # The lowest level is the root, which is kept whatever it holds.
    background = bisect_right(order, False, key=lambda voxel: flat[voxel] != lowest)
    # Sets that wait do not touch, so there are at most half as many as voxels.
    sizes = np.zeros(1 if sums is None else flat.size // 2 + 4, np.int32)
    sizes[0] = 1
    rows = None
    if sums is not None:
        rows = (np.empty((sizes.size, moments.Layout(*sums[1]).columns), np.uint64), *sums)
    link = np.zeros(flat.size, np.int32)
    for stop in range(flat.size, background, -SPAN):  # in pieces, to hear Ctrl-C
        piece = order[max(background, stop - SPAN) : stop]
        union_opening.open_by_union(piece, link, space, threshold, sizes, rows)
    out = np.empty_like(flat)
    team.spans(lambda a, b: union_opening.resolve(flat, link, lowest, a, b, out), flat.size)
    return out


def opening(
    image: np.ndarray,
    kind: str,
    attribute: str,
    threshold: float,
    connectivity: int,
    spacing: tuple[float, ...],
    algorithm: str,
) -> np.ndarray:
    """Equal to the direct rule on the tree. Takes checked arguments."""
    formula, sums = attributes.ATTRIBUTES[attribute].formula, None
    if isinstance(formula, int):
        sums = formula, tuple(moments.layout_for(formula, image.shape)), moments.metric(spacing)
    elif attribute == "physical_size":  # the least count whose size passes, rounded as the tree's
        voxel = math.prod(spacing)
        threshold = bisect_left(range(image.size + 1), threshold, key=lambda n: n * voxel)
    space = _neighbourhood(grid.as_3d(image.shape), connectivity)
    with Team() as team:
        keys = key_codes.encode(team, [image], kind)
        if algorithm == "flood":
            keys = key_codes.narrow_or_refuse(team, keys, "'union_find' or 'tree'")
            opened = _by_flooding(keys, space, float(threshold), sums)
        else:
            opened = _by_union(team, keys, space, float(threshold), sums)
        out = keys.levels(team, opened).reshape(image.shape)
    if keys.has_special:
        restore_special(out, image)
    return out
