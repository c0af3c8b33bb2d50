"""Stable radix sorts by key: of all voxels on threads, and of a few in one core's cache."""

from typing import NamedTuple

import numpy as np

from napari_maxtree.building.arena import Scratch
from napari_maxtree.kernels import radix, small_sort
from napari_maxtree.kernels.small_sort import DIGIT_BITS, MOST_DIGITS
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.team import SPAN, Team


def sort_pass(
    team: Team,
    source: tuple[np.ndarray, np.ndarray | None],
    target: tuple[np.ndarray | None, np.ndarray],
    flip: int,
    bits: range,
    share: float = 0.0,
) -> np.ndarray:
    """Sort (keys, order) by some bits of `key ^ flip`. Returns how many have each digit."""
    keys, order = frozen(source[0]), source[1]
    mask = keys.dtype.type(flip)
    # Wide digits get long spans, which keeps their tables small beside the image.
    span = max(SPAN // 2, 64 << len(bits))
    counts = np.zeros((-(-keys.size // span), 1 << len(bits)), np.int32)
    team.spans(
        lambda a, b: radix.count_digits(keys[a:b], mask, bits.start, counts[a // span]),
        keys.size,
        span=span,
    )
    totals = counts.sum(axis=0, dtype=np.int32)
    following = counts.cumsum(axis=0, dtype=np.int32)
    following -= counts
    following += totals.cumsum(dtype=np.int32) - totals
    team.spans(
        lambda a, b: radix.scatter(
            keys, order, a, b, mask, bits.start, following[a // span], *target
        ),
        keys.size,
        share,
        span,
    )
    return totals


def sort_voxels(
    team: Team, keys: np.ndarray, flip: int, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """The keys in rising order of `key ^ flip`, and the voxel that each came from."""
    varying = np.bitwise_or.reduce(
        team.spans(lambda a, b: np.bitwise_or.reduce(keys[a:b] ^ keys[0]), keys.size)
    )
    varying = int(varying) or 1
    shifts = range((varying & -varying).bit_length() - 1, varying.bit_length(), DIGIT_BITS)
    buffers = [(np.empty_like(keys), np.empty(keys.size, np.int32)) for _ in shifts[:2]]
    source: tuple[np.ndarray, np.ndarray | None] = keys, None
    for k, shift in enumerate(shifts):
        target = buffers[k % 2]
        sort_pass(team, source, target, flip, range(shift, shift + DIGIT_BITS), share / len(shifts))
        source = target
    return target


class Packing(NamedTuple):
    """How `kernels.small_sort` packs a key: its height above the lowest, less some last bits."""

    lowest: np.unsignedinteger
    dropped: int
    index_bits: int
    key_bits: int

    @classmethod
    def of(cls, lowest: np.unsignedinteger, highest: int, indices: int) -> "Packing":
        index_bits, bits = indices.bit_length(), (int(highest) - int(lowest)).bit_length()
        kept = min(bits, MOST_DIGITS * DIGIT_BITS, 64 - index_bits)
        return cls(lowest, bits - kept, index_bits, kept)


def sort_packed(
    words: np.ndarray, count: int, packing: Packing, keys: np.ndarray, scratch: Scratch
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the first words in row 0, stably sorted by their `keys`, and those keys."""
    counts = scratch.take("counts", MOST_DIGITS << DIGIT_BITS).reshape(MOST_DIGITS, -1)
    order, ordered = scratch.take("order", count), scratch.take("ordered", count, keys.dtype)
    small_sort.sort(words, packing, keys, counts, order, ordered)
    if packing.dropped and (ordered[1:] < ordered[:-1]).any():
        mended = ordered.argsort(kind="stable")  # quick on what is nearly sorted
        order[:], ordered[:] = order[mended], ordered[mended]
    return order, ordered


def sort_few(keys: np.ndarray, scratch: Scratch) -> tuple[np.ndarray, np.ndarray]:
    """`sort_packed` for keys that are not packed yet."""
    packing = Packing.of(keys.min(), keys.max(), keys.size)
    words = scratch.take("words", 2 * keys.size, np.uint64)
    small_sort.pack(keys, packing, words)
    return sort_packed(words.reshape(2, -1), keys.size, packing, keys, scratch)
