"""The part of `Tree` that picks structures: labels, peaks, and what a seed leads to."""

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree import attributes
from napari_maxtree.safety import checks
from napari_maxtree.tree import selection
from napari_maxtree.tree.filtering import Bound, Filtering, PerNode
from napari_maxtree.tree.ranking import Ranking

Array = np.ndarray


class Choosing(Filtering):
    def _chosen(self, criterion: PerNode, low: Bound, high: Bound, which: str) -> Array:
        checks.choice("which", which, selection.WHICH)
        passing = self.passes(criterion, low, high)
        passing[0] = False
        return selection.CHOICES[which](self._passes, passing)

    def node_labels(
        self, criterion: PerNode, low: Bound = None, high: Bound = None, *, which: str = "outermost"
    ) -> Array:
        """The label of each node, as `labels` paints it.

        Parameters
        ----------
        criterion, low, high, which
            As for `labels`.

        Returns
        -------
        int32 array of shape (nodes,)

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).node_labels("area", low=2)
        array([0, 1, 1], dtype=int32)
        """
        chosen = self._chosen(criterion, low, high, which)
        return selection.node_labels(self._passes, chosen, self.first_voxel())

    def labels(
        self, criterion: PerNode, low: Bound = None, high: Bound = None, *, which: str = "outermost"
    ) -> Array:
        """Label some of the passing nodes, none inside another. The root is never labelled.

        Parameters
        ----------
        criterion, low, high
            As for `passes`.
        which : str
            "outermost" takes those without a passing ancestor, and "innermost" those without a
            passing descendant. "leaves" takes each outermost one that holds just one innermost.

        Returns
        -------
        int32 array of the image's shape
            0 outside, and 1, 2, … in the C order of the structures' first voxels.

        Examples
        --------
        >>> tree = mt.build(np.array([0, 2, 3, 1, 5, 4, 0]))
        >>> tree.labels("area", low=1, which="innermost")
        array([0, 0, 1, 0, 2, 0, 0], dtype=int32)
        >>> tree.labels("area", low=1, which="leaves")
        array([0, 1, 1, 0, 2, 2, 0], dtype=int32)
        """
        return self.paint(self.node_labels(criterion, low, high, which=which))

    def best(self, score: PerNode) -> Array:
        """The nodes, none inside another, of greatest total score.

        A node wins a tie with those inside it. The root is never chosen, nor is a node whose
        score is NaN or not above 0.

        Parameters
        ----------
        score : str or array of shape (nodes,)
            An attribute's name, or one number per node. Scores are added as float64.

        Returns
        -------
        boolean array of shape (nodes,)
            A criterion, for `labels` above all.

        Examples
        --------
        >>> tree = mt.build(np.array([0, 9, 1, 8, 0, 3, 4, 0]))
        >>> tree.labels(tree.best("height"))
        array([0, 1, 0, 2, 0, 3, 3, 0], dtype=int32)
        """
        values = self.attribute(score) if isinstance(score, str) else self._per_node(score, "score")
        return selection.best(self._passes, values.astype(float, copy=False))

    def _ranking(self, attribute: str) -> Ranking:
        attributes.find_increasing(attribute, self.ndim, "extinction values need one")
        return Ranking(self._quantities, self.attribute, self.first_voxel)

    def _largest_first(self) -> Array:
        return self._ranking("area").largest_first()

    def extinction(self, attribute: str) -> Array:
        """For each node, the attribute at which its greatest peak joins a greater branch.

        Between equal branches the greater mass wins, then the greater area, then the first voxel.

        Parameters
        ----------
        attribute : str
            An increasing attribute.

        Returns
        -------
        array of shape (nodes,)

        Examples
        --------
        >>> tree = mt.build(np.array([0, 9, 2, 5, 0]))
        >>> tree.paint(tree.extinction("height"))
        array([9., 9., 9., 3., 9.])
        """
        is_head = self._ranking(attribute).branch_heads(attribute)
        return selection.spread(self._passes, is_head, self.attribute(attribute))

    def most_prominent(self, n: int, attribute: str = "height") -> Array:
        """The criterion that keeps just the peaks with the greatest extinction values.

        Parameters
        ----------
        n : int
            How many. Ties are settled as in `extinction`.
        attribute : str
            An increasing attribute.

        Returns
        -------
        boolean array of shape (nodes,)

        Examples
        --------
        >>> tree = mt.build(np.array([0, 9, 0, 9, 9, 0, 4]))
        >>> tree.filter(tree.most_prominent(1))
        array([0, 0, 0, 9, 9, 0, 0])
        """
        count, ranking = checks.count("n", n), self._ranking(attribute)
        is_head, chosen = ranking.branch_heads(attribute), np.zeros(self.n_nodes, bool)
        chosen[0] = True
        if count > 1:
            chosen[ranking.greatest(attribute, np.flatnonzero(is_head)[1:], count - 1)] = True
        return selection.spread(self._passes, is_head, chosen)

    def holding(self, seed: ArrayLike) -> Array:
        """The nodes that hold a voxel of the seed.

        Filtering by them leaves each voxel at the highest level at which it is connected to the
        seed, so nothing is brighter than the seed is.

        Parameters
        ----------
        seed : array
            Of the image's shape, not 0 at the seed; or else (points, ndim) positions in voxels.

        Returns
        -------
        boolean array of shape (nodes,)

        Examples
        --------
        >>> tree = mt.build(np.array([0, 5, 9, 1, 7, 0, 8]))
        >>> tree.filter(tree.holding([[1]]))
        array([0, 5, 5, 1, 1, 0, 0])
        """
        flags = np.zeros(self.n_nodes, bool)
        flags[self.node_map[checks.seed(seed, self.shape)]] = True
        return selection.holding(self._passes, flags)

    def connected_to(
        self, seed: ArrayLike, criterion: PerNode, low: Bound = None, high: Bound = None
    ) -> Array:
        """The passing nodes of those structures, as `labels` finds them, that the seed touches.

        Parameters
        ----------
        seed : array
            As for `holding`.
        criterion, low, high
            As for `passes`. A bound on "level" says how bright a connection must be.

        Returns
        -------
        boolean array of shape (nodes,)
            A criterion that keeps these structures whole, and nothing else.

        Examples
        --------
        >>> tree = mt.build(np.array([0, 5, 9, 1, 7, 0, 8]))
        >>> tree.filter(tree.connected_to([[1]], "level", low=3))
        array([0, 5, 9, 0, 0, 0, 0])
        """
        touched, passing = self.holding(seed), self.passes(criterion, low, high)
        passing[0] = touched[0] = False
        structures = selection.outermost(self._passes, passing)
        return passing & selection.spread(self._passes, structures, touched)
