"""Order statistics of a sample. Whole numbers are counted, many times faster than sorting them."""

import math
from typing import NamedTuple

import numpy as np

Array = np.ndarray
_MOST_BINS = 1 << 17


class Tally(NamedTuple):
    """The distinct values of a sample in rising order, without NaN. If none, all answers are 0."""

    levels: Array
    counts: Array

    @classmethod
    def of(cls, sample: Array) -> "Tally":
        flat = sample.ravel("K")
        if math.isnan(least := float(flat.min()) if flat.size else 0.0):
            return cls.of(flat[~np.isnan(flat)])
        if flat.size and float(flat.max()) - least < _MOST_BINS:
            above = flat - least
            bins = above.astype(np.intp)
            if (bins == above).all():
                counts = np.bincount(bins)
                present = np.flatnonzero(counts > 0)
                return cls(present + least, counts[present])
        return cls(*np.unique(flat, return_counts=True))

    def quantile(self, share: float, between: bool = True) -> float:
        """As NumPy's, which interpolates; or else the lower of the two nearest values."""
        if not self.levels.size:
            return 0.0
        ends = self.counts.cumsum()
        rank = share * int(ends[-1] - 1)
        low, high = self.levels[ends.searchsorted([math.floor(rank), math.ceil(rank)], "right")]
        return float(low + (high - low) * (rank % 1) if between else low)

    def clipped_rms(self) -> float:
        """Of sizes. Not the median, which jumps from one grey level to the next in integers."""
        found = self.quantile(0.75) / 1.15
        for _ in range(4):
            if found > 0:  # in units of itself, so that no square overflows
                inside = slice(self.levels.searchsorted(3.5 * found, "right"))
                squares, counts = np.square(self.levels[inside] / found), self.counts[inside]
                found *= math.sqrt((squares * counts).sum() / counts.sum() / 0.994)
        return found

    def otsu(self) -> float:
        """Otsu's threshold, without bins: it lies midway between two values."""
        levels, counts = self
        if len(levels) < 2:
            return float(levels[0]) if len(levels) else 0.0
        scaled, size = (levels - levels[0]) / (levels[-1] - levels[0]), counts.sum()
        share = counts.cumsum()[:-1] / size
        sums = (counts * scaled).cumsum() / size
        best = ((sums[-1] * share - sums[:-1]) ** 2 / (share * (1 - share))).argmax()
        return float(levels[best] / 2 + levels[best + 1] / 2)

    def gap(self) -> float:
        """How far the means of Otsu's two classes lie apart."""
        cut = self.levels.searchsorted(self.otsu(), "right")
        if cut == self.levels.size:
            return 0.0
        sums, counts = self.levels * self.counts, self.counts
        return float(sums[cut:].sum() / counts[cut:].sum() - sums[:cut].sum() / counts[:cut].sum())
