"""Attributes of a node's outline, as sums over its voxels in which inner pairs of voxels cancel.

The sums are of whole numbers, so they cancel exactly and in any order.
"""

import math
from collections.abc import Callable

import numpy as np

from napari_maxtree.attributes import crofton
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels import outline
from napari_maxtree.kernels.accumulate import SUM, fold
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.passes import Region, Row
from napari_maxtree.scheduling.team import SPAN

Array = np.ndarray
# (rows, nodes, keys, table): adds a block's voxels to their rows. All but the table have a margin,
# where the rows are negative; see `kernels.outline`.
AddBlock = Callable[[Array, Array, Array, Array], None]
_STRETCH = 256
_SLAB = SPAN // 8


def _moves(block: Array) -> Array:
    return np.array(block.strides) // block.itemsize


def _summed(quantities: Quantities, add_block: AddBlock, row: Row) -> Array:
    """Each node's sum of its voxels' rows."""
    passes, shape = quantities.passes, quantities.shape
    # A node of one voxel holds no pair. Under a connectivity mask it may even have a neighbour
    # that is not its ancestor, but its parent never has.
    holder = np.arange(passes.parent.size, dtype=np.int32)
    np.copyto(holder, passes.parent, where=quantities.area == 1)

    def add_slab(labels: Array, region: Region, first: int, table: Array) -> None:
        ends = [(span.start, span.stop, length) for span, length in zip(region, shape, strict=True)]
        around = passes.node_map[
            tuple(slice(max(start - 1, 0), stop + 1) for start, stop, _ in ends)
        ]
        rows, nodes = np.full((2, *np.add(labels.shape, 2)), -1, np.int32)
        np.subtract(labels, first, out=rows[(slice(1, -1),) * len(shape)])
        inside = (slice(int(a == 0), -1 if b == length else None) for a, b, length in ends)
        nodes[tuple(inside)] = around
        keys = np.empty(nodes.size, np.int64)
        outline.make_keys(nodes.reshape(-1), holder, keys)
        add_block(rows.reshape(-1), nodes, keys, table)

    def add(labels: Array, region: Region, first: int, table: Array) -> None:
        # A tree without blocks hands over the whole image, which is taken in slabs.
        planes, offset = max(8, _SLAB // labels[:1].size), region[0].start
        for start in range(0, len(labels), planes):
            part = labels[start : start + planes]
            slab = (slice(offset + start, offset + start + len(part)), *region[1:])
            add_slab(part, slab, first, table)

    return passes.up_from_voxels(add, row, SUM, lambda table: table)


def perimeter(quantities: Quantities) -> Array:
    """Every voxel ends two lines in each direction, but for those that go on inside the node."""
    lines = crofton.crossing_weights(quantities.spacing)
    unit = sum(weight for _, weight in lines) / 2**30
    weights = [round(weight / unit) for _, weight in lines]
    flat = not quantities.passes.parent.any()

    def add(rows: Array, nodes: Array, keys: Array, table: Array) -> None:
        moves, out = _moves(nodes), np.zeros(keys.size, np.int64)
        for (step, _), weight in zip(lines, weights, strict=True):
            outline.add_joined(keys, (moves * step)[np.flatnonzero(step)], weight, flat, out)
        fold(out.reshape(-1, 1), frozen(rows), 0, table, SUM)

    def crossed(joined: Array, area: Array) -> Array:
        return (area.astype(np.int64) * sum(weights) - joined[:, 0] * (area > 1)) * (2 * unit)

    joined = _summed(quantities, add, (1, np.int64))
    joined[0] = np.prod(quantities.shape - np.abs([step for step, _ in lines]), axis=1) @ weights
    return quantities.passes.each(crossed, joined, quantities.area)


def roundness(quantities: Quantities) -> Array:
    voxel, ndim = math.prod(quantities.spacing), len(quantities.shape)
    return quantities.passes.each(
        lambda area, around: crofton.roundness(area * voxel, around, ndim),
        quantities.area,
        perimeter(quantities),
    )


def _grain(rungs: Array, node_map: Array) -> float:
    """A power of two far below the usual difference between voxels, whatever their outliers."""
    sample = np.unique(rungs[node_map.flat[:: node_map.size // 4099 + 1]])
    sample = sample if sample.size > 2 else np.unique(rungs)
    with np.errstate(all="ignore"):
        gaps = np.diff(sample)
    gaps = np.sort(gaps[np.isfinite(gaps)])
    typical = gaps[(gaps.size - 1) // 2] if gaps.size else 1.0
    return math.ldexp(1.0, max(math.frexp(typical)[1] - 24, -1000))


def edge_contrast(quantities: Quantities) -> Array:
    """The mean fall across the faces between a node and the rest of the image."""
    rungs = quantities.rungs()
    rungs = rungs if rungs.dtype.kind == "f" else (rungs - rungs[0]).astype(float)
    grain = _grain(rungs, quantities.passes.node_map)
    faces = min(quantities.spacing) / np.array(quantities.spacing)
    whole = 2.0**20  # the largest face
    flat = not quantities.passes.parent.any()

    sizes = np.stack([np.ceil(faces * whole), faces / grain], axis=1)

    def add(rows: Array, nodes: Array, keys: Array, table: Array) -> None:
        moves, values = _moves(nodes), rungs.take(nodes.reshape(-1), mode="clip")
        outline.add_faces(rows, keys, values, moves, sizes, flat, np.empty((3, _STRETCH)), table)

    def mean(sums: Array, area: Array) -> Array:
        size = (sums[:, outline.ENDS] - sums[:, outline.JOINED] * (area > 1)) / whole
        fall = sums[:, outline.FALL] + sums[:, outline.HUGE_FALL]
        fall = np.where(np.abs(fall) < outline.INFINITE, fall, fall * np.inf)
        return np.where(size > 0, fall / size * grain, 0.0)

    return quantities.passes.each(mean, _summed(quantities, add, (4, float)), quantities.area)
