"""Sums of floats that do not depend on the order of their terms, and so not on node numbers.

A row holds what rounding has lost, then the sum. Together they have about 100 bits, so their total
is the true sum, rounded once.
"""

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel, select

Array = np.ndarray
# Numbered after those of `accumulate`. For WORTH a row has a third column, the node's own score.
FLOAT_SUM, FLOAT_SUM_POSITIVE, WORTH = range(4, 7)


@helper
def _add(table: Array, row: int, lost: float, value: float) -> None:
    held = table[row, 1]
    total = held + value
    part = total - held
    error = (held - (total - part)) + (value - part)  # Knuth's two-sum; NaN beside an infinity
    table[row, 0] += lost + select(error == error, error, 0.0)
    table[row, 1] = total


@kernel
def fold_floats(source: Array, target: Array, first: int, table: Array, operation: int) -> None:
    """`accumulate.fold` for such rows. WORTH adds the greater of a row's sum and its score."""
    for k in range(target.size - 1, -1, -1):
        row = ix(target[ix(k)] - first)
        if row < ix(len(table)):
            lost, value = source[ix(k), 0], source[ix(k), 1]
            if operation != FLOAT_SUM:
                least = source[ix(k), 2] if operation == WORTH else 0.0
                is_more = lost + value > least
                lost, value = select(is_more, lost, 0.0), select(is_more, value, least)
            _add(table, row, lost, value)


@kernel
def add_floats(values: Array, target: Array, first: int, table: Array) -> None:
    """Add each value to row `target - first` of the table, if it has one."""
    for k in range(target.size):
        row = ix(target[k] - first)
        if row < ix(len(table)):
            _add(table, row, 0.0, values[k])
