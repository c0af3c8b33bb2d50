"""The span of levels over which a node's area stays within a factor of 1.3."""

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, kernel

Array = np.ndarray


@helper
def _close(area: Array, outer: int, inner: int) -> bool:
    return 10 * i64(area[ix(outer)]) <= 13 * i64(area[ix(inner)])


@kernel
def link_heirs(start: int, stop: int, parent: Array, area: Array, heir: Array) -> None:
    """Note the child that is close to its parent in area. There is room for only one."""
    for node in range(max(start, 1), stop):
        if _close(area, parent[node], node):
            heir[ix(parent[node])] = node


@kernel
def span_ends(
    start: int, stop: int, parent: Array, area: Array, heir: Array, base: Array, top: Array
) -> None:
    """For each line of heirs that begins in this run, the nodes whose levels bound the spans."""
    for first in range(start, stop):
        if first and heir[ix(parent[first])] == first:
            continue
        node = outer = inner = first
        while True:
            while not _close(area, outer, node):
                outer = i64(heir[ix(outer)])
            while heir[ix(inner)] and _close(area, node, heir[ix(inner)]):
                inner = i64(heir[ix(inner)])
            base[ix(node)], top[ix(node)] = parent[ix(outer)], inner
            node = i64(heir[ix(node)])
            if node == 0:
                break
