"""How far a node stands above what noise alone gives, after Teeninga et al. 2016.

The image is that of the step `SignalToNoise`: its root is the sky, and lies as far from 0 as the
noise is strong. In these units the sum of squares over one patch of correlated noise is about 1.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from napari_maxtree.attributes.quantities import Quantities, distance
from napari_maxtree.kernels import propagate
from napari_maxtree.safety.checks import frozen, unsigned

Array = np.ndarray
# Noise gives nodes whose sqrt(power) - slope × sqrt(patches) + offset reaches about as far as
# its peaks do. By the number of axes, (slope, offset): see benchmarks/quality/sky_bounds.py.
BOUNDS = {1: (1.6, 1.9), 2: (1.6, 2.3), 3: (1.8, 3.05)}
# A node is measured from its surroundings, which lie beneath its outline by at most the first of
# these, in standard deviations, and beneath where it joins a larger branch by at most the second.
BELOW_OUTLINE, BELOW_JOIN = 1.5, 0.5


def noise_of(level: Array) -> float:
    """The standard deviation that a tree's levels imply; 1 if they imply none."""
    root = abs(float(level[0]))
    return root if 0 < root < np.inf else 1.0


def power_excess(power: Array, mass: Array, area: Array, lift: Array, noise: float) -> Array:
    """The root of a node's power from `lift` beneath its parent's level, less `noise` per voxel."""
    lifted = power + np.where(lift > 0, lift * (2 * mass + lift * area), 0)
    return np.sqrt(lifted) - noise * np.sqrt(area)


def tests(quantities: Quantities, slope: float) -> tuple[Array, Array]:
    """Each node's peak in standard deviations, and its power beyond `slope` of them per voxel."""
    passes, rungs, noise = quantities.passes, quantities.rungs(), noise_of(quantities.level)
    outline = passes.each(lambda up: distance(rungs[up], rungs[0]), passes.parent)

    def keys() -> Iterator[Array]:
        yield quantities.area
        yield ~passes.first_voxels()

    join = np.zeros(outline.size)
    is_side = passes.side_branches(keys())
    passes.down(propagate.nearest_kept, is_side, frozen(unsigned(outline)), unsigned(join))

    def lifted(outline: Array, join: Array) -> Array:
        beneath = np.minimum(distance(outline, join) + BELOW_JOIN * noise, BELOW_OUTLINE * noise)
        return np.minimum(beneath, outline)

    lift = passes.each(lifted, outline, join)
    peak = passes.each(lambda height, more: (height + more) / noise, quantities.height(), lift)
    sums = (quantities.power(), quantities.mass(), quantities.area, lift)
    return peak, passes.each(partial(power_excess, noise=slope * noise), *sums)


def significance(quantities: Quantities) -> Array:
    """The greater of two tests: the peak finds compact sources, and the power faint, wide ones."""
    slope, offset = BOUNDS[max(sum(length > 1 for length in quantities.shape), 1)]
    found = quantities.passes.each(
        lambda peak, power: np.fmax(peak, power + offset), *tests(quantities, slope)
    )
    found[0] = 0
    return found
