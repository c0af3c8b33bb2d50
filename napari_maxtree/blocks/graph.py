"""The Dask graph of a filter in blocks: merges going up a binary tree, corrections coming down."""

import itertools
from functools import partial
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from napari_maxtree.blocks import tasks
from napari_maxtree.blocks.pieces import Job
from napari_maxtree.filters import residue
from napari_maxtree.safety.checks import native_type
from napari_maxtree.scheduling import grid

Region = tuple[tuple[int, int], ...]  # (first, stop) in chunks, on three axes


class _Graph:
    """Each sweep reads the chunks anew, after the last one has ended.

    Were they to share the reads, Dask would hold the whole image in between.
    """

    def __init__(self, array: da.Array, job: Job) -> None:
        self.array, self.job, self.token = array, job, tokenize(array, job)
        self.edges = [np.cumsum([0, *sizes]).tolist() for sizes in array.chunks]
        self.edges[:0] = [[0, 1]] * (3 - array.ndim)
        self.whole: Region = tuple((0, len(edges) - 1) for edges in self.edges)
        self.layer: dict[Any, Task] = {}
        self.needs: list[Any] = []
        self.root: TaskRef | None = None

    def key(self, step: str, region: Region) -> tuple[Any, ...]:
        return (f"maxtree-{step}-{self.token}", *itertools.chain(*region))

    def add(self, key: Any, function: Any, *arguments: Any) -> TaskRef:
        self.layer[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def sweep(self, name: str, source: da.Array) -> HighLevelGraph:
        """The tasks added since the last sweep, as one layer."""
        needed: list[Any] = [source, *self.needs]
        graph = HighLevelGraph.from_collections(name, self.layer, needed)
        self.layer = {}
        return graph

    def read_again(self, source: da.Array, last: Any) -> da.Array:
        name = last.key[0]
        self.needs.append(Delayed(last.key, self.sweep(name, source), layer=name))
        return bind(self.array, self.needs[-1], seed=name, assume_layers=True)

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

    def chunk(self, source: da.Array, region: Region) -> tuple[tasks.Chunk, tuple[Any, ...]]:
        index = [first for first, _ in region]
        origin = tuple(edges[k] for edges, k in zip(self.edges, index, strict=True))
        return tasks.Chunk(self.job, grid.as_3d(origin)), (source.name, *index[-source.ndim :])

    def root_level(self, source: da.Array, region: Region) -> TaskRef:
        parts = [self.root_level(source, half) for half in self.halves(region)[1]]
        parts = parts or [TaskRef(self.chunk(source, region)[1])]
        return self.add(self.key("root", region), partial(tasks.extreme, self.job.kind), *parts)

    def up(self, source: da.Array, region: Region) -> TaskRef:
        axis, halves = self.halves(region)
        if not halves:
            chunk, voxels = self.chunk(source, region)
            return self.add(self.key("chunk", region), chunk.boundary, TaskRef(voxels), self.root)
        sides = [self.up(source, half) for half in halves]
        both = self.add(self.key("merge", region), tasks.merge, self.job, axis, *sides)
        self.add(self.key("merged", region), getitem, both, 1)
        return self.add(self.key("boundary", region), getitem, both, 0)

    def down(self, region: Region, given: TaskRef | None) -> dict[Region, TaskRef | None]:
        """The verdict for each chunk of a region."""
        _, halves = self.halves(region)
        if not halves:
            return {region: given}
        merged = TaskRef(self.key("merged", region))
        both = self.add(self.key("correct", region), tasks.correct, self.job, merged, given)
        sides = [self.add(self.key("verdict", h), getitem, both, k) for k, h in enumerate(halves)]
        return self.down(halves[0], sides[0]) | self.down(halves[1], sides[1])


def _wait(*results: Any) -> None:
    """A task that only says that others have ended."""


def filtered(array: da.Array, job: Job) -> da.Array:
    graph, source = _Graph(array, job), array
    if array.dtype.kind == "f":  # a NaN counts as the level of the whole image's root
        graph.root = graph.root_level(source, graph.whole)
        source = graph.read_again(source, graph.root)
    verdicts = graph.down(graph.whole, None)
    if len(verdicts) > 1:
        graph.up(source, graph.whole)
        ready = [graph.add(graph.key("ready", part), _wait, v) for part, v in verdicts.items()]
        source = graph.read_again(source, graph.add(graph.key("all", graph.whole), _wait, *ready))
    name = f"maxtree-filter-{graph.token}"
    for region, given in verdicts.items():
        chunk, voxels = graph.chunk(source, region)
        graph.add((name, *voxels[1:]), chunk.filter, TaskRef(voxels), graph.root, given)
    meta = np.empty((0,) * array.ndim, native_type(array.dtype))
    meta = residue(meta, meta) if job.residue else meta
    return da.Array(graph.sweep(name, source), name, array.chunks, meta=meta)
