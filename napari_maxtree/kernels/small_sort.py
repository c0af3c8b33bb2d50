"""A radix sort for as many keys as fit a core's cache. Each shares a word with its index."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel, stage

Array = np.ndarray
DIGIT_BITS = 11  # the 2 × 2,048 write streams still fit the L2 cache
MOST_DIGITS = 4


@helper
def packed(key: Any, index: int, packing: Any) -> int:
    return ix(key - packing.lowest) >> ix(packing.dropped) << ix(packing.index_bits) | ix(index)


@kernel
def pack(keys: Array, packing: Any, words: Array) -> None:
    for k in range(keys.size):
        words[ix(k)] = packed(keys[ix(k)], k, packing)


@stage
def _sort_words(
    words: Array, size: int, shift: int, width: int, passes: int, counts: Array
) -> None:
    """Sort row 0 into row `passes % 2`, stably, by `passes` digits of `width` bits from `shift`."""
    mask = ix((1 << width) - 1)
    for turn in range(passes):
        for digit in range(1 << width):
            counts[ix(turn), ix(digit)] = 0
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
def sort(
    words: Array, packing: Any, keys: Array, counts: Array, order: Array, ordered: Array
) -> None:
    """Sort the words in row 0, and write each one's index and the key that stands there.

    `counts` is scratch, with a row for each digit.
    """
    passes, bits = -(-packing.key_bits // DIGIT_BITS), ix(packing.index_bits)
    width = -(-packing.key_bits // max(passes, 1))
    _sort_words(words, order.size, packing.index_bits, width, passes, counts)
    for k in range(order.size):
        word = words[ix(passes & 1), ix(k)]
        order[ix(k)] = index = word ^ word >> bits << bits
        ordered[ix(k)] = keys[index] if packing.dropped else (word >> bits) + packing.lowest
