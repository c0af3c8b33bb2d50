"""A second copy of a Dask array, whose chunks are read only once some task has ended."""

from collections.abc import Hashable

import dask.array as da
from dask.base import clone_key
from dask.blockwise import Blockwise
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import GraphNode, Task, TaskRef
from dask.typing import Key


def _first(value: object, _: object) -> object:
    return value


class _Tasks(MaterializedLayer):
    """Dask's own `clone` does not look into `Task` objects, so their copies share the old reads."""

    def clone(
        self, keys: set[Key], seed: Hashable, bind_to: Key | None = None
    ) -> tuple[Layer, bool]:
        tasks = {k: v for k, v in self.items() if isinstance(v, GraphNode)}
        others = MaterializedLayer({k: v for k, v in self.items() if k not in tasks})
        layer, is_bound = others.clone(keys, seed, bind_to)
        copies = dict(layer)
        for old, task in tasks.items():
            key = clone_key(old, seed)
            renamed: dict[Key, Key | GraphNode] = {
                each: clone_key(each, seed) for each in task.dependencies & keys
            }
            if renamed or bind_to is None:
                copies[key] = task.substitute(renamed, key=key)
            else:
                copies[key], is_bound = Task(key, _first, task, TaskRef(bind_to)), True
        return MaterializedLayer(copies), is_bound


def read_after(array: da.Array, last: Delayed, shared: tuple[str, ...]) -> da.Array:
    """The layers whose names start as one of `shared` are not copied, nor what leads to them."""
    layers = {
        name: layer if isinstance(layer, Blockwise) else _Tasks(layer, layer.annotations)
        for name, layer in array.dask.layers.items()
    }
    graph = HighLevelGraph(layers, array.dask.dependencies)
    omit = [Delayed(name, graph) for name in layers if name.startswith(shared)]
    copy = da.Array(graph, array.name, array.chunks, meta=array)
    return bind(copy, last, omit=omit, seed=last.key[0])
