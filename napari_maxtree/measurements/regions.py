"""The objects of a label image, each as a list of runs, whatever their ids."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from napari_maxtree.kernels import runs as kernels
from napari_maxtree.objects.stretches import Stretches
from napari_maxtree.safety import checks
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Regions:
    """A row per object, in the order of `ids`. See `kernels.runs` for `runs` and `spans`."""

    shape: tuple[int, ...]
    ids: Array
    runs: Array
    spans: Array  # with the runs of the objects that lie inside
    holds_others: Array
    rows: Stretches  # labelled by the row of the innermost object, counted from 1
    team: Team

    def __len__(self) -> int:
        return self.ids.size

    def each(self, task: Callable[[Array, slice], None]) -> None:
        """`task(spans, rows)` on threads, for batches of objects with about as many voxels."""
        ends = np.concatenate([[0], np.cumsum(self.runs[:, 1])])[self.spans]
        work = np.cumsum(ends[:, 1] - ends[:, 0])
        cuts = [*np.unique(work // (SPAN // 4), return_index=True)[1].tolist(), len(self)]
        batches = list(itertools.starmap(slice, itertools.pairwise(cuts)))
        self.team.map(lambda rows: task(self.spans[rows], rows), batches)

    def painted(self) -> Array:
        """The label image with each id replaced by its row, counted from 1."""
        return self.rows.painted(self.team, self.rows.labels)


def find_regions(labels: Array, parents: Mapping[int, int] | None, team: Team) -> Regions:
    """Every value but 0 is an object. With `parents`, an object also holds its descendants."""
    found = Stretches.of(team, _whole(labels), in_rows=True)
    inside = np.flatnonzero(found.labels != 0)
    starts = found.bounds[inside]
    runs = np.stack([starts, found.bounds[1:][inside] - starts], axis=1)
    ids, owner = _numbered(found.labels[inside])
    rows = replace(found, labels=np.zeros(found.labels.size, np.int32))
    rows.labels[inside] = owner + 1
    count = np.bincount(owner, minlength=ids.size)
    order, held = _nesting(ids, parents, count) if parents else (np.arange(ids.size), count)
    first = np.empty_like(count)
    first[order] = np.cumsum(count[order]) - count[order]
    grouped = np.empty_like(runs)
    kernels.group_runs(runs, owner, first.copy(), grouped)
    spans = np.stack([first, first + held], axis=1)
    return Regions(labels.shape, ids, frozen(grouped), frozen(spans), held > count, rows, team)


def _whole(labels: Array) -> Array:
    """Some formats and programs store labels as floats."""
    if labels.dtype.kind != "f":
        return checks.native(labels)
    with np.errstate(invalid="ignore"):
        whole = np.where(np.isnan(labels), 0, labels).astype(np.int64)
    if (wrong := (whole != labels) & ~np.isnan(labels)).any():
        raise ValueError(
            f"labels must be whole numbers, but one is {labels[wrong][0]}: "
            "give the labels first, then the image"
        )
    return checks.native(whole)


def _numbered(values: Array) -> tuple[Array, Array]:
    """The distinct values in order, and the position of each value among them."""
    least, most = int(values.min(initial=0)), int(values.max(initial=0))
    if least < 0 or most > 8 * values.size:
        ids, owner = np.unique(values, return_inverse=True)
        return ids.astype(np.uint64 if most >= 2**63 else np.int64), owner
    small = values.astype(np.intp)
    present = np.bincount(small) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[small]


def _nesting(ids: Array, parents: Mapping[int, int], count: Array) -> tuple[Array, Array]:
    """The rows with each object just before its descendants, and how many runs each then holds."""
    row_of = {label: row for row, label in enumerate(ids.tolist())} | {0: -1}
    inside: dict[int, list[int]] = {row: [] for row in row_of.values()}
    for row, label in enumerate(ids.tolist()):
        if (parent := parents.get(label, 0)) not in row_of:
            raise ValueError(f"label {label} has the parent {parent}, which is not in the labels")
        inside[row_of[parent]].append(row)
    order, waiting = [], inside[-1]
    while waiting:
        order.append(waiting.pop())
        waiting += inside[order[-1]]
    if len(order) < ids.size:
        raise ValueError("the parents form a loop: an object cannot lie inside itself")
    held = count.copy()
    for row in reversed(order):
        held[row] += held[inside[row]].sum()
    return np.array(order, np.intp), held
