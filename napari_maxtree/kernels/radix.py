"""The two passes of a stable counting sort on one digit of `key ^ flip`."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel, prefetch

Array = np.ndarray


@kernel
def count_digits(keys: Array, flip: Any, shift: int, counts: Array) -> None:
    """The length of `counts` is a power of two, and gives the digit's width."""
    mask = ix(counts.size - 1)
    for key in keys:
        counts[ix(key ^ flip) >> ix(shift) & mask] += 1


@kernel
def scatter(
    keys: Array, order: Any, start: int, stop: int, flip: Any, shift: int, following: Array,
    new_keys: Any, new_order: Array,
) -> None:  # fmt: skip
    """Move each voxel to the next place of its digit. `order` and `new_keys` may be None."""
    mask = ix(following.size - 1)
    for k in range(start, stop):
        key = keys[ix(k)]
        digit = ix(key ^ flip) >> ix(shift) & mask
        place = following[digit]
        following[digit] = place + 1
        prefetch(new_order, place + 16)  # too many streams for the hardware to follow
        new_order[ix(place)] = k if order is None else order[ix(k)]
        if new_keys is not None:
            prefetch(new_keys, place + 16)
            new_keys[ix(place)] = key
