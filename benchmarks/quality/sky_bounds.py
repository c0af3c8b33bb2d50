"""Calibrates `attributes.significance.BOUNDS`: python -m benchmarks.quality.sky_bounds

On pure noise, white and correlated, it prints for each slope the offset at which the test of power
finds as many false sources as the test of peaks. The smallest slope whose offset hardly depends on
the kind of noise finds the faintest wide sources; beneath it, noise that percolates takes over.
"""

import numpy as np
from scipy import ndimage

import napari_maxtree as mt
from benchmarks.harness import Table
from napari_maxtree.attributes.significance import BOUNDS, tests
from napari_maxtree.filters.detection import SignalToNoise
from napari_maxtree.filters.sky import BOXES

SHAPES = [(1 << 19,), (1024, 1024), (100, 100, 100)]
SLOPES = (1.4, 1.6, 1.8, 2.0)
BEAMS = (0, 1, 2)  # the sigma of the noise's correlation
FIELDS, FALSE = 4, 8  # the tests are matched at this many false sources in this many fields


def threshold(trees: list[mt.Tree], scores: list[np.ndarray]) -> float:
    """Above which these scores give `FALSE` sources in all."""
    low, high = -5.0, 50.0
    while high - low > 0.02:
        middle = (low + high) / 2
        pairs = zip(trees, scores, strict=True)
        found = sum(tree.node_labels(s > middle, which="innermost").max() for tree, s in pairs)
        low, high = (middle, high) if found > FALSE else (low, middle)
    return high


def main() -> None:
    rng = np.random.default_rng(0)
    table = Table("Offsets", "axes", "beam", "peak", *(f"slope {s}" for s in SLOPES), "in use")
    for shape in SHAPES:
        for beam in BEAMS:
            step = SignalToNoise(box=BOXES[len(shape)] * (1 + (beam > 1)))
            noise = (rng.normal(size=shape) for _ in range(FIELDS))
            images = (ndimage.gaussian_filter(each, beam, mode="wrap") for each in noise)
            trees = [mt.build(step.apply(image)) for image in images]
            found = [[tests(tree._quantities, slope) for tree in trees] for slope in SLOPES]
            peak = threshold(trees, [peaks for peaks, _ in found[0]])
            offsets = [peak - threshold(trees, [power for _, power in each]) for each in found]
            table.row(len(shape), beam, peak, *offsets, BOUNDS[len(shape)])


if __name__ == "__main__":
    main()
