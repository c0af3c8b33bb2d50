"""An attribute opening by union-find on sorted voxels (Wilkinson and Roerdink 2000).

A voxel's `link` is 0 until its turn, then one more than the next voxel towards its set's root.
A root holds KEPT once its set passes; its own level is then the set's. Until then sets join by
size, which makes the time the same for any threshold, and the root holds minus the area or, for
the other attributes, minus its row of a pool of sums.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.borders import locate
from napari_maxtree.kernels.geometry import add_voxel, clear_row, increasing_measure, move_row
from napari_maxtree.kernels.jit import helper, highest_bit, i64, ix, kernel, prefetch

Array = np.ndarray
KEPT = np.iinfo(np.int32).min


@helper
def _find(link: Array, voxel: int) -> int:
    while link[ix(voxel)] > 0:
        up = i64(link[ix(voxel)]) - 1
        if link[ix(up)] < 0:
            return up
        link[ix(voxel)] = link[ix(up)]
        voxel = i64(link[ix(up)]) - 1
    return voxel


@helper
def _take_row(sizes: Array) -> int:
    """The free rows are a list through `sizes`, from `sizes[0]`; a 0 means "the next, unused"."""
    row = i64(sizes[0])
    sizes[0] = sizes[ix(row)] if sizes[ix(row)] else row + 1
    sizes[ix(row)] = 1
    return row


@helper
def _free_row(sizes: Array, row: int) -> None:
    sizes[ix(row)], sizes[0] = sizes[0], row


@helper
def _join(link: Array, a: int, b: int, sizes: Array, geometry: Any) -> int:
    if geometry is None:
        if link[ix(a)] > link[ix(b)]:
            a, b = b, a
        link[ix(a)] += link[ix(b)]
    else:
        if sizes[ix(-link[ix(a)])] < sizes[ix(-link[ix(b)])]:
            a, b = b, a
        large, small = ix(-link[ix(a)]), ix(-link[ix(b)])
        sizes[large] += sizes[small]
        move_row(geometry[0][small], geometry[0][large], geometry[2])
        _free_row(sizes, small)
    link[ix(b)] = a + 1
    return a


@kernel
def open_by_union(
    order: Array, link: Array, grid: Any, threshold: float, sizes: Array, geometry: Any
) -> None:
    """Add the voxels of `order`, last first. `link` and `sizes` are zeroed, but `sizes[0]` is 1."""
    shape, inside, offsets = grid
    for at in range(order.size - 1, -1, -1):
        ahead = order[ix(max(at - 12, 0))]
        for offset in offsets:
            prefetch(link, ahead + offset)
        voxel = i64(order[ix(at)])
        z, y, x, exists = locate(voxel, shape, inside)
        present = 0
        for k in range(offsets.size):
            present |= i64(link[ix(voxel + offsets[k] * (exists >> k & 1))] != 0) << k
        link[ix(voxel)] = -1
        if geometry is not None:
            row = _take_row(sizes)
            clear_row(geometry[0][row], geometry[2])
            add_voxel(geometry[0][row], z, y, x, geometry[2])
            link[ix(voxel)] = -row
        root, passes = voxel, False
        while present:
            k = highest_bit(present)
            present ^= 1 << k
            other = _find(link, voxel + offsets[ix(k)])
            if link[ix(other)] == KEPT:
                passes = True
            elif other != root:
                root = _join(link, other, root, sizes, geometry)
        if geometry is None:
            passes |= -link[ix(root)] >= threshold
        else:
            table, attribute, layout, metric = geometry
            row = -link[ix(root)]
            passes = (
                passes or increasing_measure(table[row], attribute, layout, metric) >= threshold
            )
            if passes:
                _free_row(sizes, row)
        if passes:
            link[ix(root)] = voxel + 1
            link[ix(voxel)] = KEPT


@kernel
def resolve(keys: Array, link: Array, lowest: Any, start: int, stop: int, out: Array) -> None:
    """Give each voxel its root's key, or the lowest if its set never passed.

    Threads may shorten the same path at once, which is harmless: every link stays in its set.
    """
    for voxel in range(start, stop):
        root = ix(_find(link, voxel))
        out[ix(voxel)] = keys[root] if link[root] == KEPT else lowest
