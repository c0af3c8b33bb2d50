"""Position sums and bounding boxes, and the attributes that follow from them.

Both are rows of uint64, so that they are exact and the same in whatever order voxels are added.

A row of moments holds the count, the sums of z, y and x, then the sums of the first 3 or all 6
products in PAIRS. These may wrap, yet the central moments come out right as long as they fit. In
an image so large that they might not, as many columns again sum the products shifted right, which
tells how often they wrapped.

A box holds the least z, y and x, then the complements of the greatest, so that min merges all six.
"""

import math
from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, kernel, prefetch

Array = np.ndarray
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
BOX_SIZE, DIAMETER, DIAGONAL, INERTIA, NON_COMPACTNESS, ELONGATION, FLATNESS, SPARSENESS = range(8)
_CACHED = 1 << 20  # elements of a table
# A `layout` is (products, shift): 0 products for a box, a shift of 0 for no shifted columns.
# A `metric` is (ndim, spacing), with a spacing of 0 for each axis put in front to make three.


@helper
def add_voxel(row: Array, z: int, y: int, x: int, layout: Any) -> None:
    products, shift = layout
    at = (ix(z), ix(y), ix(x))
    if products == 0:
        for axis in range(3):
            row[axis] = min(row[axis], at[axis])
            row[3 + axis] = min(row[3 + axis], ~at[axis])
        return
    row[0] += ix(1)
    for axis in range(1, 3):
        row[1 + axis] += at[axis]
        row[4 + axis] += at[axis] * at[axis]
    if products == 6:
        row[9] += at[1] * at[2]
    if z:  # a plane is spared four writes in ten
        row[1] += at[0]
        row[4] += at[0] * at[0]
        if products == 6:
            row[7] += at[0] * at[1]
            row[8] += at[0] * at[2]
    if shift:
        for k in range(products):
            row[4 + products + k] += at[PAIRS[k][0]] * at[PAIRS[k][1]] >> ix(shift)


@helper
def clear_row(row: Array, layout: Any) -> None:
    for column in range(row.size):
        row[column] = ix(0) if layout[0] else ~ix(0)


@helper
def move_row(row: Array, into: Array, layout: Any) -> None:
    """Merge one row into another, and clear it."""
    for k in range(row.size):
        into[k] = into[k] + row[k] if layout[0] else min(into[k], row[k])
    clear_row(row, layout)


@kernel
def add_voxels(labels: Array, origin: Any, first: int, table: Array, layout: Any) -> None:
    """Add each voxel to row `label - first` of the table, if it has one."""
    for z in range(labels.shape[0]):
        for y in range(labels.shape[1]):
            for x in range(labels.shape[2]):
                if table.size > _CACHED:
                    ahead = ix(labels[z, y, min(x + 16, labels.shape[2] - 1)] - first)
                    at = i64(min(ahead, ix(len(table)))) * table.shape[1]
                    prefetch(table, at), prefetch(table, at + table.shape[1] - 1)
                row = ix(labels[z, y, x] - first)
                if row < ix(len(table)):
                    add_voxel(table[row], origin[0] + z, origin[1] + y, origin[2] + x, layout)


@helper
def _central(row: Array, pair: int, layout: Any) -> float:
    """Σ (a - mean a)(b - mean b). Whole-voxel offsets go first, in integers, losing nothing."""
    products, shift = layout
    count, a, b = row[0], row[1 + PAIRS[pair][0]], row[1 + PAIRS[pair][1]]
    n = float(i64(count))
    near_a, near_b = ix(i64(i64(a) / n)), ix(i64(i64(b) / n))
    total = float(i64(row[4 + pair] - near_a * b - near_b * a + count * near_a * near_b))
    if shift:
        estimate = float(row[4 + products + pair]) * 2.0**shift - float(a) * float(b) / n
        total += np.rint((estimate - total) / 2.0**64) * 2.0**64
    return total - float(i64(a - count * near_a)) * float(i64(b - count * near_b)) / n


@helper
def _volume(sides: Any, ndim: int) -> float:
    return (sides[0] if ndim > 2 else 1.0) * (sides[1] if ndim > 1 else 1.0) * sides[2]


@helper
def _of_box(row: Array, attribute: int, metric: Any) -> float:
    ndim, spacing = metric
    z = float(i64(~row[3] - row[0]) + 1) * spacing[0]
    y = float(i64(~row[4] - row[1]) + 1) * spacing[1]
    x = float(i64(~row[5] - row[2]) + 1) * spacing[2]
    if attribute == BOX_SIZE:
        return _volume((z, y, x), ndim)
    return max(z, y, x) if attribute == DIAMETER else math.sqrt(z * z + y * y + x * x)


@helper
def _spread(row: Array, axis: int, layout: Any, spacing: Any) -> float:
    """12 × the second moment along an axis, each voxel a solid box: an integer for a block."""
    return (12 * _central(row, axis, layout) + i64(row[0])) * spacing[axis] ** 2


@helper
def _inertia(row: Array, layout: Any, metric: Any, per: float) -> float:
    """Inertia over `per`, in one division, so that squares and cubes come out exact."""
    ndim, spacing = metric
    total = 0.0
    for axis in range(3):
        total += _spread(row, axis, layout, spacing)
    return _volume(spacing, ndim) * total / (12 * per)


@helper
def increasing_measure(row: Array, attribute: int, layout: Any, metric: Any) -> float:
    """Inertia, or an attribute of the box."""
    if attribute == INERTIA:
        return _inertia(row, layout, metric, 1.0)
    return _of_box(row, attribute, metric)


@helper
def _eigenvalues(a: float, b: float, c: float, ab: float, ac: float, bc: float) -> Any:
    """Of a symmetric matrix, largest first. Jacobi's method keeps the small ones accurate."""
    for _ in range(36):
        if abs(ab) + abs(ac) + abs(bc) <= 1e-18 * (a + b + c):
            break
        if ab != 0:
            ratio = (b - a) / (2 * ab)
            tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
            cos = 1 / math.sqrt(tan * tan + 1)
            a, b, ab = a - tan * ab, b + tan * ab, 0.0
            ac, bc = cos * (ac - tan * bc), cos * (bc + tan * ac)
        a, b, c, ab, ac, bc = b, c, a, bc, ab, ac  # the next pair of axes
    return max(a, b, c), max(min(a, b), min(max(a, b), c)), min(a, b, c)


@helper
def _tensor(row: Array, layout: Any, spacing: Any) -> Any:
    """12 × the second moments, in the order of PAIRS."""
    return (
        _spread(row, 0, layout, spacing),
        _spread(row, 1, layout, spacing),
        _spread(row, 2, layout, spacing),
        12 * _central(row, 3, layout) * spacing[0] * spacing[1],
        12 * _central(row, 4, layout) * spacing[0] * spacing[2],
        12 * _central(row, 5, layout) * spacing[1] * spacing[2],
    )


@helper
def _sparseness(row: Array, layout: Any, metric: Any) -> float:
    """A uniform ellipsoid's semi-axes are sqrt((ndim + 2) × eigenvalue).

    The pivots of an elimination have the same product as the eigenvalues, and as many digits.
    """
    ndim, spacing = metric
    zz, yy, xx, zy, zx, yx = _tensor(row, layout, spacing)
    zz, yy, zy = zz - zx * (zx / xx), yy - yx * (yx / xx), zy - zx * (yx / xx)
    n = float(i64(row[0]))
    scale = (ndim + 2) / (12 * n)
    axes = math.sqrt(_volume(((zz - zy * (zy / yy)) * scale, yy * scale, xx * scale), ndim))
    return (2.0, math.pi, 4 * math.pi / 3)[ndim - 1] * axes / (n * _volume(spacing, ndim))


@helper
def _non_compactness(row: Array, layout: Any, metric: Any) -> float:
    ndim, spacing = metric
    size = i64(row[0]) * _volume(spacing, ndim)
    side_squared = size * size if ndim == 1 else size
    if ndim == 3:
        side = size ** (1 / 3)
        side -= (side * side * side - size) / (3 * side * side)  # makes a cube's side exact
        side_squared = side * side
    return _inertia(row, layout, metric, size * side_squared)


@kernel
def measure_increasing(table: Array, attribute: int, layout: Any, metric: Any, out: Array) -> None:
    for k in range(len(table)):
        out[k] = increasing_measure(table[k], attribute, layout, metric)


@kernel
def measure_spread(table: Array, attribute: int, layout: Any, metric: Any, out: Array) -> None:
    for k in range(len(table)):
        out[k] = _non_compactness(table[k], layout, metric)


@kernel
def measure_ellipsoid(table: Array, attribute: int, layout: Any, metric: Any, out: Array) -> None:
    for k in range(len(table)):
        major, middle, minor = _eigenvalues(*_tensor(table[k], layout, metric[1]))
        out[k] = major / middle if attribute == ELONGATION else middle / minor


@kernel
def measure_sparseness(table: Array, attribute: int, layout: Any, metric: Any, out: Array) -> None:
    for k in range(len(table)):
        out[k] = _sparseness(table[k], layout, metric)


# By attribute. Apart, so that the first use of one does not compile them all.
MEASURES = [measure_increasing] * 4 + [measure_spread]
MEASURES += [measure_ellipsoid, measure_ellipsoid, measure_sparseness]
