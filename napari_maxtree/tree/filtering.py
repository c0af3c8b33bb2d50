"""The part of `Tree` that judges nodes by a criterion, and removes them."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree import attributes, rules
from napari_maxtree.safety import checks
from napari_maxtree.tree import selection, spectra
from napari_maxtree.tree.measuring import Measuring, into
from napari_maxtree.tree.view import FilteredView

Array = np.ndarray
Bound = float | None
PerNode = str | ArrayLike  # an attribute's name, or one value per node


class Filtering(Measuring):
    def _range(self, criterion: PerNode, low: Bound, high: Bound) -> Callable[[], rules.Range]:
        """Check a criterion now, and put off computing its attribute."""
        limits = checks.bounds(low, high)
        if isinstance(criterion, str):
            attributes.find(criterion, self.ndim)
            of = rules.Range.of_attribute
            return cache(partial(of, self._quantities, criterion, *limits, self.attribute))
        values = self._per_node(criterion, "criterion")
        if values.dtype == bool and (low is not None or high is not None):
            raise ValueError("a boolean criterion takes no low or high: it says what passes")
        chosen = rules.Range.of_values(values, *limits)
        return lambda: chosen

    def passes(self, criterion: PerNode, low: Bound = None, high: Bound = None) -> Array:
        """Whether each node meets a criterion. Combine several with `&`.

        Parameters
        ----------
        criterion : str or array of shape (nodes,)
            An attribute's name or one number per node; or one boolean per node, without bounds.
        low, high : number, optional
            The least and the greatest value that pass. They are compared as NumPy compares them,
            so `low=0.7` passes a float32 level of 0.7.

        Returns
        -------
        boolean array of shape (nodes,)

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).passes("area", 2, 3)
        array([False,  True, False])
        """
        return self._range(criterion, low, high)().passing(self._passes)

    def kept(
        self, criterion: PerNode, low: Bound = None, high: Bound = None, *, rule: str = "direct"
    ) -> Array:
        """Whether `filter` keeps each node.

        Parameters
        ----------
        criterion, low, high
            As for `passes`.
        rule : str
            One of `RULES`.

        Returns
        -------
        boolean array of shape (nodes,)

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).kept("area", high=1, rule="max")
        array([ True,  True,  True])
        """
        checks.choice("rule", rule, rules.RULES)
        flags = rules.supported(self._quantities, self._range(criterion, low, high)(), rule)
        return rules.settle(self._passes, flags, rule)

    def view(
        self, criterion: PerNode, low: Bound = None, high: Bound = None, *, rule: str = "direct"
    ) -> FilteredView:
        """The result of `filter` as a lazy array, for when only slices of it are needed.

        Parameters
        ----------
        criterion, low, high
            As for `passes`.
        rule : str
            One of `RULES`.

        Returns
        -------
        FilteredView

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).view("area", low=2)[:2]
        array([0, 3])
        """
        checks.choice("rule", rule, rules.RULES)
        chosen = self._range(criterion, low, high)
        return FilteredView(self._quantities, self._contents, chosen, rule)

    def filter(
        self,
        criterion: PerNode,
        low: Bound = None,
        high: Bound = None,
        *,
        rule: str = "direct",
        out: Array | None = None,
    ) -> Array:
        """The image without the nodes that the rule removes.

        The root is always kept. A removed node shows what its parent shows. In a label image, a
        removed object becomes 0, and a removed hole takes the id around it.

        Parameters
        ----------
        criterion, low, high
            As for `passes`.
        rule : str
            One of `RULES`: what to do where a node fails and one inside it passes.
        out : array, optional
            Takes the result, and must have its shape and dtype.

        Returns
        -------
        array of the image's shape and dtype

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).filter("area", low=2)
        array([0, 3, 3, 3])
        """
        view = self.view(criterion, low, high, rule=rule)
        return into(out, self.shape, self.dtype, partial(view.fill, ..., self.node_map))

    def inherit(self, values: ArrayLike, kept: ArrayLike) -> Array:
        """For each node, its own value if it is kept, or else its nearest kept ancestor's.

        Parameters
        ----------
        values : array of shape (nodes,)
        kept : boolean array of shape (nodes,)
            The root counts as kept.

        Returns
        -------
        array of shape (nodes,), in the values' dtype

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).inherit([7, 8, 9], [True, True, False])
        array([7, 8, 8])
        """
        flags = self._per_node(kept, "array of kept nodes").astype(bool)
        return selection.spread(self._passes, flags, self._per_node(values, "array of values"))

    def spectrum(
        self, attribute: str | Sequence[str], bins: Array | Sequence[float] | Sequence[ArrayLike]
    ) -> Array:
        """The pattern spectrum: how much signal lies in the structures of each size or shape.

        Parameters
        ----------
        attribute : str, or several
        bins : array, or one for each attribute
            Edges, as in `numpy.histogram`.

        Returns
        -------
        array with one axis per attribute
            Per bin, the sum of area × level step over the nodes that fall in it.

        Examples
        --------
        >>> mt.build(np.array([0, 5, 3, 3])).spectrum("area", [1, 2, 4])
        array([2., 9.])
        """
        names, edges = ([attribute], [bins]) if isinstance(attribute, str) else (attribute, bins)
        if not hasattr(edges, "__len__") or len(names) != len(edges) or not names:
            raise ValueError("give one array of bin edges for each attribute")
        axes = [spectra.bin_edges(axis) for axis in edges]
        columns = [self._range(name, None, None)().values for name in names]
        return spectra.spectrum(self._quantities, columns, axes)
