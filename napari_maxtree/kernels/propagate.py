"""Passes from the root towards the leaves. Each takes a run of nodes whose ancestors are done."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel, prefetch, select

Array = np.ndarray
_STEPS = 8  # for each path, on average: beyond that, `kernels.chains` is quicker


@kernel
def nearest_kept(start: int, stop: int, parent: Array, kept: Array, own: Array, out: Array) -> None:
    """A kept node's own value, and for the others their parent's result."""
    for node in range(start, stop):
        k = ix(node)
        out[k] = select(kept[k], own[k], out[ix(parent[k])])


@kernel
def along_path(start: int, stop: int, parent: Array, flag: Array) -> None:
    """Clear the flag of every node that has an ancestor without it."""
    for node in range(start, stop):
        flag[ix(node)] &= flag[ix(parent[ix(node)])]


@kernel
def depths(start: int, stop: int, parent: Array, depth: Array) -> None:
    for node in range(start, stop):
        depth[ix(node)] = depth[ix(parent[ix(node)])] + 1


@kernel
def subtract_integers(
    start: int, stop: int, parent: Array, kept: Array, level: Array, out: Array
) -> None:
    """The subtractive rule on unsigned bits. Steps may wrap, but the sum is always in range."""
    for node in range(start, stop):
        k = ix(node)
        up = ix(parent[k])
        out[k] = ix(out[up]) + (ix(level[k]) - ix(level[up])) * ix(kept[k])


@helper
def subtracted(shown: float, base: float, own: float) -> float:
    """What a kept node shows if its parent, at `base`, has `shown`. It never rounds past `own`."""
    if shown == base:
        return own
    moved = shown + (own - base)
    is_within = moved < own if own > base else moved > own  # false for inf - inf
    return moved if is_within else own


@kernel
def subtract_floats(
    start: int, stop: int, parent: Array, kept: Array, level: Array, out: Array
) -> None:
    """The subtractive rule into float64. Along a path, branches are twice as fast as `select`."""
    for node in range(start, stop):
        k, ahead = ix(node), parent[ix(min(node + 24, stop - 1))]
        prefetch(out, ahead), prefetch(level, ahead)
        up = ix(parent[k])
        shown = out[up]
        if kept[k]:
            shown = subtracted(shown, np.float64(level[up]), np.float64(level[k]))
        out[k] = shown


@helper
def is_passing(criterion: Any, node: int) -> bool:
    attribute, low, high = criterion
    return (low <= attribute[ix(node)]) & (attribute[ix(node)] <= high)


@kernel
def kept_nearby(nodes: Array, parent: Array, criterion: Any, out: Array) -> None:
    """The first node that passes on each one's root path. Gives up if the paths prove long."""
    steps = nodes.size
    for k in range(nodes.size):
        ahead = nodes[ix(min(k + 16, nodes.size - 1))]
        prefetch(criterion[0], ahead)
        prefetch(parent, ahead)
        node, steps = nodes[k], steps + _STEPS
        while node != 0 and not is_passing(criterion, node):
            node, steps = parent[ix(node)], steps - 1
            if steps < 0:
                return
        out[k] = node
