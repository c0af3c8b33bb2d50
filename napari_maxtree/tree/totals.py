"""Sums and extremes of per-voxel values over each node. No sum wraps."""

import numpy as np

from napari_maxtree import rules
from napari_maxtree.kernels.accumulate import MAX, MIN, SUM, fold
from napari_maxtree.kernels.float_sums import FLOAT_SUM, add_floats
from napari_maxtree.safety.checks import frozen, native_type
from napari_maxtree.scheduling.passes import Passes, Region, float_totals

Array = np.ndarray
OPERATIONS = {"sum": SUM, "min": MIN, "max": MAX}
_HALF = 0xFFFFFFFF


def accumulate(passes: Passes, voxels: Array, operation: int) -> Array:
    dtype = native_type(voxels.dtype)
    if operation == SUM and dtype.kind == "f":
        return _float_sums(passes, voxels)
    wide = float if dtype.kind == "f" else np.uint64 if dtype == np.uint64 else np.int64
    in_halves = operation == SUM and rules.is_wide(dtype)

    def add(labels: Array, region: Region, first: int, table: Array) -> None:
        source = voxels[region].astype(wide, order="C").reshape(-1, 1)
        if in_halves:
            source = np.hstack([source >> 32, source & _HALF])
        fold(source, labels.reshape(-1), first, table, operation)

    totals = passes.up_from_voxels(add, (1 + in_halves, wide), operation, lambda table: table)
    if in_halves:
        return _joined(*totals.T)
    return totals[:, 0].astype(wide if operation == SUM else dtype, copy=False)


def _float_sums(passes: Passes, voxels: Array) -> Array:
    def add(labels: Array, region: Region, first: int, table: Array) -> None:
        values = frozen(voxels[region].astype(float, order="C").reshape(-1))
        add_floats(values, labels.reshape(-1), first, table)

    return passes.up_from_voxels(add, (2, float), FLOAT_SUM, float_totals)


def _joined(upper: Array, lower: Array) -> Array:
    """`upper × 2³² + lower`, as integers if all fit."""
    upper, lower = upper + (lower >> 32), lower & _HALF
    if (upper << 32 >> 32 == upper).all():
        return upper << 32 | lower
    return upper * 2.0**32 + lower
