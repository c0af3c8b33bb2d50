"""A threaded, stable radix sort of voxels by key (Moschini et al. 2018)."""

import numpy as np

from napari_maxtree.kernels import radix
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.team import SPAN, Team

DIGIT_BITS = 11  # the 2 × 2,048 write streams still fit the L2 cache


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
