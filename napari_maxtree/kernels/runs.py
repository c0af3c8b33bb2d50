"""Objects as runs of voxels along the last axis, and what is summed over each object's runs.

A run is a row (first voxel in C order, length). `spans` has a row per object: its first run, and
the stop after its last. An object belongs to one thread, so no result depends on their number.
"""

import math
from typing import Any

import numpy as np

from napari_maxtree.kernels.geometry import add_voxel
from napari_maxtree.kernels.jit import helper, ix, kernel

Array = np.ndarray


@kernel
def group_runs(runs: Array, owner: Array, free: Array, out: Array) -> None:
    """A counting sort. `free` holds the next place in `out` for each owner."""
    for k in range(len(runs)):
        place = ix(free[ix(owner[k])])
        out[place, 0], out[place, 1] = runs[k, 0], runs[k, 1]
        free[ix(owner[k])] += 1


@helper
def _position(at: int, shape: Any) -> Any:
    line = at // shape[2]
    return line // shape[1], line % shape[1], at - line * shape[2]


@kernel
def sum_positions(
    spans: Array, runs: Array, shape: Any, layout: Any, sums: Array, boxes: Array
) -> None:
    """Fill cleared rows of moments and boxes; see `kernels.geometry`."""
    for row in range(len(spans)):
        for k in range(spans[row, 0], spans[row, 1]):
            z, y, first = _position(runs[k, 0], shape)
            stop = first + runs[k, 1]
            add_voxel(boxes[row], z, y, first, (0, 0))
            add_voxel(boxes[row], z, y, stop - 1, (0, 0))
            for x in range(first, stop):
                add_voxel(sums[row], z, y, x, layout)


@kernel
def sum_values(
    spans: Array, runs: Array, values: Array, whole: bool, totals: Array, extremes: Array
) -> None:
    """Each object's (count, sum, standard deviation) and (least, greatest), without NaN.

    Deviations are taken from the least value, which for `whole` numbers loses no digit.
    """
    for row in range(len(spans)):
        count, total = 0, 0.0
        least = most = values[ix(runs[spans[row, 0], 0])]
        for k in range(spans[row, 0], spans[row, 1]):
            for at in range(runs[k, 0], runs[k, 0] + runs[k, 1]):
                value = values[ix(at)]
                if value == value:
                    count += 1
                    total += np.float64(value)
                    least = least if least <= value else value
                    most = most if most >= value else value
        # Any centre near the mean will do, since `drift` makes up for its error.
        centre, drift, squares = total / count - np.float64(least), 0.0, 0.0
        if whole:
            centre = np.float64(min(max(centre, 0.0), np.float64(ix(most) - ix(least))))
        for k in range(spans[row, 0], spans[row, 1]):
            for at in range(runs[k, 0], runs[k, 0] + runs[k, 1]):
                value = values[ix(at)]
                if value == value:
                    if whole:
                        away = np.float64(ix(value) - ix(least)) - centre
                    else:
                        away = np.float64(value) - np.float64(least) - centre
                    drift += away
                    squares += away * away
        variance = (squares - drift * drift / count) / count
        totals[row, 0], totals[row, 1] = count, total if count else math.nan
        totals[row, 2] = 0.0 if variance < 0 else math.sqrt(variance)
        extremes[row, 0], extremes[row, 1] = least, most


@kernel
def weigh_positions(
    spans: Array, runs: Array, shape: Any, weights: Array, centres: Array, spreads: Array
) -> None:
    """Each object's centre (z, y, x) and covariance, by its weights above 0. Both come zeroed."""
    for row in range(len(spans)):
        corner, total = _position(runs[spans[row, 0], 0], shape), 0.0
        centre, spread = centres[row], spreads[row]
        for k in range(spans[row, 0], spans[row, 1]):
            z, y, first = _position(runs[k, 0], shape)
            for step in range(runs[k, 1]):
                weight = np.float64(weights[ix(runs[k, 0] + step)])
                if weight > 0:
                    away = (z - corner[0], y - corner[1], first + step - corner[2])
                    total += weight
                    for a in range(3):
                        centre[a] += weight * away[a]
                        for b in range(3):
                            spread[a, b] += weight * away[a] * away[b]
        for a in range(3):
            for b in range(3):
                spread[a, b] = spread[a, b] / total - centre[a] / total * (centre[b] / total)
        for a in range(3):
            centre[a] = corner[a] + centre[a] / total
