"""A recipe's output for a whole image, computed only where it is read."""

import itertools
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_maxtree.filters import residue
from napari_maxtree.io.layers import RECIPE
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.file import MARKS
from napari_maxtree.recipe.frames import Index
from napari_maxtree.recipe.outputs import Outputs, output_type
from napari_maxtree.widgets.model.jobs import Progress
from napari_maxtree.widgets.model.marking import Marked
from napari_maxtree.widgets.model.trees import Built, Trees

Reader = Callable[[tuple[slice, ...]], np.ndarray]


class Result:
    """Equal to ``recipe.apply(source.data)``, given the marks. Safe to read from any thread."""

    def __init__(
        self, trees: Trees, recipe: Recipe, marked: Marked, earlier: "Result | None" = None
    ) -> None:
        self.trees, self.recipe, self.marked = trees, recipe, marked
        self.shape = trees.frames.shape
        self.dtype = output_type(recipe.output, trees.dtype)
        self._last: tuple[Index, Reader] | None = None
        self._inherited = earlier is not None and earlier.trees is trees
        self._outputs: Outputs | None = earlier._outputs if earlier and self._inherited else None
        self._lock = threading.Lock()

    def read(self, key: Any = ..., progress: Progress | None = None) -> np.ndarray:
        """`self[key]`, building the trees of the frames that it touches."""
        box = self._box(key)
        if box is None:
            return self.read(..., progress)[key]
        frames = self.trees.frames
        ranges = [range(n)[part] for part, n in zip(box, self.shape, strict=True)]
        within = tuple(box[axis] for axis in frames.spatial)
        places = list(itertools.product(*(enumerate(ranges[axis]) for axis in frames.others)))
        out = np.empty([len(each) for each in ranges], self.dtype)

        def report(done: int, building: float) -> None:
            if progress:
                progress((done + building) / len(places))

        for done, place in enumerate(places if out.size else ()):
            report(done, 0)
            part = self._reader(tuple(i for _, i in place), partial(report, done))(within)
            if len(places) == 1:
                out = part.reshape(out.shape)
            else:
                out[frames.key(tuple(at for at, _ in place))] = part
        parts = key if isinstance(key, tuple) else (key,)
        return out[tuple(0 if _is_index(p) else p if p is ... else slice(None) for p in parts)]

    def kept(
        self, array: np.ndarray, place: Mapping[int, int], recipe: Recipe | None = None
    ) -> dict[str, Any]:
        """What to add to the metadata of a layer that holds this result, or a frame of it."""
        source, recipe = self.trees.source, recipe or self.recipe
        if self.marked.marking:  # then no recipe makes it
            return {RECIPE: source.extended(recipe).to_dict() | {MARKS: self.marked.notes()}}
        return source.kept(recipe, array, place)

    def is_warm(self, key: Any) -> bool:
        """Whether `key` lies in the frame read last, whose per-node work is done."""
        box, last = self._box(key), self._last
        if box is None or last is None:
            return False
        others = zip(self.trees.frames.others, last[0], strict=True)
        return all(range(self.shape[axis])[box[axis]] == range(i, i + 1) for axis, i in others)

    def outputs(self, index: Index, built: Built) -> Outputs:
        """Shared by all that look at one frame, so that its objects are found once."""
        with self._lock:
            last = self._outputs if self._outputs and self._outputs.tree is built.tree else None
            if last is None or self._inherited:
                finder = last.finder if last else built.take_finder()
                last = self._outputs = Outputs(self.recipe, finder, marks=self.marked.of(index))
                self._inherited = False
            return last

    def _box(self, key: Any) -> tuple[slice, ...] | None:
        """One slice per axis, or None for keys beyond integers, slices and an ellipsis."""
        parts = list(key) if isinstance(key, tuple) else [key]
        if not all(p is ... or isinstance(p, slice) or _is_index(p) for p in parts):
            return None
        if ... not in parts:
            parts.append(...)
        if parts.count(...) > 1 or len(parts) > len(self.shape) + 1:
            return None
        at = parts.index(...)
        parts[at : at + 1] = [slice(None)] * (len(self.shape) + 1 - len(parts))
        return tuple(
            slice(range(n)[p], range(n)[p] + 1) if _is_index(p) else p
            for p, n in zip(parts, self.shape, strict=True)
        )

    def _reader(self, index: Index, progress: Progress) -> Reader:
        last = self._last
        if last is None or last[0] != index:
            last = self._last = index, _reader(self.outputs(index, self.trees.get(index, progress)))
        return last[1]


def _reader(made: Outputs) -> Reader:
    recipe, tree = made.recipe, made.tree
    if recipe.output == "attribute_map":
        values = made.node_values()
        return lambda box: tree.paint(values, region=box)
    if recipe.whole_objects:
        whole = made[recipe.output]
        return lambda box: whole[box].copy()
    view = tree.view(*made.criterion(), rule=recipe.rule)
    if recipe.output == "residue":
        return lambda box: residue(made.frame[box], view[box])
    return view.__getitem__


def _is_index(part: Any) -> bool:
    return isinstance(part, int | np.integer) and not isinstance(part, bool)
