"""Which nodes pass a criterion, which a rule then keeps, and what each of them shows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.attributes.quantities import Quantities, distance
from napari_maxtree.kernels import propagate
from napari_maxtree.kernels.accumulate import MAX, SUM_POSITIVE
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling.chains import Criterion
from napari_maxtree.scheduling.passes import Passes
from napari_maxtree.scheduling.team import Team

Array = np.ndarray

RULES = {
    "direct": "Keep each structure that passes, at its own brightness.",
    "min": "Keep a structure only if it and everything that it lies in pass.",
    "max": "Keep a structure if it or anything inside it passes.",
    "subtractive": "Keep what passes, less the brightness of what was removed around it.",
    "viterbi": "Cut each branch where that best agrees with the threshold overall.",
}
_NEED_ALL = ("min", "viterbi")  # of a node's ancestors
_FEW_PATHS = 1 << 14  # for one task

# Attributes whose values are levels of the image, though they are offered as float64.
_LEVELS = ("level", "peak")


def is_wide(dtype: np.dtype) -> bool:
    """Whether this is a type of integers that float64 would round."""
    return dtype.kind in "iu" and dtype.itemsize == 8


def whole_heights(quantities: Quantities) -> Array:
    """The heights of a tree of integers, as uint64."""
    rungs, passes = quantities.rungs(), quantities.passes
    peak = quantities.climb("peak", rungs, MAX)
    return passes.each(lambda top, up: top - rungs[up], peak, passes.parent)


def _rounded(bound: float, dtype: np.dtype) -> float:
    """The bound that NumPy compares an array of this dtype with."""
    if dtype.kind != "f" or isinstance(bound, np.floating):
        return bound if isinstance(bound, int) else float(bound)
    with np.errstate(over="ignore"):
        return float(dtype.type(bound))


def _excess(values: Array, bound: float) -> Array:
    """`values - bound` in float64. Only equal numbers give 0."""
    if not is_wide(values.dtype) or abs(bound) > 2.0**65:
        return distance(values.astype(float), bound)
    upper, lower = divmod(int(bound), 1 << 32)
    whole = ((values >> 32) - float(upper)) * 2.0**32 + ((values & 0xFFFFFFFF) - float(lower))
    return whole - (bound - int(bound))


class Range(NamedTuple):
    """A node passes if its value lies from `low` to `high`, or is True."""

    values: Array
    low: float
    high: float

    @classmethod
    def of_values(cls, values: Array, low: float, high: float) -> "Range":
        """Passes what NumPy's comparisons pass, and ignores later edits to `values`."""
        own = values.astype(float if values.dtype.kind == "f" else values.dtype)
        return cls(own, _rounded(low, values.dtype), _rounded(high, values.dtype))

    @classmethod
    def of_attribute(
        cls,
        quantities: Quantities,
        name: str,
        low: float,
        high: float,
        cached: Callable[[str], Array] | None = None,
    ) -> "Range":
        """Levels are compared in the image's dtype, and 64-bit heights exactly."""
        if name == "area":  # half the bytes of the public array
            values = quantities.area
        elif name == "height" and is_wide(quantities.level.dtype):
            values = whole_heights(quantities)
        else:
            values = cached(name) if cached else ATTRIBUTES[name].compute(quantities)
        dtype = quantities.level.dtype if name in _LEVELS else values.dtype
        return cls(values, _rounded(low, dtype), _rounded(high, dtype))

    def passing(self, passes: Passes) -> Array:
        if self.values.dtype == bool:
            return self.values.copy()
        low, high = self.low, self.high
        if self.values.dtype.kind != "f":  # whole bounds compare exactly, and without a cast
            low = math.ceil(low) if abs(low) != math.inf else low
            high = math.floor(high) if abs(high) != math.inf else high
        if high == math.inf:
            return passes.each(lambda value: value >= low, self.values)
        return passes.each(lambda value: (value >= low) & (value <= high), self.values)

    def margin(self, passes: Passes) -> Array:
        """The distance inside (+) or outside (-) the nearer bound."""

        low, high = self.low, self.high
        # Integers are summed about twice as fast as floats, whose rounding errors are kept.
        is_whole = self.values.dtype == np.int32 and high == math.inf and abs(low) < 2**31
        is_whole = is_whole and low == int(low)

        def margin(value: Array) -> Array:
            if value.dtype == bool:
                return np.where(value, 1, -1).astype(np.int64, copy=False)
            if is_whole:
                return value - np.int64(low)
            nearer = np.minimum(_excess(value, low), -_excess(value, high))
            # Finite, so that no sum of margins is inf - inf.
            return np.nan_to_num(nearer, nan=-1.0, posinf=1e280, neginf=-1e280)

        return passes.each(margin, self.values)


def supported(quantities: Quantities, criterion: Range, rule: str) -> Array:
    """The half of a rule that looks at a node and its descendants. The root always has it."""
    if rule == "viterbi":
        flags = quantities.climb("gain", criterion.margin(quantities.passes), SUM_POSITIVE) >= 0
    else:
        flags = criterion.passing(quantities.passes)
    if rule == "max":
        flags = quantities.climb("passing", flags.view(np.uint8), MAX).view(bool)
    flags[0] = True
    return flags


def settle(passes: Passes, flags: Array, rule: str) -> Array:
    """The half that looks at its ancestors: turns `supported` into kept, in place."""
    if rule in _NEED_ALL:
        passes.down(propagate.along_path, flags)
    return flags


def shown_dtype(dtype: np.dtype, rule: str) -> np.dtype:
    """Floats are subtracted in float64, and rounded once."""
    return np.dtype(float) if rule == "subtractive" and dtype.kind == "f" else dtype


def _compiled_floats(level: Array) -> Array:
    return frozen(level.astype(np.promote_types(level.dtype, np.float32), copy=False))


def show(passes: Passes, level: Array, kept: Array, rule: str, out: Array | None = None) -> Array:
    """What each node shows, in `shown_dtype`. A given `out` has the root's value already."""
    if out is None:
        out = np.empty(level.size, shown_dtype(level.dtype, rule))
        out[0] = level[0]
    if rule != "subtractive":
        passes.down(propagate.nearest_kept, kept, frozen(unsigned(level)), unsigned(out))
    elif level.dtype.kind == "f":
        passes.down(propagate.subtract_floats, kept, _compiled_floats(level), out)
    else:
        passes.down(propagate.subtract_integers, kept, frozen(unsigned(level)), unsigned(out))
    return out


def show_few(
    passes: Passes, level: Array, criterion: Criterion, rule: str, nodes: Array
) -> tuple[Array, int]:
    """`settle` and `show` for some nodes, from their root paths alone; and how many chains it took.

    `criterion` says which nodes are `supported`.
    """
    nodes, source = frozen(nodes), np.full(nodes.size, -1, np.int32)

    def look_nearby(a: int, b: int) -> None:
        propagate.kept_nearby(nodes[a:b], passes.parent, criterion, source[a:b])

    with Team(passes.workers) as team:
        if rule in ("direct", "max"):  # most paths end within a few steps
            team.spans(look_nearby, nodes.size, span=_FEW_PATHS)
        if source.min(initial=0) >= 0:
            return level.take(source), 0
        chains, ends = passes.chains_to(team, nodes)
        passing = chains.judge(team, criterion)
    if rule != "subtractive":
        return level.take(chains.nearest_kept(passing, rule in _NEED_ALL).take(ends)), passing.size
    if level.dtype.kind == "f":
        shown = chains.subtracted(passing, _compiled_floats(level), level[0].astype(float))
    else:
        bits = frozen(unsigned(level))
        shown = chains.subtracted(passing, bits, bits[0]).view(level.dtype)
    return shown.take(ends), passing.size
