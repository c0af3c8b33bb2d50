"""Plateaus: connected voxels of one value. Images have three axes here, and flags are uint8.

`rows` lists the neighbouring rows, a voxel's own included, as (z step, y step, reach along x).
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, kernel

Array = np.ndarray


@helper
def _beside(shape: Any, row: int, step: Array) -> int:
    """The number of a neighbouring row, or -1 outside the image."""
    z = row // shape[1]
    z, y = z + step[0], row - z * shape[1] + step[1]
    return z * shape[1] + y if 0 <= z < shape[0] and 0 <= y < shape[1] else -1


@kernel
def flag_unbeaten(
    keys: Array,
    flip: Any,
    lowest: Any,
    shape: Any,
    rows: Array,
    start: int,
    stop: int,
    flags: Array,
) -> None:
    """In some rows, flag the voxels that are not `lowest` and have no greater neighbour."""
    word, width = keys.dtype.type, shape[2]
    for row in range(start, stop):
        own, out, found = keys[row], flags[row], np.uint8(0)
        for x in range(width):
            out[x] = own[x] != lowest
            found = np.uint8(found | out[x])
        for k in range(len(rows) if found else 0):
            other = _beside(shape, row, rows[k])
            for shift in range(-rows[k, 2], rows[k, 2] + 1 if other >= 0 else -1):
                first = max(0, -shift)
                here, there, flag = own[first:], keys[other, first + shift :], out[first:]
                for x in range(width - abs(shift)):
                    flag[x] &= word(here[x] ^ flip) >= word(there[x] ^ flip)


@kernel
def flag_leaks(
    keys: Array, flags: Array, shape: Any, rows: Array, start: int, stop: int, leaks: Array
) -> None:
    """In some rows, find the flagged voxels with an equal neighbour that is not. `leaks` is 0."""
    width = shape[2]
    for row in range(start, stop):
        own, out, found = flags[row], leaks[row], np.uint8(0)
        for x in range(width):
            found = np.uint8(found | own[x])
        for k in range(len(rows) if found else 0):
            other = _beside(shape, row, rows[k])
            for shift in range(-rows[k, 2], rows[k, 2] + 1 if other >= 0 else -1):
                first = max(0, -shift)
                here, there = keys[row, first:], keys[other, first + shift :]
                mine, theirs, leak = own[first:], flags[other, first + shift :], out[first:]
                for x in range(width - abs(shift)):
                    leak[x] |= (here[x] == there[x]) & (mine[x] > theirs[x])


@helper
def _erase_run(keys: Array, flags: Array, row: int, x: int, entry: Array) -> int:
    """Clear the run of equal, flagged voxels around one, note it, and return where it stops."""
    own, flag, left, right = keys[ix(row)], flags[ix(row)], x, x + 1
    while left > 0 and flag[ix(left - 1)] and own[ix(left - 1)] == own[ix(x)]:
        left -= 1
    while right < own.size and flag[ix(right)] and own[ix(right)] == own[ix(x)]:
        right += 1
    for k in range(left, right):
        flag[ix(k)] = 0
    entry[0], entry[1], entry[2] = row, left, right
    return right


@kernel
def erase_plateaus(
    keys: Array, seeds: Array, shape: Any, rows: Array, stack: Array, flags: Array
) -> None:
    """Clear the flags of each seed's plateau, run by run. `stack` has three columns per flag."""
    width = shape[2]
    for seed in seeds:
        if not flags[seed // width, seed % width]:
            continue
        value, depth = keys[seed // width, seed % width], 1
        _erase_run(keys, flags, seed // width, seed % width, stack[0])
        while depth:
            depth -= 1
            row, left, right = i64(stack[depth, 0]), i64(stack[depth, 1]), i64(stack[depth, 2])
            for k in range(len(rows)):
                other = _beside(shape, row, rows[k])
                if other >= 0 and other != row:
                    there, flag = keys[ix(other)], flags[ix(other)]
                    x, end = max(left - rows[k, 2], 0), min(right + rows[k, 2], width)
                    while x < end:
                        if flag[ix(x)] and there[ix(x)] == value:
                            x = _erase_run(keys, flags, other, x, stack[depth])
                            depth += 1
                        else:
                            x += 1
