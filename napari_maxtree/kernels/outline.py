"""What each voxel adds to the outlines of the nodes that hold it.

Arrays are flat views of a block with a margin of one voxel, whose own sums mean nothing. A voxel's
key is its node's number, shifted left by 32 bits, plus its own place in the block; it is negative
outside the image. Of two face neighbours, the lesser key's node is the first to hold both.
In a `flat` tree, such as that of a label image, touching nodes may lie side by side: there only
voxels of one node are joined, and the root's sums are not complete.
"""

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, kernel, select

Array = np.ndarray
ENDS, JOINED, FALL, HUGE_FALL = range(4)
_PLACE = (1 << 32) - 1
# Sums of whole numbers below this stay exact. A greater one would swamp them, so it is kept apart.
_HUGE = 2.0**48
INFINITE = 2.0**900


@helper
def _key(keys: Array, at: int, start: int, flat: bool) -> int:
    """The key of a voxel on a path from `start`."""
    return -1 if flat and (keys[ix(at)] ^ keys[ix(start)]) >> 32 else keys[ix(at)]


@helper
def _via(keys: Array, p: int, q: int, first: int, second: int, third: int, flat: bool) -> int:
    """The least key between two far corners of a cube, on the best path that starts by `first`."""
    last = max(_key(keys, q - second, p, flat), _key(keys, q - third, p, flat))
    return min(_key(keys, p + first, p, flat), last)


@kernel
def add_joined(keys: Array, moves: Array, weight: int, flat: bool, out: Array) -> None:
    """Add `weight` where each pair of voxels is first joined by face steps within its box.

    The pair is apart by 1 to 3 `moves`, each the offset of a face neighbour.
    """
    a, b, c = moves[0], moves[min(1, moves.size - 1)], moves[moves.size - 1]
    back = ahead = 0
    for move in moves:
        back, ahead = back + min(move, 0), ahead + max(move, 0)
    for p in range(-back, keys.size - ahead):
        q = p + back + ahead
        key = min(keys[ix(p)], _key(keys, q, p, flat))
        if moves.size == 2:
            key = min(key, max(_key(keys, p + a, p, flat), _key(keys, p + b, p, flat)))
        elif moves.size == 3:
            widest = max(_via(keys, p, q, a, b, c, flat), _via(keys, p, q, b, c, a, flat))
            key = min(key, max(widest, _via(keys, p, q, c, a, b, flat)))
        if key >= 0:
            out[ix(key & _PLACE)] += weight


@kernel
def make_keys(nodes: Array, holder: Array, keys: Array) -> None:
    for place in range(nodes.size):
        node = nodes[place]
        keys[place] = -1 if node < 0 else i64(holder[ix(node)]) << 32 | place


@helper
def _fall(keys: Array, rungs: Array, here: int, there: int, scale: float) -> float:
    upper, lower = rungs[ix(here)], rungs[ix(there)]
    return select((keys[ix(there)] >= 0) & (upper != lower), np.rint((upper - lower) * scale), 0.0)


@helper
def _joins(own: int, other: int, flat: bool) -> bool:
    return (own < other) & ((not flat) | ((own ^ other) >> 32 == 0))


@kernel
def add_faces(
    rows: Array,
    keys: Array,
    rungs: Array,
    moves: Array,
    faces: Array,
    flat: bool,
    scratch: Array,
    table: Array,
) -> None:
    """Add each voxel's faces, and the falls across them, to its row of the table, if it has one.

    For each of the `moves` along an axis, `faces` has the face's size and a factor for the fall.
    A stretch of voxels is first summed in `scratch`, by loops that are vectorised.
    """
    margin, length = moves[0], scratch.shape[1]
    ends, joined, falls = scratch[ENDS], scratch[JOINED], scratch[FALL]
    for first in range(margin, keys.size - margin, length):
        count, is_tame = min(length, keys.size - margin - first), True
        for k in range(count):
            ends[ix(k)] = joined[ix(k)] = falls[ix(k)] = 0
        for n in range(moves.size):
            move, face, scale = moves[n], faces[n, 0], faces[n, 1]
            for k in range(count):
                at = first + k
                own, before, after = keys[ix(at)], keys[ix(at - move)], keys[ix(at + move)]
                ends[ix(k)] += select(before >= 0, face, 0.0) + select(after >= 0, face, 0.0)
                one, other = _joins(own, before, flat), _joins(own, after, flat)
                joined[ix(k)] += select(one, 2 * face, 0.0) + select(other, 2 * face, 0.0)
            for k in range(count):
                at = first + k
                a, b = (
                    _fall(keys, rungs, at, at - move, scale),
                    _fall(keys, rungs, at, at + move, scale),
                )
                falls[ix(k)] += select(abs(a) < _HUGE, a, 0.0) + select(abs(b) < _HUGE, b, 0.0)
                is_tame &= (abs(a) < _HUGE) & (abs(b) < _HUGE)
        for k in range(count):
            row = ix(rows[ix(first + k)])
            if row < ix(len(table)):
                table[row, ENDS] += ends[ix(k)]
                table[row, JOINED] += joined[ix(k)]
                table[row, FALL] += falls[ix(k)]
        for at in range(first, first if is_tame else first + count):
            row, huge = ix(rows[ix(at)]), 0.0
            for side in (1, -1):
                for n in range(moves.size):
                    fall = _fall(keys, rungs, at, at + side * moves[n], faces[n, 1])
                    huge += 0.0 if abs(fall) < _HUGE else min(max(fall, -INFINITE), INFINITE)
            if row < ix(len(table)):
                table[row, HUGE_FALL] += huge


@kernel
def count_joined(labels: Array, runs: Array, offset: int, counts: Array) -> None:
    """Count by label the voxels of the runs whose neighbour at this offset has the same label."""
    for k in range(len(runs)):
        first, joined = runs[k, 0], 0
        label = labels[ix(first)]
        for at in range(first + offset, runs[k, 1] + offset):
            joined += labels[ix(at)] == label
        counts[ix(label)] += joined
