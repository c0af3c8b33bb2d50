"""A radix sort for as many keys as fit a core's cache. Each shares a word with its index."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel

Array = np.ndarray


@helper
def packed(key: Any, index: int, packing: Any) -> int:
    return ix(key - packing.lowest) >> ix(packing.dropped) << ix(packing.index_bits) | ix(index)


@kernel
def pack(keys: Array, packing: Any, words: Array) -> None:
    for k in range(keys.size):
        words[ix(k)] = packed(keys[ix(k)], k, packing)


@kernel
def sort_words(words: Array, shift: int, width: int, passes: int, counts: Array) -> None:
    """Sort row 0 into row `passes % 2`, stably, by `passes` digits of `width` bits from `shift`.

    `counts` has a zeroed row for each digit, and one to spare.
    """
    mask, size = ix((1 << width) - 1), words.shape[1]
    for k in range(size):
        counts[0, words[0, ix(k)] >> ix(shift) & mask] += 1
    for turn in range(passes):
        source, target = ix(turn & 1), ix(~turn & 1)
        now, then = ix(turn), ix(turn + 1)
        total = 0
        for digit in range(1 << width):
            count = counts[now, ix(digit)]
            counts[now, ix(digit)] = total
            total += count
        low, high = ix(shift + turn * width), ix(min(shift + turn * width + width, 63))
        for k in range(size):
            word = words[source, ix(k)]
            place = counts[now, word >> low & mask]
            counts[now, word >> low & mask] = place + 1
            words[target, ix(place)] = word
            if turn + 1 < passes:
                counts[then, word >> high & mask] += 1


@kernel
def unpack(words: Array, packing: Any, keys: Array, order: Array, ordered: Array) -> None:
    """Write each word's index, and the key that stands there."""
    bits = ix(packing.index_bits)
    for k in range(words.size):
        word = words[ix(k)]
        order[ix(k)] = index = word ^ word >> bits << bits
        ordered[ix(k)] = keys[index] if packing.dropped else (word >> bits) + packing.lowest
