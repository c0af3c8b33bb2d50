"""Passes from the leaves towards the root."""

import numpy as np

from napari_maxtree.kernels.jit import i64, ix, kernel, select

Array = np.ndarray
SUM, MIN, MAX, SUM_POSITIVE = range(4)


@kernel
def fold(source: Array, target: Array, first: int, table: Array, operation: int) -> None:
    """Fold each row of `source`, last first, into row `target - first` of `table`, if it has one.

    With the table's own rows as source and their parents as targets, this sums up a tree.
    """
    for k in range(target.size - 1, -1, -1):
        row = ix(target[ix(k)] - first)
        if row < ix(len(table)):
            for column in range(table.shape[1]):
                value, held = source[ix(k), column], table[row, column]
                if operation == SUM or (operation == SUM_POSITIVE and value > 0):
                    table[row, column] = held + value
                elif operation == MIN:
                    table[row, column] = np.minimum(held, value)
                elif operation == MAX:
                    table[row, column] = np.maximum(held, value)


@kernel
def localise(nodes: Array, first: int, rows: int, row_of: Array, listed: Array, count: int) -> int:
    """Replace node numbers by rows of a table for the run of `rows` nodes from `first` on.

    Each trunk node that occurs gets a row after those, and is appended to the `count` in `listed`.
    `row_of` has a zero for each trunk node not yet listed, and a last element of 1.
    """
    inner = row_of.size - 1
    for k in range(nodes.size):
        node = i64(nodes[k])
        row = i64(row_of[ix(min(node, inner))])
        if row == 0:
            listed[ix(count)] = node
            count += 1
            row_of[ix(node)] = row = count
        nodes[k] = select(node >= inner, node - first, rows + row - 1)
    return count


@kernel
def mark_ancestors(parent: Array, nodes: Array, marked: Array) -> None:
    """Mark some nodes and all their ancestors, visiting no others."""
    for node in nodes:
        while not marked[ix(node)]:
            marked[ix(node)] = True
            node = parent[ix(node)]
