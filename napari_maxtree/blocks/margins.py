"""Work on chunks with margins. Each task gets its own voxels, so no chunk waits for another.

Dask's `map_overlap` shares each chunk among its neighbours, and so holds most of the image.
"""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from operator import getitem

import dask.array as da
import dask.core
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import List, Task, TaskRef
from dask.typing import Key

Array = np.ndarray
Box = tuple[slice, ...]
Index = tuple[int, ...]
Read = Callable[[Box], Task]


def with_margins(
    work: Callable[[Array], Array],
    array: da.Array,
    reach: Sequence[int],
    dtype: np.dtype,
    read: Read | None = None,
) -> da.Array:
    """`work` on each chunk with margins, which end at the array's border and are cut off again.

    `read` gives a box of the array by a shorter way than through its chunks.
    """
    token = tokenize(array, work, reach)
    name, chunks = f"maxtree-steps-{token}", tuple(map(_no_thinner, array.chunks, reach))
    gathering, tasks = _Gathering(array, f"maxtree-margins-{token}"), []
    for sides in itertools.product(*map(_spans, chunks, reach)):
        index, box, inner = zip(*sides, strict=True)
        worked = Task(None, work, (read or gathering.read)(box))
        tasks.append(Task((name, *index), _cut, worked, inner))
    graph = _on_top(array.dask, name, tasks + gathering.margins())
    return da.Array(graph, name, chunks, meta=np.empty((0,) * array.ndim, dtype))


def _no_thinner(sizes: Sequence[int], reach: int) -> tuple[int, ...]:
    """Joins chunks that are thinner than their margins."""
    joined = max(1, -(-reach // max(sizes)))
    return tuple(sum(sizes[at : at + joined]) for at in range(0, len(sizes), joined))


def _spans(sizes: Sequence[int], reach: int) -> list[tuple[int, slice, slice]]:
    """Along one axis: each chunk's number, its span with margins, and its place within that."""
    edges, spans = [0, *itertools.accumulate(sizes)], []
    for number, (start, stop) in enumerate(itertools.pairwise(edges)):
        first, last = max(start - reach, 0), min(stop + reach, edges[-1])
        spans.append((number, slice(first, last), slice(start - first, stop - first)))
    return spans


def _on_top(graph: HighLevelGraph, name: str, tasks: list[Task]) -> HighLevelGraph:
    """The new layer names each one that it reads, however deep, or Dask may fuse that one away."""
    needed = {key for task in tasks for key in task.dependencies}
    below = {n for n, layer in graph.layers.items() if needed & layer.get_output_keys()}
    layers = {**graph.layers, name: MaterializedLayer({task.key: task for task in tasks})}
    return HighLevelGraph(layers, {**graph.dependencies, name: below}).cull_layers([name])


class _Gathering:
    """Puts a box together from the chunks that it crosses, and computes each of them anew."""

    def __init__(self, array: da.Array, name: str) -> None:
        self._array, self._name = array, name
        self._edges = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]
        # Filtering a chunk again for each of 26 neighbours would multiply along a chain.
        self._shares_margins = any(layer.startswith("maxtree-") for layer in array.dask.layers)
        self._shared: dict[Index, list[Box]] = defaultdict(list)
        self._chunks: dict[Index, Task | TaskRef] = {}

    def read(self, box: Box) -> Task:
        return Task(None, np.block, self._parts(box, (), ()))

    def margins(self) -> list[Task]:
        """The tasks that cut what the reads so far share. Each computes its chunk once more."""
        return [
            Task((self._name, *index), _cut_all, self._chunk(index), tuple(parts))
            for index, parts in self._shared.items()
        ]

    def _parts(self, box: Box, index: Index, part: Box) -> List | Task:
        """Nested as `np.block` takes them. `index` and `part` have the axes done so far."""
        if len(index) == len(box):
            return self._part(index, part)
        edges, side, parts = self._edges[len(index)], box[len(index)], []
        for at in range(bisect.bisect(edges, side.start) - 1, bisect.bisect_left(edges, side.stop)):
            start, stop = edges[at : at + 2]
            span = slice(max(side.start - start, 0), min(side.stop, stop) - start)
            span = slice(None) if span == slice(0, stop - start) else span
            parts.append(self._parts(box, (*index, at), (*part, span)))
        return List(*parts)

    def _part(self, index: Index, part: Box) -> Task:
        if not self._shares_margins or all(span == slice(None) for span in part):
            return Task(None, _cut, self._chunk(index), part)
        self._shared[index].append(part)
        return Task(None, getitem, TaskRef((self._name, *index)), len(self._shared[index]) - 1)

    @cached_property
    def _graph(self) -> tuple[dict[Key, object], dict[Key, set[Key]], dict[Key, set[Key]]]:
        """The array's tasks, what each needs, and what needs each."""
        tasks = dict(self._array.dask.cull(set(dask.core.flatten(self._array.__dask_keys__()))))
        return tasks, *dask.core.get_deps(tasks)

    def _chunk(self, index: Index) -> Task | TaskRef:
        if index not in self._chunks:
            self._chunks[index] = self._private_copy((self._array.name, *index))
        return self._chunks[index]

    def _private_copy(self, key: Key) -> Task | TaskRef:
        """The tasks that serve this chunk alone, as one. Data, and what chunks share, stay shared.

        So a mean of the whole image, or a filter's verdicts, are still computed once.
        """
        if self._array.npartitions == 1:
            return TaskRef(key)
        tasks, needs, needed_by = self._graph
        own: dict[Key, object] = {}
        reached = [key]
        for each in reached:
            is_work = dask.core.istask(tasks[each]) or needs[each] - {each}
            if is_work and each not in own and needed_by[each] <= own.keys():
                own[each] = tasks[each]
                reached += needs[each]
        if not own:
            return TaskRef(key)
        shared = list(set(reached) - own.keys())
        return Task(None, partial(_computed, own, key, shared), *map(TaskRef, shared))


def _computed(tasks: Mapping[Key, object], key: Key, given: list[Key], *values: object) -> object:
    return dask.core.get(tasks, [key], dict(zip(given, values, strict=True)))[0]


def _cut(chunk: Array, part: Box) -> Array:
    """A copy, since a view would hold the whole chunk."""
    return np.array(np.asarray(chunk)[part])


def _cut_all(chunk: Array, parts: Sequence[Box]) -> list[Array]:
    return [_cut(chunk, part) for part in parts]
