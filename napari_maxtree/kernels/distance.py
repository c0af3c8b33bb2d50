"""The distance from each labelled voxel to the nearest voxel with another label, axis by axis."""

import numpy as np

from napari_maxtree.kernels.jit import helper, kernel

Array = np.ndarray


@helper
def _lower_envelope(line: Array, start: int, stop: int, weight: float, scratch: Array) -> None:
    """Felzenszwalb and Huttenlocher's pass over one run, with a zero beyond each inner end."""
    apex, height, begins = scratch[0], scratch[1], scratch[2]
    count = 0
    for at in range(max(start - 1, 0), min(stop + 1, line.size)):
        value = np.float64(line[at]) if start <= at < stop else 0.0
        if value == np.inf:
            continue
        crossing = -np.inf
        while count:
            last = apex[count - 1]
            crossing = ((value - height[count - 1]) / weight / (at - last) + at + last) / 2
            if crossing > begins[count - 1]:
                break
            count -= 1
        apex[count], height[count], begins[count] = at, value, crossing
        count += 1
    k = 0
    for at in range(start, stop if count else start):
        while k + 1 < count and begins[k + 1] < at:
            k += 1
        line[at] = height[k] + weight * (at - apex[k]) ** 2


@kernel
def spread_squares(labels: Array, squares: Array, weight: float, scratch: Array) -> None:
    """Extend squared distances along the last of three axes, whose squared spacing is `weight`.

    They start as inf on labelled voxels. `scratch` has 3 rows as long as that axis.
    """
    length = labels.shape[2]
    for i in range(labels.shape[0]):
        for j in range(labels.shape[1]):
            start = 0
            for at in range(1, length + 1):
                if at == length or labels[i, j, at] != labels[i, j, start]:
                    if labels[i, j, start]:
                        _lower_envelope(squares[i, j], start, at, weight, scratch)
                    start = at
