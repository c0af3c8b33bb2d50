"""Passes from the root towards the leaves. Each takes a run of nodes whose ancestors are done."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel, prefetch, select

Array = np.ndarray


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


@kernel
def subtract_floats(
    start: int, stop: int, parent: Array, kept: Array, level: Array, out: Array
) -> None:
    """The subtractive rule into float64. No rounding takes a node past its own level."""
    for node in range(start, stop):
        k = ix(node)
        up = ix(parent[k])
        own, base = np.float64(level[k]), np.float64(level[up])
        moved = out[up] + (own - base)
        within = select(own > base, moved < own, moved > own)  # false for inf - inf
        out[k] = select(kept[k], select(within & (out[up] != base), moved, own), out[up])


DIRECT, MIN, SUBTRACTIVE = range(3)
UNKNOWN, REMOVED, KEPT = range(3)


@helper
def _passes(criterion: Any, node: int) -> bool:
    attribute, low, high = criterion
    return (low <= attribute[ix(node)]) & (attribute[ix(node)] <= high)


@kernel
def shown_for(
    nodes: Array, parent: Array, level: Array, criterion: Any, rule: int, scratch: Any, out: Array
) -> None:
    """What some voxels show, from their own root paths alone. Levels are unsigned bits.

    `scratch` is (state, shown, stack), one element per node, `state` zeroed.
    """
    state, shown, stack = scratch
    state[0], shown[0] = KEPT, level[0]
    for k in range(nodes.size):
        ahead = nodes[ix(min(k + 16, nodes.size - 1))]
        prefetch(criterion[0], ahead)
        prefetch(parent, ahead)
        prefetch(level, ahead)
        node, depth = nodes[k], 0
        if rule == DIRECT:  # most paths end within a few steps, and need touch no fresh scratch
            for _ in range(64):
                if node == 0 or _passes(criterion, node):
                    break
                node = parent[ix(node)]
            if node == 0 or _passes(criterion, node):
                out[k] = level[ix(node)]
                continue
        while state[ix(node)] == UNKNOWN:
            if rule == DIRECT and _passes(criterion, node):
                state[ix(node)], shown[ix(node)] = KEPT, level[ix(node)]
            else:
                stack[ix(depth)] = node
                node, depth = parent[ix(node)], depth + 1
        for below in range(depth - 1, -1, -1):
            up, node = ix(node), stack[ix(below)]
            kept = _passes(criterion, node) & ((rule != MIN) | (state[up] == KEPT))
            state[ix(node)] = REMOVED + kept
            shown[ix(node)] = ix(shown[up]) + (ix(level[ix(node)]) - ix(level[up])) * ix(kept)
        out[k] = shown[ix(node)]
