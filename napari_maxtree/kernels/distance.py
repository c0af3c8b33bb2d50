"""The distance from each labelled voxel to the nearest voxel with another label, axis by axis."""

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel, select

Array = np.ndarray


@kernel
def start_squares(
    labels: Array, width: int, start: int, stop: int, weight: float, squares: Array
) -> None:
    """Squared distances down the columns from `start` to `stop` of flat rows of this width.

    `weight` is the squared spacing of the rows. They are inf where a label fills its column.
    """
    one = np.float32(1)
    for k in range(start, stop):
        squares[ix(k)] = np.inf
    for row in range(width, labels.size, width):
        for k in range(row + start, row + stop):
            is_same = labels[ix(k)] == labels[ix(k - width)]
            squares[ix(k)] = select(is_same, squares[ix(k - width)] + one, one)
    for row in range(labels.size - 2 * width, -1, -width):
        for k in range(row + start, row + stop):
            is_same = labels[ix(k)] == labels[ix(k + width)]
            onward, own = squares[ix(k + width)] + one, squares[ix(k)]
            squares[ix(k)] = select(is_same, select(onward < own, onward, own), one)
    for row in range(0, labels.size, width):
        for k in range(row + start, row + stop):
            steps = np.float64(squares[ix(k)])
            squares[ix(k)] = select(labels[ix(k)] != 0, weight * (steps * steps), 0.0)


@helper
def _lower_envelope(line: Array, start: int, stop: int, weight: float, scratch: Array) -> None:
    """Felzenszwalb and Huttenlocher's pass over one run, with a zero beyond each inner end.

    A parabola begins to be the lowest at `rise / run`, which is compared without dividing.
    """
    apex, height, rises, runs = scratch[0], scratch[1], scratch[2], scratch[3]
    count = 0
    for at in range(max(start - 1, 0), min(stop + 1, line.size)):
        value = np.float64(line[ix(at)]) if start <= at < stop else 0.0
        if value == np.inf:
            continue
        rise, run = -np.inf, 1.0
        while count:
            last = ix(count - 1)
            apart = weight * (at - apex[last])
            rise, run = value - height[last] + apart * (at + apex[last]), 2 * apart
            if rise * runs[last] > rises[last] * run:
                break
            count -= 1
        own = ix(count)
        apex[own], height[own], rises[own], runs[own] = at, value, rise, run
        count += 1
    k = 0
    for at in range(start, stop if count else start):
        while k + 1 < count and rises[ix(k + 1)] < at * runs[ix(k + 1)]:
            k += 1
        line[ix(at)] = height[ix(k)] + weight * (at - apex[ix(k)]) ** 2


@kernel
def spread_squares(labels: Array, squares: Array, weight: float, scratch: Array) -> None:
    """Extend squared distances along the last of three axes, whose squared spacing is `weight`.

    They come from `start_squares`. `scratch` has 4 rows as long as that axis.
    """
    length = labels.shape[2]
    for i in range(labels.shape[0]):
        for j in range(labels.shape[1]):
            start = 0
            for at in range(1, length + 1):
                if at == length or labels[i, j, ix(at)] != labels[i, j, ix(start)]:
                    if labels[i, j, start]:
                        _lower_envelope(squares[i, j], start, at, weight, scratch)
                    start = at
