"""What each voxel adds to the outlines of the nodes that hold it.

Arrays are flat views of a block with a margin of one voxel, whose own sums mean nothing. A voxel's
key is its node's number, shifted left by 32 bits, plus its own place in the block; it is negative
outside the image. Of two face neighbours, the lesser key's node is the first to hold both.
In a `flat` tree, such as that of a label image, touching nodes may lie side by side: there only
voxels of one node are joined, and the root's sums are not complete.
"""

import numpy as np

from napari_maxtree.kernels.jit import helper, ix, kernel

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
def add_faces(
    keys: Array, rungs: Array, move: int, face: float, scale: float, flat: bool, out: Array
) -> None:
    """Add the faces across one axis to the columns of `out`, and `scale` × the fall across each."""
    for p in range(keys.size - move):
        q = p + move
        key = min(keys[ix(p)], keys[ix(q)])
        if key >= 0:
            out[ix(p), ENDS] += face
            out[ix(q), ENDS] += face
            if _key(keys, q, p, flat) >= 0:
                out[ix(key & _PLACE), JOINED] += 2 * face
            if rungs[ix(p)] != rungs[ix(q)]:
                fall = np.rint((rungs[ix(p)] - rungs[ix(q)]) * scale)
                fall = min(max(fall, -INFINITE), INFINITE)
                column = FALL if abs(fall) < _HUGE else HUGE_FALL
                out[ix(p), column] += fall
                out[ix(q), column] -= fall
