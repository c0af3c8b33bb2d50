"""Picks nodes out of a tree, none inside another, and numbers them."""

from collections.abc import Callable

import numpy as np

from napari_maxtree.kernels import propagate
from napari_maxtree.kernels.accumulate import MAX, SUM
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling.passes import Passes

Array = np.ndarray


def spread(passes: Passes, is_source: Array, values: Array) -> Array:
    """Each node takes the value of its nearest source at or above it, or else the root's."""
    out = np.empty_like(values)
    out[0] = values[0]
    passes.down(propagate.nearest_kept, is_source, frozen(unsigned(values)), unsigned(out))
    return out


def holding(passes: Passes, flags: Array) -> Array:
    """The flagged nodes and their ancestors."""
    return passes.up(flags.view(np.uint8), MAX).view(bool)


def outermost(passes: Passes, passing: Array) -> Array:
    clear = ~passing
    passes.down(propagate.along_path, clear)
    return passing & passes.paint(clear, passes.parent, np.empty_like(clear))


def innermost(passes: Passes, passing: Array) -> Array:
    chosen = passing.copy()
    chosen[passes.parent[holding(passes, passing)]] = False
    return chosen


def leaves(passes: Passes, passing: Array) -> Array:
    tips = passes.up(innermost(passes, passing).astype(np.int32), SUM)
    return outermost(passes, passing & (tips == 1))


# Each takes the passing nodes, which the root is not among.
CHOICES: dict[str, Callable[[Passes, Array], Array]] = {
    "outermost": outermost,
    "innermost": innermost,
    "leaves": leaves,
}
WHICH = tuple(CHOICES)


def best(passes: Passes, score: Array) -> Array:
    is_worth = passes.worth_own_score(passes.each(lambda own: np.where(own > 0, own, 0.0), score))
    is_worth[0] = False
    return outermost(passes, is_worth)


def node_labels(passes: Passes, chosen: Array, first_voxels: Array) -> Array:
    """The label of the chosen node that each node lies in, numbered by first voxels."""
    # One integer for both, since sorting is several times faster than argsort.
    nodes = np.flatnonzero(chosen)
    ranked = np.sort(first_voxels[nodes].astype(np.int64) << 32 | nodes) & 0xFFFFFFFF
    numbers = np.zeros(chosen.size, np.int32)
    numbers[ranked] = np.arange(1, ranked.size + 1, dtype=np.int32)
    return spread(passes, chosen, numbers)
