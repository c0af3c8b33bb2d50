"""Where a block's voxels lie in a thread's scratch, which has a border that saves bounds tests."""

import math

from napari_maxtree.scheduling import grid


class Cells:
    """One border cell serves the end of a row and the start of the next; so for planes."""

    def __init__(self, shape: grid.Shape, block: grid.Shape, connectivity: int) -> None:
        padded = (block[0], block[1] + (shape[1] > 1), block[2] + 1)
        self.offsets = grid.flat_offsets(grid.neighbour_steps(shape, connectivity), padded)
        margin = max(self.offsets) + 1
        self.strides = (padded[1] * padded[2], padded[2], margin)  # plane, row and first voxel
        self.size = -(-(math.prod(padded) + 2 * margin) // 64) * 64
