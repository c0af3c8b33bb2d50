"""A symmetric correlation along one axis."""

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel

Array = np.ndarray

_RUN = 1024  # sums that stay in the first-level cache


@helper
def _mirrored(position: int, length: int) -> int:
    while position < 0 or position >= length:
        position = -1 - position if position < 0 else 2 * length - 1 - position
    return position


@kernel
def correlate(
    source: Array, length: int, stride: int, weights: Array, start: int, out: Array
) -> None:
    """Fills `out` with the weighted sums around the flat `source`'s elements from `start` on.

    The axis has this length and stride, and is mirrored at its ends. `weights` run from the
    centre outwards. Each sum is added up in the same order, wherever it lies.
    """
    radius = len(weights) - 1
    done = 0
    while done < len(out):
        first = start + done
        row = first // stride
        position = row % length
        rows = length - radius - position if radius <= position < length - radius else 1
        count = min((row + rows) * stride - first, len(out) - done, _RUN)
        weight = weights[0]
        for k in range(count):
            out[ix(done + k)] = weight * source[ix(first + k)]
        for step in range(1, radius + 1):
            weight = weights[step]
            before = first + (_mirrored(position - step, length) - position) * stride
            after = first + (_mirrored(position + step, length) - position) * stride
            for k in range(count):
                pair = weight * source[ix(before + k)] + weight * source[ix(after + k)]
                out[ix(done + k)] += pair
        done += count
