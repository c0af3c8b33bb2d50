"""Sources in a sky image, after Teeninga, Moschini, Trager and Wilkinson 2016."""

import numpy as np

from napari_maxtree.attributes.significance import noise_of, power_excess
from napari_maxtree.kernels.sources import main_branches, mark_outlines
from napari_maxtree.objects.nesting import nested_labels
from napari_maxtree.safety.checks import frozen
from napari_maxtree.tree import Tree

_CLEAR = 2.0  # standard deviations above the sky, down to which a source has its whole outline
_GAIN = 1.5  # beneath that, what it gains must be brighter than this on the whole


def source_labels(tree: Tree, passes: np.ndarray) -> np.ndarray:
    """The label of each node, in the tree of a `SignalToNoise` image whose significant nodes pass.

    Each innermost passing node is the core of one source. Sources nest.
    """
    noise, area = noise_of(tree.level), tree.attribute("area")
    with np.errstate(all="ignore"):
        above = np.abs(tree.level - np.float64(tree.level[0]))
        lift = np.minimum(above[tree.parent], _CLEAR * noise)
        sums = (tree.attribute("power"), tree.attribute("mass"), area)
        score = power_excess(*sums, lift, _GAIN * noise)
    size = area << 32 | (0xFFFFFFFF - tree.first_voxel().astype(np.int64))
    main, branches = np.zeros((2, tree.n_nodes), np.int32)
    main_branches(tree.parent, frozen(passes), size, score, main, branches)
    cores = np.flatnonzero(passes[1:] & (branches[1:] == 0)) + 1
    outlines = np.zeros(tree.n_nodes, bool)
    mark_outlines(tree.parent, main, branches, cores, above >= _CLEAR * noise, score, outlines)
    return nested_labels(tree, outlines)
