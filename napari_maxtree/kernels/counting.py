"""Counts the voxels of each id."""

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel


@kernel
def count_runs(codes: np.ndarray, counts: np.ndarray) -> None:
    """Count each code in `counts[code]`, a run of equal ones at once."""
    start = 0
    for stop in range(1, codes.size + 1):
        if stop == codes.size or codes[ix(stop)] != codes[ix(stop - 1)]:
            counts[ix(codes[ix(stop - 1)])] += stop - start
            start = stop
