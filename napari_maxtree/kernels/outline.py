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

    For each of the `moves` to a face neighbour, `faces` has the face's size and a factor for the
    fall. A stretch of voxels is first summed in `scratch`, by loops that are vectorised.
    """
    margin, length = moves[0], scratch.shape[1]
    for first in range(margin, keys.size - margin, length):
        count = min(length, keys.size - margin - first)
        for column in range(4):
            for k in range(count):
                scratch[column, ix(k)] = 0
        for n in range(moves.size):
            move, face, scale = moves[n], faces[n, 0], faces[n, 1]
            for k in range(count):
                own, other = keys[ix(first + k)], keys[ix(first + k + move)]
                joins = (own < other) & ((not flat) | ((own ^ other) >> 32 == 0))
                scratch[ENDS, ix(k)] += select(other >= 0, face, 0.0)
                scratch[JOINED, ix(k)] += select(joins, 2 * face, 0.0)
            for k in range(count):
                here, there = rungs[ix(first + k)], rungs[ix(first + k + move)]
                fall = np.rint((here - there) * scale)
                fall = select((keys[ix(first + k + move)] >= 0) & (here != there), fall, 0.0)
                fall = select(fall > INFINITE, INFINITE, select(fall < -INFINITE, -INFINITE, fall))
                scratch[FALL, ix(k)] += select(abs(fall) < _HUGE, fall, 0.0)
                scratch[HUGE_FALL, ix(k)] += select(abs(fall) < _HUGE, 0.0, fall)
        for k in range(count):
            row = ix(rows[ix(first + k)])
            if row < ix(len(table)):
                for column in range(4):
                    table[row, column] += scratch[column, ix(k)]


@kernel
def count_joined(labels: Array, runs: Array, offset: int, counts: Array) -> None:
    """Count by label the voxels of the runs whose neighbour at this offset has the same label."""
    for k in range(len(runs)):
        first, joined = runs[k, 0], 0
        label = labels[ix(first)]
        for at in range(first + offset, runs[k, 1] + offset):
            joined += labels[ix(at)] == label
        counts[ix(label)] += joined
