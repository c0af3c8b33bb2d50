"""Schedules passes up and down a tree on threads: the trunk, and apart from it the runs."""

import itertools
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.kernels.accumulate import MAX, MIN, SUM, SUM_POSITIVE, localise
from napari_maxtree.kernels.float_sums import (
    FLOAT_SUM,
    FLOAT_SUM_POSITIVE,
    WORTH,
    add_floats,
)
from napari_maxtree.kernels.paint import gather
from napari_maxtree.kernels.ranking import drop_losers, note_first_voxels
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.chains import Chains, fork_bits
from napari_maxtree.scheduling.team import SPAN, Team
from napari_maxtree.scheduling.trunk import Trunk, is_worth_cutting, least_workers, merge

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
    _latest: dict[bytes, tuple[Chains, Array]] = field(default_factory=dict, init=False)

    def each(self, formula: Callable[..., Array], *columns: Array) -> Array:
        """An elementwise NumPy formula over arrays of one length."""

        def evaluate(start: int, stop: int) -> Array:
            with np.errstate(all="ignore"):
                return formula(*(column[start:stop] for column in columns))

        def fill(start: int, stop: int) -> None:
            out[start:stop] = evaluate(start, stop)

        if len(columns[0]) <= _CACHED_SPAN:
            return np.array(evaluate(0, _CACHED_SPAN), order="C")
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

    @cached_property
    def _forks(self) -> Array:
        with Team(self.workers) as team:
            return fork_bits(team, self.parent)

    def chains_to(self, team: Team, nodes: Array) -> tuple[Chains, Array]:
        """`Chains.to`. The latest are kept, since a slider asks for one slice again and again."""
        key = nodes.tobytes()
        found = self._latest.get(key)
        if found is None:
            self._latest.clear()
            found = self._latest[key] = Chains.to(team, nodes, self.parent, self._forks)
        return found

    @cached_property
    def _trunk(self) -> Trunk | None:
        parent = self.parent[: self.bounds[0]]
        with Team(self.workers) as team:
            return Trunk(team, parent, self._forks) if is_worth_cutting(parent) else None

    @cached_property
    def _runs(self) -> list[tuple[int, int]]:
        """The nodes after the trunk, in runs of whole blocks that are worth a task."""
        _, cuts = np.unique((self.bounds - self.bounds[0]) // (SPAN // 4), return_index=True)
        return list(itertools.pairwise(sorted({*self.bounds[cuts].tolist(), self.parent.size})))

    def down(self, kernel: Callable[..., None], *arrays: Array) -> None:
        """Run a kernel of `kernels.propagate` on every node but the root."""
        with Team(self.workers) as team:
            trunk = self._trunk if team.workers >= least_workers(kernel) else None
            if not (trunk and trunk.down(team, kernel, *arrays)):
                kernel(1, int(self.bounds[0]), self.parent, *arrays)
            team.map(lambda run: kernel(*run, self.parent, *arrays), self._runs)

    def up(self, values: Array, operation: int) -> Array:
        """Each node's value folded with those of all its descendants."""
        rows = values.reshape(len(values), -1)
        row = (rows.shape[1], rows.dtype)
        if row == (1, np.float64) and operation in _FOR_FLOATS:
            totals = self._climb(rows, None, (2, float), _FOR_FLOATS[operation], float_totals)
        elif self._suits_one_table and (rows.dtype.kind != "f" or operation in (MIN, MAX)):
            totals = self._climb_in_one_table(rows, None, row, operation)
        else:
            totals = self._climb(rows, None, row, operation, lambda table: table)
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

        return self._climb(score[:, None], None, (3, float), WORTH, compare)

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

        A block's rows are finished while they are in the cache, wherever blocks are of use.
        """
        if self._suits_one_table:
            return self.each(finish, self._climb_in_one_table(None, add, row, operation))
        return self._climb(None, add, row, operation, finish)

    @property
    def _suits_one_table(self) -> bool:
        """Blocks gain nothing if there is one, or if, as with floats, most nodes are trunk."""
        return self.bounds.size <= 2 or 4 * int(self.bounds[0]) > self.node_map.size

    def _regions(self) -> list[Region]:
        """The blocks as slices of `node_map`, which may have axes of length 1 anywhere."""
        shape = self.node_map.shape
        regions = []
        for starts, lengths in grid.block_boxes(grid.squeezed(shape), self.block).tolist():
            spans = [slice(start, start + n) for start, n in zip(starts, lengths, strict=True)]
            regions.append(tuple(spans.pop() if n > 1 else slice(0, 1) for n in shape[::-1])[::-1])
        return regions

    def _climb_trunk(self, team: Team, table: Array, operation: int) -> None:
        trunk = self._trunk if team.workers >= least_workers(operation) else None
        if not (trunk and trunk.up(team, table, operation)):
            merge(table[1:], self.parent[1 : len(table)], 0, table, operation)

    def _climb_in_one_table(
        self, own: Array | None, add: AddVoxels | None, row: Row, operation: int
    ) -> Array:
        parent, trunk = self.parent, int(self.bounds[0])
        table = np.empty((parent.size, row[0]), row[1])
        whole = tuple(slice(0, length) for length in self.node_map.shape)

        def climb_run(run: tuple[int, int]) -> None:
            nodes = slice(*run)
            merge(table[nodes], parent[nodes], run[0], table[nodes], operation)

        def take_from_runs(start: int, stop: int) -> None:
            merge(table[trunk:], parent[trunk:], start, table[start:stop], operation)

        with Team(self.workers) as team:
            team.spans(lambda a, b: _start(table[a:b], own, a, b, operation), len(table))
            if add is not None:
                _by_owner(team, lambda a, b: add(self.node_map, whole, a, table[a:b]), len(table))
            team.map(climb_run, self._runs)
            _by_owner(team, take_from_runs, trunk)
            self._climb_trunk(team, table[:trunk], operation)
        return table

    def _climb(
        self,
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
        tasks: list[_Task] = [(*run, ()) for run in self._runs]
        if add is not None:
            runs = itertools.pairwise(self.bounds.tolist())
            tasks = [(*run, region) for run, region in zip(runs, self._regions(), strict=False)]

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
            table = np.empty((rows + count, columns), dtype)
            _start(table, own, start, stop, operation)
            if add is not None:
                add(frozen(labels), region, 0, table)
            merge(table, parent, 0, table, operation)
            out[start:stop] = finish(table[:rows])
            return touched, table[rows:].copy()

        def take_from_runs(start: int, stop: int) -> None:
            _start(table[start:stop], own, start, stop, operation)
            for touched, rows in handed:
                merge(rows, touched, start, table[start:stop], operation)

        with Team(self.workers) as team:
            table, handed = np.empty((trunk, columns), dtype), team.map(climb_run, tasks)
            if self._suits_one_table:
                _by_owner(team, take_from_runs, trunk)
            else:  # too few rows from each run to be worth a call on each thread
                take_from_runs(0, trunk)
            handed.clear()
            self._climb_trunk(team, table, operation)
            team.spans(
                lambda a, b: np.copyto(out[a:b], finish(table[a:b])), trunk, span=_CACHED_SPAN
            )
        return out


def _start(table: Array, own: Array | None, start: int, stop: int, operation: int) -> None:
    """Clear a table, but for some nodes' own values in the last columns of its first rows."""
    if own is None or table.shape != (stop - start, own.shape[1]):
        table.fill(neutral(table.dtype, operation))
    if own is not None:
        table[: stop - start, -own.shape[1] :] = own[start:stop]


def _by_owner(team: Team, task: Callable[[int, int], None], rows: int) -> None:
    """One span of rows for each thread, which reads all sources and does the slow writes to it."""
    team.spans(task, rows, span=max(_CACHED_SPAN, -(-rows // team.workers)))
