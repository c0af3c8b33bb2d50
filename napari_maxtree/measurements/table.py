"""The measurement table of labelled structures, and its CSV file."""

import csv
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.safety.atomic import atomic_path

if TYPE_CHECKING:
    from napari_maxtree.tree import Tree

Table = dict[str, np.ndarray]

_ALWAYS = ("area", "physical_size", "diameter", "elongation", "mean", "level")


def measure(
    tree: "Tree",
    node_labels: np.ndarray,
    attributes: Iterable[str] = (),
    intensity: Mapping[str, np.ndarray] | None = None,
) -> Table:
    """One row per label: centroid and box in voxels, attributes, and other images' intensity.

    Parameters
    ----------
    tree : Tree
    node_labels : array
        From `Tree.node_labels`.
    attributes : names
        Columns wanted beyond size, diameter, elongation, mean and level.
    intensity : mapping of name to array, optional
        Images of the tree's shape. Each gives ``mean_<name>``, ``min_<name>`` and ``max_<name>``.
    """
    # A label's own node is the one whose parent lies outside it.
    nodes = np.flatnonzero(node_labels != node_labels[tree.parent])
    nodes = nodes[np.argsort(node_labels[nodes])]
    table = {"label": node_labels[nodes].astype(np.int64)}
    centroid, box = tree.centroid()[nodes], tree.bounding_box()[nodes]
    for title, values in (("centroid", centroid), ("start", box[:, 0]), ("stop", box[:, 1])):
        table |= {f"{title}_{a}": values[:, i] for i, a in enumerate("zyx"[-tree.ndim :])}
    for name in dict.fromkeys((*_ALWAYS, *attributes)):
        if tree.ndim in ATTRIBUTES[name].dimensions:
            table[name] = tree.attribute(name)[nodes]
    for name, image in (intensity or {}).items():
        table[f"mean_{name}"] = tree.accumulate(image, "sum")[nodes] / table["area"]
        table |= {f"{how}_{name}": tree.accumulate(image, how)[nodes] for how in ("min", "max")}
    return table


def joined(tables: Sequence[Table]) -> Table:
    """The rows of several tables with the same columns."""
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def write_csv(path: str | os.PathLike[str], table: Mapping[str, Any]) -> None:
    """Write a table atomically, as UTF-8 that spreadsheets recognise."""
    columns = [np.asarray(column).tolist() for column in table.values()]
    with atomic_path(path) as new, new.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(_plain, table))
        writer.writerows(map(_plain, row) for row in zip(*columns, strict=True))


def _plain(cell: Any) -> Any:
    """A spreadsheet would run a name such as "=1+1" as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell
