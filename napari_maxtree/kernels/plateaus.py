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


@helper
def _beats(key: Any, flag: Any, own: Any, flip: Any) -> bool:
    return ((key ^ flip) > (own ^ flip)) | ((key == own) & (flag == 0))


@helper
def _is_beaten(
    keys: Array, flip: Any, flags: Array, shape: Any, rows: Array, row: int, x: int
) -> bool:
    z, y = divmod(row, shape[1])
    for k in range(len(rows)):
        if 0 <= z + rows[k, 0] < shape[0] and 0 <= y + rows[k, 1] < shape[1]:
            other = ix(row + rows[k, 0] * shape[1] + rows[k, 1])
            for at in range(max(x - rows[k, 2], 0), min(x + rows[k, 2] + 1, shape[2])):
                if _beats(keys[other, ix(at)], flags[other, ix(at)], keys[ix(row), ix(x)], flip):
                    return True
    return False


@kernel
def find_beaten(
    keys: Array, flip: Any, flags: Array, shape: Any, rows: Array, start: int, beaten: Array
) -> None:
    """Mark the flagged voxels with a greater neighbour, or an equal one without a flag.

    `beaten` is zeroed, and covers some rows from `start` on.
    """
    width = shape[2]
    for row in range(start, start + len(beaten)):
        own, mine, out, count = keys[row], flags[row], beaten[row - start], np.int32(0)
        for x in range(width):
            count = np.int32(count + mine[x])
        if 8 * count < width:  # few are quicker one by one
            for x in range(width if count else 0):
                if mine[x]:
                    out[x] = _is_beaten(keys, flip, flags, shape, rows, row, x)
            continue
        for k in range(len(rows)):
            other = _beside(shape, row, rows[k])
            for shift in range(-rows[k, 2], rows[k, 2] + 1 if other >= 0 else -1):
                first = max(0, -shift)
                here, flag, mark = own[first:], mine[first:], out[first:]
                there, theirs = keys[other, first + shift :], flags[other, first + shift :]
                for x in range(width - abs(shift)):
                    mark[x] |= flag[x] & _beats(there[x], theirs[x], here[x], flip)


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
