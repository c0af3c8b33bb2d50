"""Dask graphs over chunks: merges going up a binary tree, corrections coming down."""

import itertools
from collections.abc import Callable
from functools import partial
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.base import get_name_from_key, tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.typing import Key

from napari_maxtree.blocks import tasks
from napari_maxtree.blocks.pieces import Job
from napari_maxtree.blocks.rereading import read_after
from napari_maxtree.filters import residue
from napari_maxtree.safety.checks import native_type

Region = tuple[tuple[int, int], ...]  # (first, stop) in chunks, on three axes
Function = Callable[..., object]
Given = TaskRef | np.ndarray | None  # a verdict: that on the whole frame needs no task
_SETTLED = ("maxtree-root-", "maxtree-all-")  # the sweeps whose results hold no voxels


class Graph:
    """Each sweep reads the chunks anew, after the last one has ended.

    Were they to share the reads, Dask would hold the whole image in between.
    """

    def __init__(self, array: da.Array, *settings: object) -> None:
        self.array, self.token = array, tokenize(array, *settings)
        self.edges = [np.cumsum([0, *sizes]).tolist() for sizes in array.chunks]
        self.edges[:0] = [[0, 1]] * (3 - array.ndim)
        self.whole: Region = tuple((0, len(edges) - 1) for edges in self.edges)
        self.layer: dict[Key, Task] = {}
        self.needs: list[Delayed] = []

    def key(self, step: str, region: Region) -> Key:
        return (f"maxtree-{step}-{self.token}", *itertools.chain(*region))

    def add(self, key: Key, function: Function, *arguments: object) -> TaskRef:
        self.layer[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def sweep(self, name: str, *sources: da.Array) -> HighLevelGraph:
        """The tasks added since the last sweep, as one layer."""
        needed: list[Any] = [*sources, *self.needs]  # Dask's own types fail its `DaskCollection`
        graph = HighLevelGraph.from_collections(name, self.layer, needed)
        self.layer = {}
        return graph

    def results(self, tasks: list[TaskRef], *sources: da.Array) -> list[Delayed]:
        """Ends a sweep with the values of some of its tasks."""
        name = get_name_from_key(tasks[0].key)
        graph = self.sweep(name, *sources)
        return [Delayed(task.key, graph, layer=name) for task in tasks]

    def read_again(self, source: da.Array, last: TaskRef) -> da.Array:
        self.needs += self.results([last], source)
        # The verdicts of earlier filters serve again, or each filter of a chain would double all.
        return read_after(self.array, self.needs[-1], _SETTLED)

    def halves(self, region: Region) -> tuple[int, list[Region]]:
        """Cuts the longest axis, which keeps the faces small. No halves for a single chunk."""
        lengths = [
            edges[stop] - edges[first] if stop - first > 1 else 0
            for edges, (first, stop) in zip(self.edges, region, strict=True)
        ]
        axis = int(np.argmax(lengths))
        first, stop = region[axis]
        spans = itertools.pairwise([first, (first + stop) // 2, stop]) if any(lengths) else []
        return axis, [(*region[:axis], span, *region[axis + 1 :]) for span in spans]

    def origin(self, region: Region) -> tuple[int, ...]:
        return tuple(edges[first] for edges, (first, _) in zip(self.edges, region, strict=True))

    def index(self, region: Region) -> tuple[int, ...]:
        return tuple(first for first, _ in region[-self.array.ndim :])

    def voxels(self, source: da.Array, region: Region) -> TaskRef:
        return TaskRef((source.name, *self.index(region)))

    def root_level(self, kind: str) -> tuple[TaskRef | None, da.Array]:
        """The level that a NaN counts as, if there may be any, and the array to read next."""

        def extreme(region: Region) -> TaskRef:
            parts = [extreme(half) for half in self.halves(region)[1]]
            parts = parts or [self.voxels(self.array, region)]
            return self.add(self.key("root", region), partial(tasks.extreme, kind), *parts)

        if self.array.dtype.kind != "f":
            return None, self.array
        root = extreme(self.whole)
        return root, self.read_again(self.array, root)

    def split(self, region: Region, both: TaskRef) -> TaskRef:
        """Of a task's two results, the first travels on and the second is `kept`."""
        self.add(self.key("kept", region), getitem, both, 1)
        return self.add(self.key("boundary", region), getitem, both, 0)

    def kept(self, region: Region) -> TaskRef:
        return TaskRef(self.key("kept", region))

    def up(self, region: Region, of_chunk: Callable[[Region], TaskRef], merge: Function) -> TaskRef:
        """A region's boundary. `merge(axis, before, after)` gives two results, as for `split`."""
        axis, halves = self.halves(region)
        if not halves:
            return of_chunk(region)
        sides = [self.up(half, of_chunk, merge) for half in halves]
        return self.split(region, self.add(self.key("merge", region), merge, axis, *sides))

    def down(self, region: Region, given: Given, correct: Function) -> dict[Region, Given]:
        """The verdict for each part of a region. `correct(kept, given)` gives its halves'."""
        verdicts, halves = {region: given}, self.halves(region)[1]
        if halves:
            both = self.add(self.key("correct", region), correct, self.kept(region), given)
        for side, half in enumerate(halves):
            verdict = self.add(self.key("verdict", half), getitem, both, side)
            verdicts |= self.down(half, verdict, correct)
        return verdicts

    def regions(self, region: Region) -> list[Region]:
        """The region, its halves, and so on down to the chunks."""
        return [region, *(part for half in self.halves(region)[1] for part in self.regions(half))]

    def chunks(self) -> list[Region]:
        return [part for part in self.regions(self.whole) if not self.halves(part)[1]]


def _wait(*results: object) -> None:
    """A task that only says that others have ended."""


def filtered(array: da.Array, job: Job) -> da.Array:
    graph = Graph(array, job)
    root, source = graph.root_level(job.kind)
    verdicts = graph.down(graph.whole, None, partial(tasks.correct, job))
    chunks = {part: tasks.Chunk(job, graph.origin(part)) for part in graph.chunks()}

    def boundary(part: Region) -> TaskRef:
        voxels = graph.voxels(source, part)
        return graph.add(graph.key("chunk", part), chunks[part].boundary, voxels, root)

    if len(chunks) > 1:
        graph.up(graph.whole, boundary, partial(tasks.merge, job))
        ready = [graph.add(graph.key("ready", part), _wait, verdicts[part]) for part in chunks]
        source = graph.read_again(source, graph.add(graph.key("all", graph.whole), _wait, *ready))
    name = f"maxtree-filter-{graph.token}"
    for part, chunk in chunks.items():
        voxels = graph.voxels(source, part)
        graph.add((name, *graph.index(part)), chunk.filter, voxels, root, verdicts[part])
    meta = np.empty((0,) * array.ndim, native_type(array.dtype))
    meta = residue(meta, meta) if job.residue else meta
    return da.Array(graph.sweep(name, source), name, array.chunks, meta=meta)
