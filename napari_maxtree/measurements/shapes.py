"""Each object's place and shape, by the formulas of the tree's attributes."""

import math
from dataclasses import dataclass

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES, label_perimeters, moments, roundness
from napari_maxtree.attributes.crofton import crossing_weights
from napari_maxtree.kernels.geometry import INERTIA, SPARSENESS
from napari_maxtree.kernels.parts import count_pairs
from napari_maxtree.kernels.runs import sum_positions
from napari_maxtree.measurements.regions import Regions
from napari_maxtree.measurements.tables import Table
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.grid import as_3d

# The attributes that follow from the positions of an object's voxels.
GEOMETRIC = {name: a.formula for name, a in ATTRIBUTES.items() if isinstance(a.formula, int)}


@dataclass(frozen=True, eq=False)
class Geometry:
    """The rows of moments and boxes of `kernels.geometry`, and an outline, for each object."""

    shape: tuple[int, ...]  # of the frame
    spacing: tuple[float, ...]
    sums: np.ndarray
    corners: np.ndarray
    around: np.ndarray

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
        layout = moments.layout_for(SPARSENESS, self.shape)
        return moments.measure(self.sums, GEOMETRIC[name], layout, self.spacing)

    def outlines(self) -> Table:
        shape = np.array(self.shape)
        start, stop = self.boxes.transpose(1, 0, 2)
        border = {"on_border": (((start == 0) | (stop == shape)) & (shape > 1)).any(axis=1)}
        if shape.size == 1:
            return border
        around = self.around
        round_ = roundness(self.sizes()["physical_size"], around, shape.size)
        return {"perimeter" if shape.size == 2 else "surface": around, "roundness": round_} | border


@dataclass(frozen=True, eq=False)
class Shapes(Geometry):
    """The geometry of objects whose voxels are at hand."""

    regions: Regions

    @classmethod
    def of(cls, regions: Regions, spacing: tuple[float, ...]) -> "Shapes":
        sums, corners = position_sums(regions)
        rows = regions.painted()
        around = perimeters(regions, rows, sums[:, 0], spacing)
        # An object that holds others has the outline of them all, whose runs lie among its own.
        first = np.append(-1, regions.spans[:, 0])
        boxes = moments.boxes(corners[regions.holds_others], len(spacing))
        for row, box in zip(np.flatnonzero(regions.holds_others), boxes, strict=True):
            held = first[rows[tuple(map(slice, *box))]]
            inside = (regions.spans[row, 0] <= held) & (held < regions.spans[row, 1])
            around[row] = label_perimeters(inside, spacing)[1]
        return cls(regions.shape, spacing, sums, corners, around, regions)


def position_sums(regions: Regions) -> tuple[np.ndarray, np.ndarray]:
    """Each object's moments and box."""
    layout = moments.layout_for(SPARSENESS, regions.shape)
    sums = np.zeros((len(regions), layout.columns), np.uint64)
    corners = ~np.zeros((len(regions), moments.BOX.columns), np.uint64)
    grid = (regions.runs, as_3d(regions.shape), tuple(layout))
    regions.each(lambda spans, rows: sum_positions(spans, *grid, sums[rows], corners[rows]))
    return sums, corners


def perimeters(
    regions: Regions, labels: np.ndarray, area: np.ndarray, spacing: tuple[float, ...]
) -> np.ndarray:
    """Every voxel ends two lines in each direction, but for those that go on inside its object."""
    pairs = np.zeros((len(regions), 13), np.int64)
    grid = (regions.runs, frozen(labels.reshape(-1)), as_3d(regions.shape))
    regions.each(lambda spans, rows: count_pairs(spans, *grid, pairs[rows]))
    around, voxels = np.zeros(len(regions)), area.astype(np.int64)
    for (_, weight), joined in zip(crossing_weights(spacing), pairs.T, strict=False):
        around += weight * (2 * (voxels - joined))
    return around


def by_axis(title: str, positions: np.ndarray) -> Table:
    """A column for each axis, of positions that have a row for each object."""
    letters = "zyx"[-positions.shape[1] :]
    return {f"{title}_{a}": column for a, column in zip(letters, positions.T.copy(), strict=True)}
