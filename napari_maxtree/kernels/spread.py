"""One round of a minimum or maximum filter along one axis."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel, select

Array = np.ndarray


@helper
def _extreme(a: Any, b: Any, highest: bool) -> Any:
    return select((a > b if highest else a < b) | (b != b), a, b)


@kernel
def spread(
    source: Array, length: int, stride: int, shift: int, highest: bool, start: int, out: Array
) -> None:
    """Fills `out` with the extreme of three: a flat element, and those `shift` away on an axis.

    The elements are those from `start` on. The axis stops at its ends, and NaN loses to a number.
    """
    done = 0
    while done < len(out):
        first = start + done
        row = first // stride
        position = row % length
        if stride == 1 and not shift <= position < length - shift:
            line = first - position
            end = shift if position < shift else length
            count = min(end - position, len(out) - done)
            for k in range(count):
                low = source[ix(line + max(position + k - shift, 0))]
                high = source[ix(line + min(position + k + shift, length - 1))]
                around = _extreme(low, high, highest)
                out[ix(done + k)] = _extreme(source[ix(first + k)], around, highest)
        else:
            rows = length - shift - position if shift <= position < length - shift else 1
            count = min((row + rows) * stride - first, len(out) - done)
            before = first - min(shift, position) * stride
            after = first + min(shift, length - 1 - position) * stride
            for k in range(count):
                around = _extreme(source[ix(before + k)], source[ix(after + k)], highest)
                out[ix(done + k)] = _extreme(source[ix(first + k)], around, highest)
        done += count
