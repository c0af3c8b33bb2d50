"""An attribute's range on a slider or a plot axis, and its numbers as text."""

import math
import numbers
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.tree import Tree

_MOST_TICKS = 5
_FAR = 30  # times the usual distance from 0


def number_text(value: Any, digits: int = 4) -> str:
    if isinstance(value, numbers.Integral | np.bool_):
        return str(int(value))
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def parse_number(text: str) -> float | None:
    """What a user typed as a bound; nothing means none."""
    text = text.strip().replace("−", "-")
    if not text:
        return None
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    raise ValueError(f"{text!r} is not a number: write it like 250, 0.5 or 1e6, without commas")


def _knee(values: np.ndarray, span: float) -> float:
    """Once the background is gone, most values are noise about 0, and thresholds lie near it."""
    usual = float(np.median(np.abs(values[:: values.size >> 12 | 1].astype(float))))
    return max(usual, span / 1e4) if _FAR * usual < span < math.inf else 0.0


@dataclass(frozen=True)
class Scale:
    """Maps values from `least` to `most` onto positions from 0 to 1."""

    least: float
    most: float
    logarithmic: bool
    whole: bool
    knee: float = 0.0  # unless 0, the scale is even up to about here and logarithmic beyond

    @classmethod
    def of(cls, tree: Tree, attribute: str) -> "Scale":
        values = tree.attribute(attribute)
        whole = values.dtype.kind != "f"
        values = values[1:] if len(values) > 1 else values  # the root is never filtered
        logarithmic = ATTRIBUTES[attribute].logarithmic
        least, most = float(values.min()), float(values.max())
        if not math.isfinite(most - least) or (logarithmic and least <= 0):
            usable = values[np.isfinite(values) & ((values > 0) | (not logarithmic))]
            least, most = (float(usable.min()), float(usable.max())) if usable.size else (1.0, 1.0)
        if most <= least:
            most = least + (abs(least) or 1.0)
        knee = _knee(values, most - least) if least < 0 < most and not whole else 0.0
        return cls(least, most, logarithmic, whole, knee)

    def _evened(self, value: float) -> float:
        return math.asinh(value / self.knee) if self.knee else value

    def position(self, value: float) -> float:
        value = min(max(value, self.least), self.most)
        if self.logarithmic:
            return math.log(value / self.least) / math.log(self.most / self.least)
        at, least, most = map(self._evened, (value, self.least, self.most))
        return (at - least) / (most - least)

    def exact(self, position: Any) -> Any:
        if self.logarithmic:
            return self.least * (self.most / self.least) ** position
        least, most = self._evened(self.least), self._evened(self.most)
        at = least + (most - least) * position
        return self.knee * np.sinh(at) if self.knee else at

    def value(self, position: float) -> float:
        """The value at a position, with no more digits than a slider step can tell."""
        value = float(self.exact(position))
        if self.whole:
            return round(value)
        step = self.exact(position + 0.001) - value
        return round(value, -math.floor(math.log10(step))) if step > 0 else value

    def bound(self, side: str, position: float) -> float | None:
        """A "low" or "high" bound. At its own end of the scale there is none."""
        if position <= 0 if side == "low" else position >= 1:
            return None
        return self.value(min(max(position, 0), 1))

    def place(self, side: str, bound: float | None) -> float:
        return float(side == "high") if bound is None else self.position(bound)

    def edges(self, bins: int) -> np.ndarray:
        edges = self.exact(np.linspace(0, 1, bins + 1))
        edges[0], edges[-1] = self.least, self.most
        return edges

    def ticks(self) -> list[tuple[float, str]]:
        """A few round values with their positions."""
        values = self._round_on_a_log_axis() if self.logarithmic else []
        if self.knee:
            values = self._round_about_zero()
        if len(values) < 3:
            values = self._evenly_round()
        return [(self.position(v), f"{v:.6g}".replace("e+0", "e")) for v in values]

    def _round_on_a_log_axis(self) -> list[float]:
        powers = range(math.floor(math.log10(self.least)), math.floor(math.log10(self.most)) + 1)
        for digits in ((1, 2, 5), (1, 3), (1,)):
            values = [digit * 10.0**power for power in powers for digit in digits]
            values = [value for value in values if self.least <= value <= self.most]
            if len(values) <= _MOST_TICKS:
                break
        return values[:: (len(values) - 1) // _MOST_TICKS + 1 or 1]

    def _round_about_zero(self) -> list[float]:
        ends = 2 * self.knee, self.most - self.least
        powers = range(*(math.ceil(math.log10(each)) for each in ends))
        values = [0.0]
        for value in (sign * 10.0**power for power in powers for sign in (1, -1)):
            gap = min(abs(self.position(value) - self.position(each)) for each in values)
            if self.least <= value <= self.most and gap > 0.8 / _MOST_TICKS:
                values.append(value)
        return sorted(values)

    def _evenly_round(self) -> list[float]:
        finest = max(self.most / _MOST_TICKS - self.least / _MOST_TICKS, sys.float_info.min)
        power = 10.0 ** math.floor(math.log10(finest))
        step = next(digit * power for digit in (1, 2, 5, 10) if digit * power > finest)
        step = max(step, 1) if self.whole else step
        first, last = math.ceil(self.least / step), math.floor(self.most / step)
        return [at * step for at in range(first, last + 1)]
