"""The voxel grid as kernels see it: always three axes, cut into blocks."""

import itertools
import math

import numpy as np

Shape = tuple[int, ...]
Step = tuple[int, int, int]

# A block's int32 cells fit a core's L2 cache. Larger blocks flood slower, smaller have more seam.
BLOCK_VOXELS = 150_000


def as_3d(shape: Shape) -> Shape:
    return (1,) * (3 - len(shape)) + tuple(shape)


def squeezed(shape: Shape) -> Shape:
    """The same voxels in the same order, with any axes of length 1 in front."""
    return as_3d(tuple(length for length in shape if length > 1))


def faces(array: np.ndarray, shape: Shape) -> list[np.ndarray]:
    """The two ends of an array along each axis in which an image of this shape extends."""
    return [array.take([0, -1], axis) for axis, length in enumerate(shape) if length > 1]


def neighbour_steps(shape: Shape, connectivity: int) -> list[Step]:
    """The (z, y, x) steps to a voxel's neighbours, faces first. There are always at least two."""
    moves = [(-1, 0, 1) if length > 1 else (0,) for length in shape[:2]] + [(-1, 0, 1)]
    steps = [(z, y, x) for z, y, x in itertools.product(*moves)]
    return sorted((step for step in steps if 0 < reach(step) <= connectivity), key=reach)


def reach(step: Step) -> int:
    """The least connectivity at which this step leads to a neighbour."""
    return sum(move != 0 for move in step)


def flat_offsets(steps: list[Step], shape: Shape) -> list[int]:
    return [(z * shape[1] + y) * shape[2] + x for z, y, x in steps]


def block_shape(shape: Shape, scale: float = 1.0) -> Shape:
    """Near-cubic blocks of even size. They depend on the shape alone, as node numbers must."""
    block = [1, 1, 1]
    room = BLOCK_VOXELS * scale
    for done, axis in enumerate(sorted(range(3), key=lambda axis: shape[axis])):
        side = room ** (1 / (3 - done))
        if axis == 2 and shape[1] > 1:
            side *= 1.2  # long rows use whole cache lines and vector instructions
        block[axis] = math.ceil(shape[axis] / max(1, round(shape[axis] / side)))
        room /= block[axis]
    return tuple(block)


def block_counts(shape: Shape, block: Shape) -> Shape:
    return tuple(-(-length // side) for length, side in zip(shape, block, strict=True))


def block_boxes(shape: Shape, block: Shape) -> np.ndarray:
    """(blocks, 2, 3): each block's first voxel and its lengths, in C order."""
    starts = np.indices(block_counts(shape, block), np.int64).reshape(3, -1).T * block
    return np.ascontiguousarray(np.stack([starts, np.minimum(block, shape - starts)], axis=1))


def block_turns(shape: Shape, block: Shape, step: int = 1) -> list[int]:
    """Every `step`th block, in an order that changes planes: no two threads wait for one page."""
    counts = block_counts(shape, block)
    return sorted(range(0, math.prod(counts), step), key=lambda k: k % (counts[1] * counts[2]))
