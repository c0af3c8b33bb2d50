"""Which nodes pass a criterion, which a rule then keeps, and what each of them shows."""

import math
from typing import NamedTuple

import numpy as np

from napari_maxtree.attributes.quantities import Quantities, distance
from napari_maxtree.kernels import propagate
from napari_maxtree.kernels.accumulate import MAX, SUM_POSITIVE
from napari_maxtree.safety.checks import frozen, unsigned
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


class Range(NamedTuple):
    """A node passes if its value lies from `low` to `high`, or is True."""

    values: Array
    low: float
    high: float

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

        def margin(value: Array) -> Array:
            if value.dtype == bool:
                return np.where(value, 1.0, -1.0)
            value = value.astype(float)
            nearer = np.minimum(distance(value, self.low), distance(self.high, value))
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
    if rule in ("min", "viterbi"):
        passes.down(propagate.along_path, flags)
    return flags


def shown_dtype(dtype: np.dtype, rule: str) -> np.dtype:
    """Floats are subtracted in float64, and rounded once."""
    return np.dtype(float) if rule == "subtractive" and dtype.kind == "f" else dtype


def show(passes: Passes, level: Array, kept: Array, rule: str, out: Array | None = None) -> Array:
    """What each node shows, in `shown_dtype`. A given `out` has the root's value already."""
    if out is None:
        out = np.empty(level.size, shown_dtype(level.dtype, rule))
        out[0] = level[0]
    if rule != "subtractive":
        passes.down(propagate.nearest_kept, kept, frozen(unsigned(level)), unsigned(out))
    elif level.dtype.kind == "f":
        wide = level.astype(np.promote_types(level.dtype, np.float32), copy=False)
        passes.down(propagate.subtract_floats, kept, frozen(wide), out)
    else:
        passes.down(propagate.subtract_integers, kept, frozen(unsigned(level)), unsigned(out))
    return out


def special_values(team: Team, image: Array) -> Array:
    """A C-ordered image's NaNs and -0.0s, among zeros that take no memory while untouched."""
    special = np.zeros(image.shape, image.dtype)
    source, target = image.reshape(-1), special.reshape(-1)
    minus_zero = unsigned(np.array(-0.0, image.dtype))

    def copy(start: int, stop: int) -> None:
        values = source[start:stop]
        wanted = np.isnan(values) | (unsigned(values) == minus_zero)
        np.copyto(target[start:stop], values, where=wanted)

    team.spans(copy, source.size)
    return special


def restore_special(out: Array, original: Array) -> None:
    """Put back each NaN, and the sign of each zero that stayed a zero."""
    if unsigned(original).max(initial=0):  # most stretches of `special_values` are empty
        np.copyto(out, original, where=np.isnan(original) | ((original == 0) & (out == 0)))
