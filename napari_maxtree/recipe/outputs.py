"""What a recipe makes of one frame, once its steps have run."""

import math
import threading

import numpy as np

from napari_maxtree.filters import residue
from napari_maxtree.filters.masks import connectivity_mask
from napari_maxtree.objects.corrections import corrected
from napari_maxtree.objects.finisher import Finished, Finisher
from napari_maxtree.objects.stretches import Stretches
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.labelling import LABELLINGS, Candidates, passing
from napari_maxtree.recipe.marks import Marks, centred_in, touched
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.recipe.shares import share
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
        tree: Tree,
        frame: np.ndarray,
        workers: int | None = None,
        progress: Progress | None = None,
        marks: Marks | None = None,
        finisher: Finisher | None = None,
    ) -> None:
        self.recipe, self.tree, self.frame, self.marks = recipe, tree, frame, marks or Marks()
        self._workers, self._progress = workers, progress
        self._finisher = finisher or Finisher(frame, tree.spacing, tree.kind)
        self._made: dict[str, np.ndarray] = {}
        self._earlier: dict[str, np.ndarray] = {}
        self._lock = threading.RLock()

    def __getitem__(self, output: str) -> np.ndarray:
        with self._lock:
            if output not in self._made:
                self._made[output] = getattr(self, f"_{output}")()
            return self._made[output]

    def reuse(self, earlier: "Outputs") -> None:
        """Take over the finished objects, if only size limits, region or corrections differ.

        Otherwise, those that turn out to be the same are still not split again, and labels that
        turn out to be the same are the very same array.
        """
        if earlier.tree is not self.tree:
            return
        made, self._finisher = dict(earlier._made), earlier._finisher
        if {"numbers", "labels"} <= made.keys() and not earlier.marks.corrections:
            self._earlier = {name: made[name] for name in ("finished", "numbers", "labels")}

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
        recipe, tree, sizes = self.recipe, self.tree, self._size_limits()
        criteria = [each for each in recipe.criteria if each not in sizes]
        seed = None if recipe.whole_objects else self.marks.seed
        peaks = recipe.most_prominent, recipe.prominence
        question = criteria, peaks, recipe.rule, recipe.score, recipe.labels
        if seed is None and (chosen := self._finisher.chosen) and chosen[0] == question:
            return chosen[1]
        passes = passing(tree, criteria, *peaks)
        if seed is not None:
            passes = tree.connected_to(seed, passes)
        candidates = Candidates(tree, passes, criteria, recipe.rule, recipe.score)
        nodes = LABELLINGS[recipe.labels].choose(candidates)
        if seed is None:
            self._finisher.chosen = question, nodes
        return nodes

    def _finished(self) -> np.ndarray:
        nodes, finish, latest = self["nodes"], tuple(self.recipe.finish), self._finisher.latest
        is_final = not (finish or self.recipe.whole_objects)  # and so the caller's own array
        if latest and not is_final and latest.is_of(nodes, finish):
            return latest.labels
        labels = self.tree.paint(nodes)
        for at, each in enumerate(finish):
            part = share(self._progress, at / len(finish), (at + 1) / len(finish))
            with Team(self._workers, part) as team:
                labels = self._finisher.apply(each, labels, team)
        if not is_final:
            with Team(self._workers) as team:
                self._finisher.latest = Finished(nodes, finish, labels, Stretches.of(team, labels))
        return labels

    def _labels(self) -> np.ndarray:
        labels, marks, recipe = self["finished"], self.marks, self.recipe
        latest, earlier, self._earlier = self._finisher.latest, self._earlier, {}
        with Team(self._workers) as team:
            if recipe.finish or recipe.whole_objects or marks.region is not None:
                is_latest = latest is not None and latest.labels is labels
                stretches = latest.stretches if latest and is_latest else Stretches.of(team, labels)
                kept = _sized(stretches, self._size_limits(), self.tree.spacing)
                if marks.region is not None:
                    kept &= centred_in(labels, marks.region)
                if marks.seed is not None and recipe.whole_objects:
                    kept &= touched(labels, marks.seed)
                numbers = self._made["numbers"] = _numbers(kept)
                if earlier.get("finished") is labels and np.array_equal(
                    earlier["numbers"], numbers
                ):
                    labels = earlier["labels"]
                else:
                    labels = stretches.painted(team, numbers[stretches.labels])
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
