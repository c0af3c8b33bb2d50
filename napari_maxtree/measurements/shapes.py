"""Each object's place and shape, by the formulas of the tree's attributes."""

import math
from dataclasses import dataclass

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES, label_perimeters, moments, roundness
from napari_maxtree.kernels.geometry import INERTIA, SPARSENESS
from napari_maxtree.kernels.runs import sum_positions
from napari_maxtree.measurements.regions import Regions
from napari_maxtree.measurements.tables import Table
from napari_maxtree.scheduling.grid import as_3d

# The attributes that follow from the positions of an object's voxels.
GEOMETRIC = {name: a.formula for name, a in ATTRIBUTES.items() if isinstance(a.formula, int)}


@dataclass(frozen=True, eq=False)
class Shapes:
    """The rows of moments and boxes of `kernels.geometry`, one for each object."""

    regions: Regions
    spacing: tuple[float, ...]
    layout: moments.Layout
    sums: np.ndarray
    corners: np.ndarray

    @classmethod
    def of(cls, regions: Regions, spacing: tuple[float, ...]) -> "Shapes":
        layout = moments.layout_for(SPARSENESS, regions.shape)
        sums = np.zeros((len(regions), layout.columns), np.uint64)
        corners = ~np.zeros((len(regions), moments.BOX.columns), np.uint64)
        grid = (regions.runs, as_3d(regions.shape), tuple(layout))
        regions.each(lambda spans, rows: sum_positions(spans, *grid, sums[rows], corners[rows]))
        return cls(regions, spacing, layout, sums, corners)

    @property
    def centroids(self) -> np.ndarray:
        return moments.centroids(self.sums, len(self.spacing))

    @property
    def boxes(self) -> np.ndarray:
        return moments.boxes(self.corners, len(self.spacing))

    def places(self) -> Table:
        start, stop = self.boxes.transpose(1, 0, 2)
        return by_axis("centroid", self.centroids) | by_axis("start", start) | by_axis("stop", stop)

    def sizes(self) -> Table:
        area = self.sums[:, 0].astype(np.int64)
        return {"area": area, "physical_size": area * math.prod(self.spacing)}

    def attribute(self, name: str) -> np.ndarray:
        if GEOMETRIC[name] < INERTIA:
            return moments.measure(self.corners, GEOMETRIC[name], moments.BOX, self.spacing)
        return moments.measure(self.sums, GEOMETRIC[name], self.layout, self.spacing)

    def outlines(self) -> Table:
        shape = np.array(self.regions.shape)
        start, stop = self.boxes.transpose(1, 0, 2)
        border = {"on_border": (((start == 0) | (stop == shape)) & (shape > 1)).any(axis=1)}
        if shape.size == 1:
            return border
        around = self._perimeters(start, stop)
        round_ = roundness(self.sizes()["physical_size"], around, shape.size)
        return {"perimeter" if shape.size == 2 else "surface": around, "roundness": round_} | border

    def _perimeters(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        regions = self.regions
        rows = regions.painted()
        around = label_perimeters(rows, self.spacing)[1:]
        # An object that holds others has the outline of them all, whose runs lie among its own.
        first = np.append(-1, regions.spans[:, 0])
        for row in np.flatnonzero(
            regions.owner[regions.spans[:, 1] - 1] != np.arange(len(regions))
        ):
            held = first[rows[tuple(map(slice, start[row], stop[row]))]]
            inside = (regions.spans[row, 0] <= held) & (held < regions.spans[row, 1])
            around[row] = label_perimeters(inside, self.spacing)[1]
        return around


def by_axis(title: str, positions: np.ndarray) -> Table:
    """A column for each axis, of positions that have a row for each object."""
    letters = "zyx"[-positions.shape[1] :]
    return {f"{title}_{a}": column for a, column in zip(letters, positions.T.copy(), strict=True)}
