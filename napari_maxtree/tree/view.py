"""A filtered image that computes only the part that is asked for."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_maxtree import rules
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels import propagate
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray
_PATH_RULES = {
    "direct": propagate.DIRECT,
    "min": propagate.MIN,
    "subtractive": propagate.SUBTRACTIVE,
}


class FilteredView:
    """The result of `Tree.view`: index it like an array, or pass it to `numpy.asarray`."""

    def __init__(
        self,
        quantities: Quantities,
        original: Array | None,
        criterion: Callable[[], rules.Range],
        rule: str,
    ) -> None:
        self._quantities, self._original = quantities, original
        self._criterion, self._rule = criterion, rule
        self._shown: Array | None = None
        self.shape, self.dtype = quantities.shape, quantities.level.dtype
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        whole = self[...]
        return whole if dtype is None else whole.astype(dtype, copy=False)

    def __getitem__(self, key: Any) -> Any:
        nodes = np.asarray(self._quantities.passes.node_map[key], order="C")
        out = self.fill(key, nodes, np.empty(nodes.shape, self.dtype))
        return out if out.ndim else out[()]

    def fill(self, key: Any, nodes: Array, out: Array) -> Array:
        """Write the result for `nodes`, which are `node_map[key]`, into a C-ordered array."""
        passes = self._quantities.passes
        if not self._follow_paths(nodes, out):
            passes.paint(self._shown_by_all(), nodes, out)
        if self._original is not None:
            flat, original = out.reshape(-1), np.reshape(self._original[key], -1)
            with Team(passes.workers) as team:
                team.spans(lambda a, b: rules.restore_special(flat[a:b], original[a:b]), flat.size)
        return out

    def _shown_by_all(self) -> Array:
        if self._shown is None:
            quantities, rule = self._quantities, self._rule
            flags = rules.supported(quantities, self._criterion(), rule)
            kept = rules.settle(quantities.passes, flags, rule)
            shown = rules.show(quantities.passes, quantities.level, kept, rule)
            self._shown = shown.astype(self.dtype, copy=False)
        return self._shown

    def _follow_paths(self, nodes: Array, out: Array) -> bool:
        """Visit only these voxels' ancestors, if the rule allows it and they are few of all."""
        passes, level, rule = self._quantities.passes, self._quantities.level, self._rule
        is_few = level.size > max(SPAN, 4 * nodes.size)
        is_exact = rule != "subtractive" or self.dtype.kind != "f"
        if self._shown is not None or not (is_few and is_exact and rule in _PATH_RULES):
            return False
        values, low, high = self._criterion()
        if values.dtype == bool:
            values, low, high = values.view(np.uint8), 1, 1
        if values.dtype.kind != "f" and values.itemsize == 8:  # not exact as a float
            return False
        bits, count = frozen(unsigned(level)), level.size
        scratch = np.zeros(count, np.uint8), np.empty(count, bits.dtype), np.empty(count, np.int32)
        propagate.shown_for(
            frozen(nodes.reshape(-1)),
            passes.parent,
            bits,
            (frozen(values), float(low), float(high)),
            _PATH_RULES[rule],
            scratch,
            unsigned(out.reshape(-1)),
        )
        return True
