"""Browsing a tree: an icicle layout, folded chains, and the voxels of a node."""

import numpy as np

from napari_maxtree.kernels import browsing as kernels
from napari_maxtree.tree.core import Tree

# A side branch smaller than 1/20 of the main one does not make a fork: on noisy data nearly
# every node of a trunk has one.
_FORK_RATIO = 20
_SHORTEST_FOLD = 4


def nearest_kept(tree: Tree, kept: np.ndarray, node: int) -> int:
    """The node itself if it is kept, else the ancestor whose level its voxels show."""
    return int(kernels.climb(tree.parent, kept, node))


class Hierarchy:
    """An index of a tree's nodes, built in a few linear passes.

    Attributes
    ----------
    start : array
        Each node covers ``start`` to ``start + area`` in the icicle, inside its parent's stretch.
    level : array
        The levels as finite floats.
    peaks : two floats
        The stretch that holds most of what is tall. On noisy data it is a small part of all.
    largest : array
        Each node's largest child, with ties settled as between peaks; 0 for a leaf.
    head, folded : arrays
        A long run of nodes without a fork is one chain: each node's chain's first node, and for
        that one the number that follow it.
    """

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.area = area = tree.attribute("area")
        parent = tree.parent
        order = tree._largest_first()
        if tree.categories:  # ids are no heights
            is_root = np.arange(tree.n_nodes) == 0
            self.level = (is_root != (tree.kind == "max")).astype(np.float32)
        else:
            self.level = _finite(tree.level)
        self.level_range = float(self.level.min()), float(self.level.max())
        self.start = np.empty_like(area)
        kernels.lay_out(order, parent, area, self.start, area.copy())
        self.peaks = self._peaks()
        self.largest, self.head, self.folded = np.zeros((3, len(parent)), parent.dtype)
        self._forks = np.zeros(len(parent), bool)
        kernels.find_forks(order, parent, area, _FORK_RATIO, self.largest, self._forks)
        kernels.fold_chains(
            parent, self.largest, self._forks, _SHORTEST_FOLD, self.head, self.folded
        )
        self._first = np.zeros(len(parent) + 1, parent.dtype)
        self._rows = np.empty_like(parent)
        kernels.index_branches(order, parent, self.head, self._first, self._rows)

    def _peaks(self) -> tuple[float, float]:
        low, high = self.level_range
        if self.tree.kind == "max":
            tall = self.level > 0.7 * low + 0.3 * high
        else:
            tall = self.level < 0.3 * low + 0.7 * high
        feet = np.flatnonzero(tall & ~tall[self.tree.parent])
        if not feet.size:
            return 0.0, float(self.area[0])
        feet = feet[np.argsort(self.start[feet])]
        total = np.cumsum(self.area[feet])
        first, last = feet[np.searchsorted(total, [0.02 * total[-1], 0.9 * total[-1]])]
        return float(self.start[first]), float(self.start[last] + self.area[last])

    def branches(self, head: int) -> np.ndarray:
        """The heads of the chains that leave a chain, largest first."""
        return self._rows[self._first[head] : self._first[head + 1]]

    def trunk(self, head: int) -> int:
        """The head of the chain that a chain leaves."""
        return int(self.head[self.tree.parent[head]])

    def next_fork(self, node: int) -> int:
        """The next node on the way through largest children that branches, or the leaf."""
        return int(kernels.descend(self.largest, self._forks, node))

    def holds(self, node: int, others: int | slice | np.ndarray = slice(None)) -> np.ndarray:
        """Whether each of `others` (by default every node) is `node` or lies inside it."""
        start, area = self.start[others], self.area[others]
        left, size = self.start[node], self.area[node]
        inside = (start >= left) & (start < left + size) & (area <= size)
        if node and size == self.area[0]:  # one object that fills a label image
            return inside & (np.arange(self.area.size)[others] > 0)
        return inside

    def voxels(self, node: int) -> tuple[tuple[slice, ...], np.ndarray]:
        """A node's bounding box, and its mask within that box."""
        mask = self.tree.paint(self.holds(node).view(np.uint8)).view(bool)
        box = []
        for axis in range(mask.ndim):
            used = np.flatnonzero(mask.any(tuple(a for a in range(mask.ndim) if a != axis)))
            box.append(slice(int(used[0]), int(used[-1]) + 1))
            mask = mask[(slice(None),) * axis + (box[-1],)]
        return tuple(box), mask.copy()

    def icicle(self, window: tuple[float, ...], shape: tuple[int, int]) -> np.ndarray:
        """The node at each pixel, or 0, of the window (x, level, width, height); row 0 is low."""
        picture = np.zeros(shape, self.tree.parent.dtype)
        window = tuple(map(float, window))
        kernels.draw_icicle(self.tree.parent, self.start, self.area, self.level, window, picture)
        return picture


def _finite(level: np.ndarray) -> np.ndarray:
    values = level.astype(np.result_type(level.dtype, np.float32))
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
    return np.nan_to_num(values, copy=False, nan=low, neginf=low, posinf=high)
