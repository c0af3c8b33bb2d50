"""Measures the parts of objects that lie in one chunk, and puts the parts together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_maxtree.attributes.crofton import crossing_weights
from napari_maxtree.measurements import intensities
from napari_maxtree.measurements.intensities import Statistics
from napari_maxtree.measurements.regions import find_regions
from napari_maxtree.measurements.shapes import Geometry, perimeters, position_sums
from napari_maxtree.safety.checks import frozen, native
from napari_maxtree.scheduling.team import Team

Array = np.ndarray


class Parts(NamedTuple):
    """A row for each label of a chunk. Its outline includes the cuts at the chunk's faces."""

    ids: Array
    geometry: Geometry
    values: list[Statistics]  # for each image


class Cuts(NamedTuple):
    """How much of each label's outline is only a cut between two of its parts."""

    ids: Array
    size: Array


def measure_parts(
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    origin: tuple[int, ...],
    labels: Array,
    images: Sequence[Array],
) -> Parts:
    """For the chunk at `origin` of a frame of this shape."""
    with Team(1) as team:  # Dask runs chunks side by side
        regions = find_regions(labels, None, team)
        places = np.unravel_index(regions.runs[:, 0], labels.shape)
        runs = regions.runs.copy()
        moved = [at + start for at, start in zip(places, origin, strict=True)]
        runs[:, 0] = np.ravel_multi_index(moved, shape)
        sums, corners = position_sums(replace(regions, shape=shape, runs=frozen(runs)))
        around = perimeters(regions, native(labels), sums[:, 0], spacing)
        values = [intensities.of_parts(regions, image) for image in images]
    return Parts(regions.ids, Geometry(shape, spacing, sums, corners, around), values)


def measure_cuts(spacing: tuple[float, ...], axis: int, before: Array, after: Array) -> Cuts:
    """Between two faces of labels, on three axes, that meet across an axis."""
    near, far = before.squeeze(axis), np.pad(after.squeeze(axis), 1)
    rows, columns = np.nonzero(near)
    labels, size = near[rows, columns], np.zeros(rows.size)
    for line, weight in crossing_weights(spacing):
        step = np.array((0,) * (3 - len(line)) + line)
        if step[axis]:
            down, across = np.delete(step * step[axis], axis) + 1
            size += 2 * weight * (far[rows + down, columns + across] == labels)
    ids, owner = np.unique(labels, return_inverse=True)
    return Cuts(ids, np.bincount(owner, size, ids.size))


def put_together(parts: Sequence[Parts], cuts: Sequence[Cuts]) -> Parts:
    """A row for each whole object of a frame, in the order of the labels."""
    every = np.concatenate([part.ids for part in parts])
    order = np.argsort(every, kind="stable")
    ids, starts = np.unique(every[order], return_index=True)

    def in_order(tables: Sequence[Array]) -> Array:
        return np.concatenate(tables)[order]

    shapes = [part.geometry for part in parts]
    geometry = replace(
        shapes[0],
        sums=np.add.reduceat(in_order([each.sums for each in shapes]), starts),
        corners=np.minimum.reduceat(in_order([each.corners for each in shapes]), starts),
        around=np.add.reduceat(in_order([each.around for each in shapes]), starts),
    )
    for cut in cuts:
        geometry.around[np.searchsorted(ids, cut.ids)] -= cut.size
    values = [
        intensities.of_wholes(
            {name: in_order([v[name] for v in image]) for name in image[0]}, starts
        )
        for image in zip(*(part.values for part in parts), strict=True)
    ]
    return Parts(ids, geometry, values)
