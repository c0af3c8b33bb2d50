"""Schedules passes up and down a tree on threads: the trunk alone, the runs of nodes at once."""

import itertools
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.kernels.accumulate import MAX, MIN, SUM, SUM_POSITIVE, fold, localise
from napari_maxtree.kernels.float_sums import (
    FLOAT_SUM,
    FLOAT_SUM_POSITIVE,
    WORTH,
    add_floats,
    fold_floats,
)
from napari_maxtree.kernels.paint import gather
from napari_maxtree.kernels.ranking import drop_losers, note_first_voxels
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray
Region = tuple[slice, ...]
Row = tuple[int, DTypeLike]  # the columns and dtype of a table with one row per node
# (labels, the region they cover, first, table): adds voxels to the rows `labels - first`.
AddVoxels = Callable[[Array, Region, int, Array], None]
_Task = tuple[int, int, Region]  # a run of nodes, and its block if voxels are added
_CACHED_SPAN = 1 << 16  # keeps NumPy's temporaries in the cache
_FOR_FLOATS = {SUM: FLOAT_SUM, SUM_POSITIVE: FLOAT_SUM_POSITIVE}


def neutral(dtype: DTypeLike, operation: int) -> float:
    """The value that `operation` starts from."""
    if operation not in (MIN, MAX):
        return 0
    if np.dtype(dtype).kind == "f":
        return np.inf if operation == MIN else -np.inf
    limits = np.iinfo(np.dtype(dtype).name)
    return limits.max if operation == MIN else limits.min


def float_totals(table: Array) -> Array:
    """The sums in rows of `kernels.float_sums`."""
    return table[:, 0] + table[:, 1]


@dataclass(frozen=True, eq=False)
class Passes:
    """See `TreeArrays` for `bounds` and `block`. No result depends on `workers`."""

    parent: Array
    node_map: Array
    bounds: Array
    block: tuple[int, ...]
    workers: int | None

    def each(self, formula: Callable[..., Array], *columns: Array) -> Array:
        """An elementwise NumPy formula over arrays of one length."""

        def evaluate(start: int, stop: int) -> Array:
            with np.errstate(all="ignore"):
                return formula(*(column[start:stop] for column in columns))

        def fill(start: int, stop: int) -> None:
            out[start:stop] = evaluate(start, stop)

        sample = evaluate(0, 0)
        out = np.empty((len(columns[0]), *sample.shape[1:]), sample.dtype)
        # Cheap formulas on few columns would spend their time waiting for the interpreter.
        span = SPAN if sample.dtype == bool else _CACHED_SPAN
        with Team(self.workers) as team:
            team.spans(fill, len(out), span=span)
        return out

    def paint(self, values: Array, nodes: Array, out: Array) -> Array:
        """`values[nodes]`, for C-ordered `nodes` and `out`."""
        shape, block = grid.squeezed(nodes.shape), self.block
        if nodes.shape != self.node_map.shape or self.bounds.size <= 2 or shape[0] == 1:
            shape, block = (1, nodes.size, 1), (1, SPAN, 1)
        # One row of blocks at a time: a whole plane would cross more nodes than the cache holds.
        plane, band = shape[1] * shape[2], block[1] * shape[2]
        table, source = frozen(unsigned(values)), frozen(nodes.reshape(shape[0], plane))
        target = unsigned(out.reshape(source.shape))

        def paint_blocks(corner: tuple[int, int]) -> None:
            planes, start = slice(corner[0], corner[0] + block[0]), corner[1]
            gather(table, source[planes], start, min(start + band, plane), target[planes])

        # Threads that start on different planes do not wait for the same fresh pages.
        corners = [(z, k) for k in range(0, plane, band) for z in range(0, shape[0], block[0])]
        with Team(self.workers) as team:
            team.map(paint_blocks, corners)
        return out

    def _runs(self) -> list[tuple[int, int]]:
        """The nodes after the trunk, in runs of whole blocks that are worth a task."""
        _, cuts = np.unique((self.bounds - self.bounds[0]) // (SPAN // 4), return_index=True)
        return list(itertools.pairwise(sorted({*self.bounds[cuts].tolist(), self.parent.size})))

    def down(self, kernel: Callable[..., None], *arrays: Array) -> None:
        """Run a kernel of `kernels.propagate` on every node but the root."""
        kernel(1, int(self.bounds[0]), self.parent, *arrays)
        with Team(self.workers) as team:
            team.map(lambda run: kernel(*run, self.parent, *arrays), self._runs())

    def up(self, values: Array, operation: int) -> Array:
        """Each node's value folded with those of all its descendants."""
        rows = values.reshape(len(values), -1)
        row = (rows.shape[1], rows.dtype)
        tasks: list[_Task] = [(*run, ()) for run in self._runs()]
        if row == (1, np.float64) and operation in _FOR_FLOATS:
            totals = self._climb(
                tasks, rows, None, (2, float), _FOR_FLOATS[operation], float_totals
            )
        else:
            totals = self._climb(tasks, rows, None, row, operation, lambda table: table)
        return totals.reshape(values.shape)

    def sum_children(self, values: Array) -> Array:
        """The sum of float64 values over each node's children."""
        table = np.zeros((values.size, 2))
        add_floats(frozen(values[1:]), self.parent[1:], 0, table)
        return float_totals(table)

    def worth_own_score(self, score: Array) -> Array:
        """Whether a node's score is positive, and no less than the best choice below it."""

        def compare(table: Array) -> Array:
            return (table[:, 2] > 0) & (table[:, 2] >= float_totals(table))

        tasks: list[_Task] = [(*run, ()) for run in self._runs()]
        return self._climb(tasks, score[:, None], None, (3, float), WORTH, compare)

    def first_voxels(self) -> Array:
        """The flat index of each node's first voxel in C order. No two siblings share one."""
        own = np.full(self.parent.size, neutral(np.int32, MIN), np.int32)
        note_first_voxels(frozen(self.node_map.reshape(-1)), own)
        return self.up(own, MIN)

    def side_branches(self, keys: Iterable[Array]) -> Array:
        """Flags all but the greatest child of each node, by the first key that tells them apart.

        The last key must settle every tie. No key is asked for once all are settled.
        """
        count = self.parent.size
        lost, rivals = np.zeros(count, bool), np.arange(1, count, dtype=np.int32)
        for key in keys:
            tied = drop_losers(self.parent, rivals, frozen(key), np.zeros(count, np.int32), lost)
            rivals = rivals[:tied]
            if not tied:
                break
        return lost

    def up_from_voxels(
        self, add: AddVoxels, row: Row, operation: int, finish: Callable[[Array], Array]
    ) -> Array:
        """`finish` of each node's row, into which all its voxels are folded.

        A block's rows are finished while they are in the cache, and never all held at once.
        """
        # Most voxels of floats lie in the trunk, and each block would hand it nearly all its rows.
        if self.bounds.size > 1 and 4 * self.bounds[0] > self.node_map.size:
            all_trunk = replace(self, bounds=self.bounds[-1:])
            return all_trunk.up_from_voxels(add, row, operation, finish)
        runs = itertools.pairwise(self.bounds.tolist())
        tasks = [(*run, region) for run, region in zip(runs, self._regions(), strict=False)]
        return self._climb(tasks, None, add, row, operation, finish)

    def _regions(self) -> list[Region]:
        """The blocks as slices of `node_map`, which may have axes of length 1 anywhere."""
        shape = self.node_map.shape
        regions = []
        for starts, lengths in grid.block_boxes(grid.squeezed(shape), self.block).tolist():
            spans = [slice(start, start + n) for start, n in zip(starts, lengths, strict=True)]
            regions.append(tuple(spans.pop() if n > 1 else slice(0, 1) for n in shape[::-1])[::-1])
        return regions

    def _climb(
        self,
        tasks: list[_Task],
        own: Array | None,
        add: AddVoxels | None,
        row: Row,
        operation: int,
        finish: Callable[[Array], Array],
    ) -> Array:
        trunk = int(self.bounds[0])
        columns, dtype = row
        sample = finish(np.empty((0, columns), dtype))
        out = np.empty((self.parent.size, *sample.shape[1:]), sample.dtype)
        local = threading.local()
        merge = fold if operation < FLOAT_SUM else fold_floats

        def new_table(start: int, stop: int, extra: int) -> Array:
            table = np.full((stop - start + extra, columns), neutral(dtype, operation), dtype)
            if own is not None:
                table[: stop - start, -own.shape[1] :] = own[start:stop]
            return table

        def climb_run(task: _Task) -> tuple[Array, Array]:
            """Complete a run's nodes, and return what it adds to which nodes of the trunk."""
            start, stop, region = task
            if not hasattr(local, "row_of"):
                local.row_of, local.listed = np.zeros((2, trunk + 1), np.int32)
                local.row_of[trunk] = 1
            rows, lookup = stop - start, (local.row_of, local.listed)
            parent = self.parent[start:stop].copy()
            count = localise(parent, start, rows, *lookup, 0)
            if add is not None:
                labels = self.node_map[region].copy()
                count = localise(labels.reshape(-1), start, rows, *lookup, count)
            touched = local.listed[:count].copy()
            local.row_of[touched] = 0
            table = new_table(start, stop, count)
            if add is not None:
                add(frozen(labels), region, 0, table)
            merge(table, frozen(parent), 0, table, operation)
            out[start:stop] = finish(table[:rows])
            return touched, table[rows:].copy()

        with Team(self.workers) as team:
            table = new_table(0, trunk, 0)
            for touched, rows in team.map(climb_run, tasks):
                merge(rows, frozen(touched), 0, table, operation)
            if add is not None and not tasks:
                # All trunk: each thread reads every voxel, and does the slow writes to its nodes.
                whole = tuple(slice(0, length) for length in self.node_map.shape)
                span = max(_CACHED_SPAN, -(-trunk // team.workers))
                team.spans(lambda a, b: add(self.node_map, whole, a, table[a:b]), trunk, span=span)
            merge(table[1:], self.parent[1:trunk], 0, table, operation)
            team.spans(
                lambda a, b: np.copyto(out[a:b], finish(table[a:b])), trunk, span=_CACHED_SPAN
            )
        return out
