"""Picks structures out of a tree: labels, and branches by their extinction values."""

import numpy as np

from napari_maxtree.kernels import propagate
from napari_maxtree.kernels.accumulate import MAX
from napari_maxtree.kernels.extinction import mark_heads
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling.passes import Passes

Array = np.ndarray
WHICH = ("outermost", "innermost")


def spread(passes: Passes, is_source: Array, values: Array) -> Array:
    """Each node takes the value of its nearest source at or above it, or else the root's."""
    out = np.empty_like(values)
    out[0] = values[0]
    passes.down(propagate.nearest_kept, is_source, frozen(unsigned(values)), unsigned(out))
    return out


def node_labels(passes: Passes, passing: Array, which: str) -> Array:
    """The label of the structure that each node lies in. Overwrites `passing`."""
    passing[0] = False
    if which == "outermost":
        clear = ~passing
        passes.down(propagate.along_path, clear)
        passing &= passes.paint(clear, passes.parent, np.empty_like(clear))
    else:
        holds_one = passes.up(passing.view(np.uint8), MAX).view(bool)
        passing[passes.parent[holds_one]] = False
    return spread(passes, passing, np.cumsum(passing, dtype=np.int32))


def branch_heads(passes: Passes, values: Array) -> Array:
    """The root, and each node where a branch meets a greater one and ends."""
    is_head = np.empty(values.size, bool)
    mark_heads(passes.parent, frozen(values), np.zeros(values.size, np.int32), is_head)
    return is_head


def extinction(passes: Passes, values: Array) -> Array:
    return spread(passes, branch_heads(passes, values), values)


def most_prominent(passes: Passes, values: Array, count: int) -> Array:
    """The nodes of the `count` branches with the greatest extinction values."""
    is_head = branch_heads(passes, values)
    heads = np.flatnonzero(is_head)
    if count < heads.size:
        strength = values[heads]
        least = np.partition(strength, -count)[-count]
        # Ties go to the lowest numbers, so a branch never outranks the one that it grows from.
        stronger = heads[strength > least]
        heads = np.concatenate([stronger, heads[strength == least][: count - stronger.size]])
    chosen = np.zeros(values.size, bool)
    chosen[heads] = True
    return spread(passes, is_head, chosen)
