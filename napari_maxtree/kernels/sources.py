"""Separates nested sources: where significant branches meet, only the largest goes on."""

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel

Array = np.ndarray
_WORTH = 0.1  # a smaller gain in score would only give a bright star a ragged fringe of noise


@kernel
def main_branches(
    parent: Array, passes: Array, size: Array, score: Array, main: Array, branches: Array
) -> None:
    """Count each node's children that hold a passing node, and find its main child.

    That is the largest of those, or without any, the one that scores best. Both come zeroed.
    """
    for node in range(parent.size - 1, 0, -1):
        up = ix(parent[ix(node)])
        rival = ix(main[up])
        is_larger = size[ix(node)] > size[rival]
        if passes[ix(node)] or branches[ix(node)]:
            if branches[up] == 0 or is_larger:
                main[up] = node
            branches[up] += 1
        elif branches[up] == 0:
            lead = score[ix(node)] - score[rival]
            if rival == 0 or lead > 0 or (lead == 0 and is_larger):
                main[up] = node


@kernel
def mark_outlines(
    parent: Array,
    main: Array,
    branches: Array,
    cores: Array,
    clear: Array,
    score: Array,
    out: Array,
) -> None:
    """Follow each source outwards from its peak, and mark the node at which it ends.

    It takes every node that is `clear` of the noise. Beyond those it ends where it scores best,
    and before it would take in another source.
    """
    for core in cores:
        node = ix(core)
        while main[node]:
            node = ix(main[node])
        outline, bar = node, score[node]
        while True:
            up = ix(parent[node])
            if up == 0 or ix(main[up]) != node or (branches[up] > 1 and not clear[up]):
                break
            node = up
            if clear[node]:
                outline, bar = node, score[node] + _WORTH * abs(score[node])
            elif score[node] > bar:
                outline, bar = node, score[node]
        out[outline] = True
