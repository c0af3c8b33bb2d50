"""Sums and extremes of per-voxel values over each node. No sum wraps."""

import numpy as np

from napari_maxtree import rules
from napari_maxtree.kernels.accumulate import MAX, MIN, SUM, fold
from napari_maxtree.kernels.extremes import note_extremes
from napari_maxtree.kernels.float_sums import FLOAT_SUM, add_floats
from napari_maxtree.safety.checks import frozen, native_type
from napari_maxtree.scheduling.passes import Passes, Region, float_totals

Array = np.ndarray
OPERATIONS = {"sum": SUM, "min": MIN, "max": MAX}
_HALF = 0xFFFFFFFF


def accumulate(passes: Passes, voxels: Array, operation: int) -> Array:
    if operation != SUM:
        return _extremes(passes, voxels, operation)
    return (_float_sums if voxels.dtype.kind == "f" else _whole_sums)(passes, voxels)


def _wide(dtype: np.dtype) -> type:
    return float if dtype.kind == "f" else np.uint64 if dtype == np.uint64 else np.int64


def _extremes(passes: Passes, voxels: Array, operation: int) -> Array:
    dtype = native_type(voxels.dtype)
    compiled = np.float32 if dtype == np.float16 else np.uint8 if dtype.kind == "b" else dtype

    def add(labels: Array, region: Region, first: int, table: Array) -> None:
        values = frozen(np.require(voxels[region], compiled, ["C", "A"]).reshape(-1))
        note_extremes(values, labels.reshape(-1), first, table.reshape(-1), operation == MAX)

    row = 1, _wide(dtype)
    return passes.up_from_voxels(add, row, operation, lambda table: table[:, 0].astype(dtype))


def _whole_sums(passes: Passes, voxels: Array) -> Array:
    wide, in_halves = _wide(native_type(voxels.dtype)), rules.is_wide(voxels.dtype)

    def add(labels: Array, region: Region, first: int, table: Array) -> None:
        source: Array = voxels[region].astype(wide, order="C").reshape(-1, 1)
        if in_halves:
            source = np.hstack([source >> 32, source & _HALF])
        fold(source, labels.reshape(-1), first, table, SUM)

    totals = passes.up_from_voxels(add, (1 + in_halves, wide), SUM, lambda table: table)
    return _joined(*totals.T) if in_halves else totals[:, 0]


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
