"""The table of one frame's objects. Every table comes from here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.io import Image
from napari_maxtree.measurements.catalogue import SkyLevel, catalogue
from napari_maxtree.measurements.celestial import Celestial
from napari_maxtree.measurements.intensities import Statistics, statistics
from napari_maxtree.measurements.placing import Placing
from napari_maxtree.measurements.regions import find_regions
from napari_maxtree.measurements.shapes import GEOMETRIC, Geometry, Shapes
from napari_maxtree.measurements.tables import Table
from napari_maxtree.safety import checks
from napari_maxtree.scheduling.team import Team
from napari_maxtree.tree import Tree

Data = TypeVar("Data")


def measure_frame(
    labels: np.ndarray,
    frame: np.ndarray | None,
    *,
    image: Image | None = None,
    place: Mapping[int, int] | None = None,
    spacing: Sequence[float] | float | None = None,
    kind: str = "max",
    intensity: Mapping[str, np.ndarray] | None = None,
    attributes: Iterable[str] = (),
    nodes: tuple[Tree, np.ndarray] | None = None,
    parents: Mapping[int, int] | None = None,
    sky: SkyLevel | None = None,
    labelled: int = 0,
    workers: int | None = None,
) -> Table:
    """The table of one frame of an image, as `napari_maxtree.measure` and recipes make it.

    Parameters
    ----------
    labels : array
        1D to 3D. Every value but 0 is an object.
    frame : array or None
        The grey values, of the same shape.
    image : Image, optional
        The whole of which this is a frame. Only its geometry and header are read.
    place : dict, optional
        The frame's index along each of the image's other axes, by the axis' position from 0.
    spacing, kind, intensity, parents, sky, workers
        As in `napari_maxtree.measure`, but arrays have the frame's shape.
    attributes : names
        Further columns. Without `nodes`, those that need a tree are left out.
    nodes : (Tree, array), optional
        The tree and the `Tree.node_labels` from which `labels` were painted.
    labelled : int
        Added to each label, so that labels count on from frame to frame.

    Returns
    -------
    dict of arrays
        A row per object, in the order of the labels.

    Examples
    --------
    >>> from napari_maxtree.measurements import measure_frame
    >>> movie = mt.Image(np.ones((3, 2, 2)), "TYX", (5, 1, 1), ("s", "um", "um"))
    >>> table = measure_frame(np.eye(2, dtype=int), movie.data[2], image=movie, place={0: 2})
    >>> table["axis_0"], table["time"]
    (array([2]), array([10.]))
    """
    checks.choice("kind", kind, checks.KINDS)
    labels = np.asarray(checks.image(labels, "label image"))
    others = {n: _like(labels, data, f"image {n!r}") for n, data in named_images(intensity).items()}
    placing = Placing.of(labels, image, place or {}, spacing)
    frame = None if frame is None else _like(labels, frame, "image")
    with Team(checks.workers(workers)) as team:
        regions = find_regions(labels, parents, team)
        shapes = Shapes.of(regions, placing.spacing)
        table = {"label": regions.ids + labelled} | columns(
            shapes,
            placing,
            kind,
            None if frame is None else statistics(regions, frame),
            {name: statistics(regions, data) for name, data in others.items()},
            attributes,
            lambda name: {} if nodes is None else _of_nodes(*nodes, regions.ids, name),
        )
        if parents is not None:
            table |= _family(regions.ids, parents, labelled)
        table |= placing.unit_columns(len(regions))
        celestial = Celestial.of(placing.image)
        if celestial is None:
            table |= placing.world(shapes.centroids)
        if frame is not None and (sky is not None or celestial is not None):
            level = "estimate" if sky is None else sky
            table |= catalogue(shapes, frame, level, kind, placing, celestial)
        elif celestial is not None:
            table |= celestial.columns(placing.indices(shapes.centroids))
        return table


def columns(
    shapes: Geometry,
    placing: Placing,
    kind: str,
    own: Statistics | None,
    others: Mapping[str, Statistics],
    attributes: Iterable[str],
    of_nodes: Callable[[str], Table],
) -> Table:
    """Place, shape and intensities, in their order. `of_nodes` gives what only a tree knows."""
    table = shapes.places() | shapes.sizes() | _geometry(shapes, ("diameter", "elongation"))
    later, rows = shapes.outlines(), len(shapes.sums)
    if own is not None:
        table["mean"] = own["mean"]
        table["level"] = _widened(own["min" if kind == "max" else "max"])
        later |= {name: own[name] for name in ("sum", "min", "max", "std")}
    for name in attributes:
        name = "surface" if (name, len(shapes.shape)) == ("perimeter", 3) else name
        if name in later or name in GEOMETRIC:
            table |= {name: later[name]} if name in later else _geometry(shapes, [name])
        elif name not in table:
            table |= of_nodes(name)
    for name, found in others.items():
        table |= {f"{how}_{name}": found[how] for how in ("mean", "min", "max")}
        later |= {f"{how}_{name}": found[how] for how in ("sum", "std")}
    return table | placing.numbered_axes(rows) | placing.named_axes(rows) | later


def named_images(intensity: Mapping[str, Data] | None) -> Mapping[str, Data]:
    if intensity is not None and not isinstance(intensity, Mapping):
        raise TypeError('intensity takes images by name, such as {"red": array}')
    return intensity or {}


def _like(labels: np.ndarray, data: np.ndarray, what: str) -> np.ndarray:
    data = np.asarray(checks.image(data, what))
    if data.shape != labels.shape:
        raise ValueError(f"the {what} has shape {data.shape}, but the labels {labels.shape}")
    return data


def _widened(level: np.ndarray) -> np.ndarray:
    return level.astype({"f": float, "b": np.uint8}.get(level.dtype.kind, level.dtype))


def _geometry(shapes: Geometry, names: Iterable[str]) -> Table:
    ndim = len(shapes.spacing)
    return {name: shapes.attribute(name) for name in names if ndim in ATTRIBUTES[name].dimensions}


def _of_nodes(tree: Tree, node_labels: np.ndarray, ids: np.ndarray, name: str) -> Table:
    if tree.ndim not in ATTRIBUTES[name].dimensions:
        return {}
    # A label's own node is the one whose parent lies outside it.
    is_own = node_labels != node_labels[tree.parent]
    is_own[0] = True
    own = np.flatnonzero(is_own)
    rows = np.searchsorted(node_labels[own], ids, sorter=(order := np.argsort(node_labels[own])))
    return {name: tree.attribute(name)[own[order[rows]]]}


def _family(ids: np.ndarray, parents: Mapping[int, int], labelled: int) -> Table:
    parent = np.array([parents.get(label, 0) for label in ids.tolist()], ids.dtype)
    is_split = np.isin(ids, parent)
    structure = np.where(is_split, np.where(parent == 0, "trunk", "branch"), "leaf")
    return {"parent": np.where(parent == 0, 0, parent + labelled), "structure": structure}
