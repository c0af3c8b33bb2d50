"""The trees of an image's frames, built when first needed and kept within a memory budget."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.finder import Finder
from napari_maxtree.recipe.frames import Index
from napari_maxtree.recipe.running import built as build_frame
from napari_maxtree.recipe.stages import Run, Stage, prepared
from napari_maxtree.recipe.tasks.table import DECIDED
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.safety.limits import free_memory
from napari_maxtree.scheduling.team import Progress
from napari_maxtree.tree import Tree
from napari_maxtree.widgets.model.source import Source

# Room for the attributes that a tree gains after it is counted.
_BYTES_PER_NODE = 48
_BLANK = Recipe()


def tree_settings(recipe: Recipe) -> Recipe:
    """The part of a recipe that decides the tree."""
    names = DECIDED if recipe.mask in ("bridge", "split") else (*DECIDED, "mask_radius")
    return recipe.changed(**{name: getattr(_BLANK, name) for name in names})


@dataclass(frozen=True, eq=False)
class Built:
    tree: Tree
    frame: np.ndarray  # as the steps have left it
    seconds: float | None  # None if it was loaded
    # With what fitting a task has finished. The first result takes it, as it will hold labels.
    finders: list[Finder] = field(default_factory=list)

    def take_finder(self) -> Finder:
        with suppress(IndexError):
            return self.finders.pop()
        return Finder(self.tree, self.frame)

    @property
    def nbytes(self) -> int:
        return self.tree.nbytes + self.frame.nbytes + _BYTES_PER_NODE * self.tree.n_nodes


class Trees:
    """Safe to use from several threads. The frames viewed longest ago are dropped first."""

    def __init__(
        self,
        source: Source,
        recipe: Recipe,
        mask: Sliceable | None = None,
        earlier: "Trees | None" = None,
    ) -> None:
        """What the first steps made for `earlier`, of the same source and mask, is used again."""
        self.source, self.mask = source, mask
        self.settings = tree_settings(recipe)
        self.frames = recipe.frames(source.data.shape)
        self.budget = free_memory() // 4
        start = Stage(source.data, recipe.colour, mask) if earlier is None else earlier.stage
        self.stage: Stage = self.after(recipe, start)
        self.dtype = self.stage.dtype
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

    def after(self, recipe: Recipe, earlier: Stage) -> Stage:
        """The source once a recipe's steps have run."""
        # The source is cut to the channel already.
        return prepared(recipe, earlier, Run({}, budget=self.budget // 8))

    def get(self, index: Index, progress: Progress | None = None) -> Built:
        if built := self.peek(index):
            return built
        with self._building:
            if built := self.peek(index):
                return built
            began = time.perf_counter()
            finder = build_frame(self.settings, self.stage, self.frames, index, None, progress)
            built = Built(finder.tree, finder.frame, time.perf_counter() - began, [finder])
            self.put(index, built)
            return built

    def put(self, index: Index, built: Built) -> None:
        with self._listing:
            self._built[index] = built
            total = sum(each.nbytes for each in self._built.values())
            while total > self.budget and len(self._built) > 1:
                total -= self._built.pop(next(iter(self._built))).nbytes
