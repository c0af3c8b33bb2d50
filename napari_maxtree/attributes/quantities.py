"""The quantities that attributes and rules are made from."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from napari_maxtree.attributes import moments
from napari_maxtree.building.keys import order_flip
from napari_maxtree.kernels import stability
from napari_maxtree.kernels.accumulate import MAX, SUM
from napari_maxtree.kernels.geometry import add_voxels
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.passes import Passes, Region
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray


def distance(upper: Array | float, lower: Array | float) -> Array:
    """The difference in float64; 0 between equal infinities."""
    return np.where(upper == lower, 0.0, upper - lower)


@dataclass(eq=False)
class Quantities:
    """Everything that flows up a tree goes through `sums`, `climb` and `inherited`.

    A tree that is only a piece of a larger one overrides those to add what lies outside it, and
    tells the quantities apart by their `name`.
    """

    passes: Passes
    level: Array
    area: Array
    kind: str
    spacing: tuple[float, ...]
    shape: tuple[int, ...]  # of the whole image
    known: dict[str, Array] = field(default_factory=dict, init=False, repr=False)
    _locks: dict[str, threading.Lock] = field(default_factory=dict, init=False, repr=False)

    def once(self, name: str, formula: "Formula") -> Array:
        """Computed on first use, then `known`. An attribute goes by its name in the table."""
        with self._locks.setdefault(name, threading.Lock()):
            if name not in self.known:
                self.known[name] = frozen(formula(self))
            return self.known[name]

    def all_of(self, formulas: list["Formula"]) -> list[Array]:
        """A small image has too few blocks to share out, so there each formula gets a thread."""
        passes = self.passes
        if passes.node_map.size > SPAN:
            return [formula(self) for formula in formulas]
        alone = replace(self, passes=replace(passes, bounds=passes.bounds[-1:], workers=1))
        alone.known, alone._locks = self.known, self._locks
        # On the smallest, threads would only wait for each other to free the interpreter.
        with Team(passes.workers if passes.node_map.size > SPAN // 4 else 1) as team:
            return team.map(lambda formula: formula(alone), formulas)

    def sums(self, layout: moments.Layout, finish: Callable[[Array], Array]) -> Array:
        """`finish` of each node's position sums or box."""
        return self.sums_from((0, 0, 0), layout, finish)

    def sums_from(
        self, origin: tuple[int, ...], layout: moments.Layout, finish: Callable[[Array], Array]
    ) -> Array:
        def add(labels: Array, region: Region, first: int, table: Array) -> None:
            starts = [0] * (3 - len(region)) + [span.start for span in region]
            corner = tuple(start + shift for start, shift in zip(starts, origin, strict=True))
            add_voxels(
                labels.reshape(grid.as_3d(labels.shape)), corner, first, table, tuple(layout)
            )

        row = (layout.columns, np.uint64)
        return self.passes.up_from_voxels(add, row, layout.operation, finish)

    def climb(self, name: str, values: Array, operation: int) -> Array:
        """Each node's value folded with its descendants'."""
        return self.passes.up(values, operation)

    def inherited(self, name: str, weights: Array) -> Array:
        """The sum over each node's descendants. Subtracting its own would lose digits."""
        return self.passes.sum_children(self.climb(name, weights, SUM))

    def shape_attribute(self, attribute: int) -> Array:
        layout = moments.layout_for(attribute, self.shape)
        return self.sums(
            layout, lambda rows: moments.measure(rows, attribute, layout, self.spacing)
        )

    def rungs(self) -> Array:
        """The levels as numbers that rise towards the leaves and subtract without overflow."""
        if self.level.dtype.kind == "f":
            sign = 1.0 if self.kind == "max" else -1.0
            return self.passes.each(lambda level: sign * level.astype(float), self.level)
        flip = np.uint64(order_flip(self.level.dtype, self.kind))
        return self.passes.each(lambda bits: bits ^ flip, unsigned(self.level))

    def step(self) -> Array:
        """Each node's distance from its parent's level."""
        rungs = self.rungs()
        return self.passes.each(lambda r, up: distance(r, rungs[up]), rungs, self.passes.parent)

    def height(self) -> Array:
        rungs = self.rungs()
        peak = self.climb("peak", rungs, MAX)
        return self.passes.each(lambda p, up: distance(p, rungs[up]), peak, self.passes.parent)

    def relative_height(self) -> Array:
        def share(height: Array, peak: Array) -> Array:
            return np.where(height == 0, 0.0, np.fmin(height / np.abs(peak.astype(float)), 1))

        return self.passes.each(share, self.height(), self.peak())

    def contrast(self) -> Array:
        rungs = self.rungs()
        return self.passes.each(distance, self.climb("peak", rungs, MAX), rungs)

    def peak(self) -> Array:
        """The level farthest from the root in each node."""
        peak, dtype = self.climb("peak", self.rungs(), MAX), self.level.dtype
        if dtype.kind == "f":
            return peak if self.kind == "max" else -peak
        bits = (peak ^ np.uint64(order_flip(dtype, self.kind))).astype(f"u{dtype.itemsize}")
        return bits if dtype.kind == "b" else bits.view(dtype)

    def stability(self) -> Array:
        rungs, tree = self.rungs(), (self.passes.parent, self.area)
        heir, base, top = np.zeros((3, rungs.size), np.int32)
        with Team(self.passes.workers) as team:
            team.spans(lambda a, b: stability.link_heirs(a, b, *tree, heir), heir.size)
            team.spans(lambda a, b: stability.span_ends(a, b, *tree, heir, base, top), heir.size)
        return self.passes.each(lambda high, low: distance(rungs[high], rungs[low]), top, base)

    def on_border(self) -> Array:
        """1 for a node that reaches either end of an axis longer than 1, else 0."""
        lengths = np.array(self.shape)

        def touches(rows: Array) -> Array:
            box = moments.boxes(rows, lengths.size)
            ends = (box[:, 0] == 0) | (box[:, 1] == lengths)
            return (ends & (lengths > 1)).any(axis=1).view(np.uint8)

        return self.sums(moments.BOX, touches)

    def _inner_mass(self, step: Array) -> Array:
        """The sum of the voxels' distances from the node's own level."""
        return self.inherited("mass", self.passes.each(np.multiply, step, self.area))

    def _power_terms(self) -> tuple[Array, Array]:
        """The inner mass, and what a node's own step adds to the squares of its children."""
        step = self.step()
        inner = self._inner_mass(step)
        gained = self.passes.each(
            lambda s, m, n: np.where(s == 0, 0.0, s * (2 * m + n * s)), step, inner, self.area
        )
        return inner, gained

    def mass(self) -> Array:
        return self.climb("mass", self.passes.each(np.multiply, self.step(), self.area), SUM)

    def power(self) -> Array:
        return self.climb("power", self._power_terms()[1], SUM)

    def mean(self) -> Array:
        sign = 1.0 if self.kind == "max" else -1.0
        return self.passes.each(
            lambda level, m, n: np.where(np.isinf(level), level, level + sign * m / n),
            self.level,
            self._inner_mass(self.step()),
            self.area,
        )

    def std(self) -> Array:
        def spread(inner: Array, squares: Array, n: Array) -> Array:
            variance = np.maximum(squares * n - inner * inner, 0)
            return np.where(np.isnan(variance), np.inf, np.sqrt(variance) / n)

        inner, gained = self._power_terms()
        return self.passes.each(spread, inner, self.inherited("power", gained), self.area)


Formula = Callable[[Quantities], Array]
