"""What a recipe makes of one frame, once its steps have run."""

import math
import threading

import numpy as np

from napari_maxtree.filters import residue
from napari_maxtree.filters.masks import connectivity_mask
from napari_maxtree.objects.corrections import corrected
from napari_maxtree.objects.stretches import Stretches
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.finder import Finder
from napari_maxtree.recipe.marks import Marks, centred_in, touched
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.safety import values as check
from napari_maxtree.safety.checks import bounds
from napari_maxtree.scheduling.team import Progress, Team
from napari_maxtree.tree import Tree, build

SIZES = ("area", "physical_size")


def spacing_of(recipe: Settings, ndim: int) -> tuple[float, ...]:
    spacing = recipe.frame_spacing
    if spacing and len(spacing) != ndim:
        raise check.wrong("spacing", spacing, f"{ndim} numbers, one per spatial axis")
    return tuple(spacing or (1.0,) * ndim)


def build_tree(
    recipe: Settings,
    frame: np.ndarray,
    mask: np.ndarray | None,
    workers: int | None,
    progress: Progress | None,
) -> Tree:
    """The recipe's own tree. `mask` is used only if the recipe asks for one."""
    spacing = spacing_of(recipe, frame.ndim)
    if recipe.mask in ("bridge", "split"):
        mask = connectivity_mask(
            frame, recipe.mask, recipe.mask_radius, recipe.kind, spacing, workers
        )
    return build(
        frame,
        kind=recipe.kind,
        connectivity=recipe.connectivity,
        spacing=spacing,
        connectivity_mask=None if recipe.mask == "none" else mask,
        categories=bool(recipe.categories),
        workers=workers,
        progress=progress,
    )


def output_type(output: str, dtype: np.dtype) -> np.dtype:
    """The dtype of an output, for a frame of this dtype."""
    if output == "residue" and dtype.kind == "i":
        return np.dtype(f"u{dtype.itemsize}")
    return np.dtype({"attribute_map": np.float32, "labels": np.int32}.get(output, dtype.type))


class Outputs:
    """Indexed by the name of an output, it gives that array, computed once. Thread-safe."""

    def __init__(
        self,
        recipe: Settings,
        finder: Finder,
        workers: int | None = None,
        progress: Progress | None = None,
        marks: Marks | None = None,
    ) -> None:
        self.recipe, self.finder, self.marks = recipe, finder, marks or Marks()
        self.tree, self.frame = finder.tree, finder.frame
        self._workers, self._progress = workers, progress
        self._made: dict[str, np.ndarray] = {}
        self._lock = threading.RLock()

    def __getitem__(self, output: str) -> np.ndarray:
        with self._lock:
            if output not in self._made:
                self._made[output] = getattr(self, f"_{output}")()
            return self._made[output]

    def criterion(self) -> tuple[str | np.ndarray, float | None, float | None]:
        """As `Recipe.criterion`, but only what is connected to the seed passes."""
        criterion, seed = self.recipe.criterion(self.tree), self.marks.seed
        return criterion if seed is None else (self.tree.connected_to(seed, *criterion), None, None)

    def labelled_nodes(self) -> tuple[Tree, np.ndarray] | None:
        """The tree and each node's number in the labels, unless objects are nodes no more."""
        if self.recipe.finish or self.marks.corrections:
            return None
        self["labels"]
        nodes, numbers = self["nodes"], self._made.get("numbers")
        return self.tree, nodes if numbers is None else numbers[nodes]

    def corrected(self) -> np.ndarray:
        """Whether a correction made or cut each object."""
        self["labels"]
        return self._made["corrected"]

    def node_values(self) -> np.ndarray:
        """What each node's voxels show in the attribute map."""
        recipe, tree = self.recipe, self.tree
        name = recipe.criteria[0].attribute if recipe.criteria else "area"
        values = tree.attribute(name).astype(np.float32)
        values[0] = 0  # the background's own size would outshine every structure
        return tree.inherit(values, tree.kept(*self.criterion(), rule=recipe.rule))

    def _filtered(self) -> np.ndarray:
        if not self.recipe.whole_objects:
            return self.tree.filter(*self.criterion(), rule=self.recipe.rule)
        shown = (self["labels"] > 0) | (self.frame != self.frame)  # no data stays no data
        return np.where(shown, self.frame, self.tree.level[0]).astype(self.tree.dtype, copy=False)

    def _residue(self) -> np.ndarray:
        return residue(self.frame, self["filtered"])

    def _attribute_map(self) -> np.ndarray:
        return self.tree.paint(self.node_values())

    def _size_limits(self) -> list[Criterion]:
        recipe = self.recipe
        return [c for c in recipe.criteria if recipe.whole_objects and c.attribute in SIZES]

    def _nodes(self) -> np.ndarray:
        """The label of each node, before any finishing."""
        recipe, sizes = self.recipe, self._size_limits()
        criteria = [each for each in recipe.criteria if each not in sizes]
        seed = None if recipe.whole_objects else self.marks.seed
        return self.finder.nodes(recipe, criteria, seed)

    def _labels(self) -> np.ndarray:
        nodes, marks, recipe = self["nodes"], self.marks, self.recipe
        with Team(self._workers) as team:
            if recipe.finish or recipe.whole_objects or marks.region is not None:
                finish = tuple(recipe.finish)
                done = self.finder.finished(nodes, finish, self._workers, self._progress)
                kept = _sized(done.stretches, self._size_limits(), self.tree.spacing)
                if marks.region is not None:
                    kept &= centred_in(done.labels, marks.region)
                if marks.seed is not None and recipe.whole_objects:
                    kept &= touched(done.labels, marks.seed)
                self._made["numbers"] = _numbers(kept)
                labels = self.finder.numbered(done.stretches, self._made["numbers"], team)
            else:
                labels = self.tree.paint(nodes)
            if marks.corrections:
                labels, is_changed = corrected(labels, marks.corrections)
                stretches = Stretches.of(team, labels)
                kept = _sized(stretches, [], ())
                self._made["corrected"] = is_changed[: kept.size][kept]
                labels = stretches.painted(team, _numbers(kept)[stretches.labels])
        return labels


def _numbers(kept: np.ndarray) -> np.ndarray:
    """New numbers for the objects that stay, in their order and without gaps."""
    return (np.cumsum(kept) * kept).astype(np.int32)


def _sized(labels: Stretches, limits: list[Criterion], spacing: tuple[float, ...]) -> np.ndarray:
    """Whether the object of each number is of a fitting size."""
    area = labels.totals()
    kept = area > 0
    kept[0] = False
    for each in limits:
        size = area if each.attribute == "area" else area * math.prod(spacing)
        low, high = bounds(each.low, each.high)
        kept &= (low <= size) & (size <= high)
    return kept
