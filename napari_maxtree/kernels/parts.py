"""Sums over an object's runs that can be put together from those of its parts.

See `kernels.runs` for `spans` and `runs`.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import i64, ix, kernel

Array = np.ndarray
_LINES_AHEAD = ((0, 1), (1, -1), (1, 0), (1, 1))


@kernel
def count_pairs(spans: Array, runs: Array, labels: Array, shape: Any, pairs: Array) -> None:
    """Count each object's pairs of neighbours in the flat `labels`, into zeroed rows.

    The columns are the 13 steps from (0, 0, 1) to (1, 1, 1), in C order.
    """
    depth, height, width = shape
    for row in range(len(spans)):
        for k in range(spans[row, 0], spans[row, 1]):
            first, length = runs[k, 0], runs[k, 1]
            line, label = first // width, labels[ix(first)]
            z = line // height
            y, x = line - z * height, first - line * width
            pairs[row, 0] += length - 1
            for ahead in range(len(_LINES_AHEAD)):
                dz, dy = _LINES_AHEAD[ahead]
                if z + dz < depth and 0 <= y + dy < height:
                    start = first + (dz * height + dy) * width
                    stop, same = start + length, 0
                    for at in range(start, stop):
                        same += i64(labels[ix(at)] == label)
                    before = i64(x > 0 and labels[ix(start - 1)] == label)
                    after = i64(x + length < width and labels[ix(stop)] == label)
                    pairs[row, 3 * ahead + 1] += same + before - i64(labels[ix(stop - 1)] == label)
                    pairs[row, 3 * ahead + 2] += same
                    pairs[row, 3 * ahead + 3] += same + after - i64(labels[ix(start)] == label)


@kernel
def sum_excess(
    spans: Array, runs: Array, values: Array, whole: bool, least: Array, out: Array
) -> None:
    """Each object's sum of `value - least` without NaN, which keeps the digits that vary."""
    for row in range(len(spans)):
        total = 0.0
        for k in range(spans[row, 0], spans[row, 1]):
            for at in range(runs[k, 0], runs[k, 0] + runs[k, 1]):
                value = values[ix(at)]
                if whole:
                    total += np.float64(ix(value) - ix(least[row]))
                elif value == value:
                    total += np.float64(value) - np.float64(least[row])
        out[row] = total
