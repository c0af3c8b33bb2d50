"""Unsigned keys that sort as the values do, and ranks for images with few distinct keys."""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel

Array = np.ndarray
_STRETCH = 1024


@kernel
def float_keys(bits: Array, sign: Any, infinity: Any, flip: Any, keys: Array) -> tuple[int, bool]:
    """Keys for floats given as their bits: -0.0 gets the key of 0.0, NaN gets 0, which no number
    does. Returns the lowest key of a number less one, and whether there was a NaN or a -0.0.
    """
    unsigned = keys.dtype.type
    zero, one = unsigned(0), unsigned(1)
    lowest, special = unsigned(~zero), False
    for k in range(bits.size):
        size = unsigned(bits[k] & ~sign)
        key = unsigned(sign - size) if bits[k] >= sign else unsigned(sign + size)
        key = zero if size > infinity else unsigned(key ^ flip)
        keys[k] = key
        lowest = min(lowest, unsigned(key - one))
        special |= (size > infinity) | (bits[k] == sign)
    return lowest, special


@kernel
def float_bits(keys: Array, sign: Any, flip: Any) -> None:
    """Turn keys back into the bits of their floats, in place."""
    unsigned = keys.dtype.type
    for k in range(keys.size):
        key = unsigned(keys[k] ^ flip)
        keys[k] = unsigned(key - sign) if key >= sign else unsigned(sign - key) | sign


@kernel
def copy_special(bits: Array, sign: Any, infinity: Any, special: Array) -> None:
    """Copy the NaNs and -0.0s. Stretches without any are not written to."""
    unsigned = bits.dtype.type
    for start in range(0, bits.size, _STRETCH):
        stop, found = min(start + _STRETCH, bits.size), False
        for k in range(start, stop):
            found |= (unsigned(bits[ix(k)] & ~sign) > infinity) | (bits[ix(k)] == sign)
        for k in range(start, stop if found else start):
            is_special = (unsigned(bits[ix(k)] & ~sign) > infinity) | (bits[ix(k)] == sign)
            special[ix(k)] = bits[ix(k)] if is_special else unsigned(0)


@kernel
def restore_special(bits: Array, sign: Any, infinity: Any, out: Array) -> None:
    unsigned = bits.dtype.type
    for k in range(bits.size):
        is_nan = unsigned(bits[k] & ~sign) > infinity
        are_zeros = unsigned((bits[k] | out[k]) & ~sign) == 0
        out[k] = bits[k] if is_nan | are_zeros else out[k]


# The hash table has four slots for each of the 65,536 keys that the flood can tell apart.
SLOT_BITS = 18
SLOTS = 1 << SLOT_BITS


@helper
def _slot(key: Any, table: Array, rank: Array) -> int:
    slot = ix(key) * ix(0x9E3779B97F4A7C15) >> ix(64 - SLOT_BITS)
    while rank[slot] >= 0 and table[slot] != key:
        slot = (slot + ix(1)) & ix(SLOTS - 1)
    return slot


@kernel
def collect(keys: Array, table: Array, rank: Array, count: int, most: int) -> int:
    """Add keys to a table of `count`, each ranked by its arrival. Gives up beyond `most`.

    `rank` is -1 in the free slots.
    """
    for key in keys:
        slot = _slot(key, table, rank)
        if rank[slot] < 0:
            if count >= most:
                return most + 1
            table[slot], rank[slot] = key, count
            count += 1
    return count


@kernel
def look_up(keys: Array, table: Array, rank: Array, ranks: Array) -> None:
    for k in range(keys.size):
        ranks[k] = rank[_slot(keys[k], table, rank)]
