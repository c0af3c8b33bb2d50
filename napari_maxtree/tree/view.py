"""A filtered image that computes only the part that is asked for."""

import math
from collections.abc import Callable, Sequence
from types import EllipsisType

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree import rules
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.building.special import restore_special
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.chains import flagged
from napari_maxtree.scheduling.team import SPAN, Team
from napari_maxtree.tree.contents import Contents

Array = np.ndarray
_AxisKey = int | slice | EllipsisType | Array | Sequence[int] | None
Key = _AxisKey | tuple[_AxisKey, ...]
_CHAIN_COST = 4  # in nodes of a pass over all


class FilteredView:
    """The result of `Tree.view`: index it like an array, or pass it to `numpy.asarray`.

    Parameters
    ----------
    quantities, contents, criterion, rule
        The tree's own parts, which `Tree.view` fills in.

    Examples
    --------
    >>> view = mt.build(np.array([[0, 5, 0], [0, 0, 0], [3, 3, 0]])).view("area", low=2)
    >>> view.shape, view[2]
    ((3, 3), array([3, 3, 0]))
    """

    def __init__(
        self,
        quantities: Quantities,
        contents: Contents,
        criterion: Callable[[], rules.Range],
        rule: str,
    ) -> None:
        self._quantities, self._original = quantities, contents.original
        self._fills_holes = contents.has_holes
        self._criterion, self._rule = criterion, rule
        self._flags: Array | None = None
        self._shown: Array | None = None
        self._extra_chains = 0
        self.shape, self.dtype = quantities.shape, quantities.level.dtype
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        whole = self[...]
        return whole if dtype is None else whole.astype(dtype, copy=False)

    def __getitem__(self, key: Key) -> Array:
        nodes = np.asarray(self._quantities.passes.node_map[key], order="C")
        out = self.fill(key, nodes, np.empty(nodes.shape, self.dtype))
        return out if out.ndim else out[()]

    def fill(self, key: Key, nodes: Array, out: Array) -> Array:
        """Write a part of the result into an array.

        Parameters
        ----------
        key : index
            The part of the image.
        nodes : array
            `node_map[key]`, in C order.
        out : array
            Of that shape and the image's dtype, in C order.

        Returns
        -------
        array
            `out`.

        Examples
        --------
        >>> tree = mt.build(np.array([0, 5, 0, 3, 3]))
        >>> tree.view("area", low=2).fill(..., tree.node_map, np.empty(5, int))
        array([0, 0, 0, 3, 3])
        """
        passes = self._quantities.passes
        if not self._follow_paths(nodes, out):
            self._paint(nodes, out)
        if self._original is not None:
            flat, original = out.reshape(-1), np.reshape(self._original[key], -1)
            restore = _restore_objects if self._fills_holes else restore_special
            with Team(passes.workers) as team:
                team.spans(lambda a, b: restore(flat[a:b], original[a:b]), flat.size)
        return out

    def _paint(self, nodes: Array, out: Array) -> None:
        """What was computed in float64 is rounded per node or per voxel, whichever are fewer."""
        passes, shown = self._quantities.passes, self._shown_by_all()
        if shown.dtype != self.dtype and 4 * nodes.size < shown.size:
            out[...] = passes.paint(shown, nodes, np.empty(nodes.shape, shown.dtype))
            return
        if shown.dtype != self.dtype:
            self._shown = shown = passes.each(lambda part: part.astype(self.dtype), shown)
        passes.paint(shown, nodes, out)

    def _shown_by_all(self) -> Array:
        if self._shown is None:
            quantities, rule = self._quantities, self._rule
            # In place, yet harmless to a reader of paths: it would clear the same flags.
            kept = rules.settle(quantities.passes, self._supported(), rule)
            if self._fills_holes:  # a hole's level is the id around it
                shown = np.where(kept, quantities.level[0], quantities.level)
            else:
                shown = rules.show(quantities.passes, quantities.level, kept, rule)
            self._shown, self._flags = shown, None
        return self._shown

    def _supported(self) -> Array:
        flags = self._flags
        if flags is None:
            flags = self._flags = rules.supported(self._quantities, self._criterion(), self._rule)
        return flags

    def _follow_paths(self, nodes: Array, out: Array) -> bool:
        """Visit only a few voxels' ancestors, until long paths have cost a pass over all."""
        passes, level, rule = self._quantities.passes, self._quantities.level, self._rule
        voxel_cost = 16 if self.dtype.kind == "f" else 4  # floats have longer paths
        is_few = level.size > max(SPAN, voxel_cost * nodes.size, _CHAIN_COST * self._extra_chains)
        if self._shown is not None or self._fills_holes or not is_few:
            return False
        values, low, high = self._criterion()
        if rule in ("max", "viterbi") or rules.is_wide(values.dtype):
            criterion = flagged(self._supported())
        elif values.dtype == bool:
            criterion = flagged(values)
        else:
            criterion = frozen(values), float(low), float(high)
        shown, chains = rules.show_few(passes, level, criterion, rule, nodes.reshape(-1))
        out[...] = shown.reshape(out.shape)
        self._extra_chains += max(0, chains - nodes.size)  # one a voxel is quick enough for ever
        return True


def _restore_objects(out: Array, labels: Array) -> None:
    np.copyto(out, labels, where=labels != 0)
