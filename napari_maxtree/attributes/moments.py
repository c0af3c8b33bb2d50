"""Chooses the position sums that a geometric attribute needs, for an image's size and spacing."""

import math
from typing import NamedTuple

import numpy as np

from napari_maxtree.kernels import geometry as kernels
from napari_maxtree.kernels.accumulate import MIN, SUM


class Layout(NamedTuple):
    """The columns of a row of sums; see `kernels.geometry`."""

    products: int
    shift: int

    @property
    def columns(self) -> int:
        return 4 + self.products * (2 if self.shift else 1) if self.products else 6

    @property
    def operation(self) -> int:
        return SUM if self.products else MIN


BOX = Layout(0, 0)


def layout_for(attribute: int, shape: tuple[int, ...]) -> Layout:
    """The layout for one of the attributes of `kernels.geometry`."""
    if attribute < kernels.INERTIA:
        return BOX
    largest_sum = math.prod(shape) * max(shape) ** 2
    products = 3 if attribute <= kernels.NON_COMPACTNESS else 6
    return Layout(products, max(0, largest_sum.bit_length() - 63))


def metric(spacing: tuple[float, ...]) -> tuple[int, tuple[float, ...]]:
    return len(spacing), (0.0,) * (3 - len(spacing)) + spacing


def measure(
    table: np.ndarray, attribute: int, layout: Layout, spacing: tuple[float, ...]
) -> np.ndarray:
    out = np.empty(len(table))
    kernels.MEASURES[attribute](table, attribute, tuple(layout), metric(spacing), out)
    return out


def centroids(table: np.ndarray, ndim: int) -> np.ndarray:
    return table[:, 4 - ndim : 4] / table[:, :1]


def boxes(table: np.ndarray, ndim: int) -> np.ndarray:
    corners = [table[:, 3 - ndim : 3], ~table[:, 6 - ndim :] + np.uint64(1)]
    return np.stack(corners, axis=1).view(np.int64)
