"""Turns the tree of mask and image together into the dual-input tree."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import i64, ix, kernel, select

Array = np.ndarray


@kernel
def mark_distinct(parent: Array, area: Array, start: int, stop: int, distinct: Array) -> None:
    """Clear the flag of each node that is the same set as one of these, its child."""
    for node in range(max(start, 1), stop):
        up = ix(parent[ix(node)])
        if area[up] == area[ix(node)]:
            distinct[up] = False


@kernel
def compact(
    tree: Any, distinct: Array, start: int, stop: int, count: int, number: Array, pruned: Any
) -> None:
    """Copy the distinct nodes, numbered from `count` on. A dropped one gets its parent's number.

    `tree` and `pruned` are (parent, level, area); `pruned` ends with this run's last node.
    """
    parent, level, area = tree
    new_parent, new_level, new_area = pruned
    for node in range(start, stop):
        k, at = ix(node), ix(count)
        up = i64(number[ix(parent[k])])
        number[k] = select(distinct[k], count, up)
        if count < new_parent.size:  # a dropped node is overwritten, which beats a branch
            new_parent[at], new_level[at], new_area[at] = up, level[k], area[k]
        count += distinct[k]
