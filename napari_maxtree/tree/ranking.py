"""Which of two branches is the greater: by an attribute, then mass, area and the first voxel.

Each key is an array with one number per node, and the greater number wins.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from napari_maxtree import rules
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels.accumulate import MAX, SUM

Array = np.ndarray
_HALF = 0xFFFFFFFF


@dataclass(frozen=True)
class Ranking:
    quantities: Quantities
    attribute: Callable[[str], Array]
    first_voxels: Callable[[], Array]

    def keys(self, name: str) -> Iterator[Array]:
        """Computed one by one, since most ties are settled early."""
        for each in dict.fromkeys([name, "mass", "area"]):
            yield from self._exact(each)
        yield ~self.first_voxels()

    def _exact(self, name: str) -> Iterator[Array]:
        """Keys for one attribute, which tell apart even what float64 rounds to one number."""
        quantities, dtype = self.quantities, self.quantities.level.dtype
        if name == "mass" and dtype.kind in "iu" and dtype.itemsize > 2:
            yield from _mass_in_halves(quantities)
        elif name == "height" and dtype.kind == "f":
            yield self.attribute(name)
            yield _lost_from_heights(quantities)
        else:
            yield rules.Range.of_attribute(quantities, name, 0, 0, self.attribute).values

    def branch_heads(self, name: str) -> Array:
        """The root, and each node where a branch meets a greater one and ends."""
        is_head = self.quantities.passes.side_branches(self.keys(name))
        is_head[0] = True
        return is_head

    def greatest(self, name: str, nodes: Array, count: int) -> Array:
        """The greatest `count` of these nodes. None outranks an ancestor."""
        chosen = []
        for key in self.keys(name):
            if nodes.size <= count:
                break
            strength = key[nodes]
            least = np.partition(strength, -count)[-count]
            chosen.append(nodes[strength > least])
            nodes, count = nodes[strength == least], count - chosen[-1].size
        return np.concatenate([*chosen, nodes])

    def largest_first(self) -> Array:
        """All nodes but the root by falling area, each largest child before its siblings."""
        key = (~self.quantities.area).astype(np.int64) << 1 | self.branch_heads("area")
        key <<= 31
        key |= self.first_voxels()
        return np.argsort(key[1:]) + 1


def _mass_in_halves(quantities: Quantities) -> tuple[Array, Array]:
    """The upper and the lower 32 bits of each mass. Steps may wrap, but no half's sum does."""
    rungs, passes = quantities.rungs(), quantities.passes

    def total(half: Array) -> Array:
        steps = passes.each(
            lambda own, up, area: (own - half[up]) * area, half, passes.parent, quantities.area
        )
        return passes.up(steps, SUM)

    upper, lower = total((rungs >> 32).view(np.int64)), total((rungs & _HALF).view(np.int64))
    return upper + (lower >> 32), lower & _HALF


def _lost_from_heights(quantities: Quantities) -> Array:
    """What rounding took from each height. Of an infinite one, the end that is finite."""
    rungs, passes = quantities.rungs(), quantities.passes

    def lost(peak: Array, up: Array) -> Array:
        depth = -rungs[up]
        height = peak + depth
        part = height - peak
        error = (peak - (height - part)) + (depth - part)
        return np.where(np.isfinite(error), error, np.where(peak == np.inf, depth, peak))

    return passes.each(lost, passes.up(rungs, MAX), passes.parent)
