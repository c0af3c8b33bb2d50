"""The trees of an image's frames, built when first needed and kept within a memory budget."""

import threading
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.frames import Index
from napari_maxtree.safety.limits import free_memory
from napari_maxtree.tree import Tree
from napari_maxtree.widgets.model.jobs import Progress
from napari_maxtree.widgets.model.source import Source

# Room for the attributes that a tree gains after it is counted.
_BYTES_PER_NODE = 48


def tree_settings(recipe: Recipe) -> Recipe:
    """The part of a recipe that decides the tree."""
    blank = Recipe()
    later = ("criteria", "rule", "most_prominent", "prominence", "labels", "output")
    names = later if recipe.mask in ("bridge", "split") else (*later, "mask_radius")
    return replace(recipe, **{name: getattr(blank, name) for name in names})


@dataclass(frozen=True, eq=False)
class Built:
    tree: Tree
    frame: np.ndarray
    seconds: float | None  # None if it was loaded

    @property
    def nbytes(self) -> int:
        return self.tree.nbytes + self.frame.nbytes + _BYTES_PER_NODE * self.tree.n_nodes


class Trees:
    """Safe to use from several threads. The frames viewed longest ago are dropped first."""

    def __init__(self, source: Source, recipe: Recipe, mask: Any = None) -> None:
        self.source, self.mask = source, mask
        self.settings = tree_settings(recipe)
        self.frames = recipe.frames(source.data.shape)
        self.budget = free_memory() // 4
        self._built: dict[Index, Built] = {}
        self._building = threading.Lock()
        self._listing = threading.Lock()

    def __len__(self) -> int:
        return len(self._built)

    def peek(self, index: Index) -> Built | None:
        with self._listing:
            if index in self._built:
                self._built[index] = self._built.pop(index)
            return self._built.get(index)

    def read(self, index: Index) -> np.ndarray:
        return self.frames.read(self.source.data, index, self.settings.channel)

    def get(self, index: Index, progress: Progress | None = None) -> Built:
        if built := self.peek(index):
            return built
        with self._building:
            if built := self.peek(index):
                return built
            began = time.perf_counter()
            frame = self.read(index)
            mask = None if self.mask is None else self.frames.read(self.mask, index)
            tree = self.settings.build(frame, mask=mask, progress=progress)
            built = Built(tree, frame, time.perf_counter() - began)
            self.put(index, built)
            return built

    def put(self, index: Index, built: Built) -> None:
        with self._listing:
            self._built[index] = built
            total = sum(each.nbytes for each in self._built.values())
            while total > self.budget and len(self._built) > 1:
                total -= self._built.pop(next(iter(self._built))).nbytes
