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
from napari_maxtree.scheduling.passes import Region, Row
from napari_maxtree.scheduling.team import SPAN

Array = np.ndarray
# (nodes, keys, moves, out): fills a row for each voxel of a block; see `kernels.outline`.
FillBlock = Callable[[Array, Array, Array, Array], None]


def _summed(quantities: Quantities, fill: FillBlock, row: Row) -> Array:
    """Each node's sum of its voxels' rows."""
    passes, shape = quantities.passes, quantities.shape
    # A node of one voxel holds no pair. Under a connectivity mask it may even have a neighbour
    # that is not its ancestor, but its parent never has.
    holder = np.arange(passes.parent.size, dtype=np.int32)
    np.copyto(holder, passes.parent, where=quantities.area == 1)

    def rows_of(region: Region) -> Array:
        ends = [(span.start, span.stop, length) for span, length in zip(region, shape, strict=True)]
        around = tuple(slice(max(start - 1, 0), stop + 1) for start, stop, _ in ends)
        margin = [(int(start == 0), int(stop == length)) for start, stop, length in ends]
        nodes = np.pad(passes.node_map[around], margin, constant_values=-1)
        flat = nodes.ravel()
        keys = np.where(flat < 0, -1, holder[flat]).astype(np.int64) << 32 | np.arange(flat.size)
        out = np.zeros((*nodes.shape, row[0]), row[1])
        fill(flat, keys, np.array(nodes.strides) // nodes.itemsize, out.reshape(flat.size, -1))
        return out[(slice(1, -1),) * len(shape)].reshape(-1, row[0])

    def add(labels: Array, region: Region, first: int, table: Array) -> None:
        # A tree without blocks hands over the whole image, which is taken in slabs.
        planes, offset = max(8, SPAN // labels[:1].size), region[0].start
        for start in range(0, len(labels), planes):
            part = labels[start : start + planes]
            slab = (slice(offset + start, offset + start + len(part)), *region[1:])
            fold(rows_of(slab), part.reshape(-1), first, table, SUM)

    return passes.up_from_voxels(add, row, SUM, lambda table: table)


def perimeter(quantities: Quantities) -> Array:
    """Every voxel ends two lines in each direction, but for those that go on inside the node."""
    lines = crofton.crossing_weights(quantities.spacing)
    unit = sum(weight for _, weight in lines) / 2**30
    weights = [round(weight / unit) for _, weight in lines]
    flat = not quantities.passes.parent.any()

    def fill(nodes: Array, keys: Array, moves: Array, out: Array) -> None:
        for (step, _), weight in zip(lines, weights, strict=True):
            outline.add_joined(keys, (moves * step)[np.flatnonzero(step)], weight, flat, out.ravel())

    def crossed(joined: Array, area: Array) -> Array:
        return (area.astype(np.int64) * sum(weights) - joined[:, 0] * (area > 1)) * (2 * unit)

    joined = _summed(quantities, fill, (1, np.int64))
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

    def fill(nodes: Array, keys: Array, moves: Array, out: Array) -> None:
        values = rungs[nodes]
        for move, face in zip(moves, faces, strict=True):
            outline.add_faces(keys, values, move, np.ceil(face * whole), face / grain, flat, out)

    def mean(sums: Array, area: Array) -> Array:
        size = (sums[:, outline.ENDS] - sums[:, outline.JOINED] * (area > 1)) / whole
        fall = sums[:, outline.FALL] + sums[:, outline.HUGE_FALL]
        fall = np.where(np.abs(fall) < outline.INFINITE, fall, fall * np.inf)
        return np.where(size > 0, fall / size * grain, 0.0)

    return quantities.passes.each(mean, _summed(quantities, fill, (4, float)), quantities.area)
