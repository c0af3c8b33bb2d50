"""What a recipe makes of one frame, once its steps have run."""

import math
from dataclasses import dataclass, field

import numpy as np

from napari_maxtree.filters import residue
from napari_maxtree.filters.masks import connectivity_mask
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.labelling import LABELLINGS, Candidates, passing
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


@dataclass(frozen=True, eq=False)
class Outputs:
    """Indexed by the name of an output, it gives that array, computed once."""

    recipe: Settings
    tree: Tree
    frame: np.ndarray
    workers: int | None = None
    progress: Progress | None = None
    region: np.ndarray | None = None
    _made: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, output: str) -> np.ndarray:
        if output not in self._made:
            self._made[output] = getattr(self, f"_{output}")()
        return self._made[output]

    def node_labels(self) -> np.ndarray:
        """The label of each node, before any finishing."""
        if "nodes" not in self._made:
            recipe, tree = self.recipe, self.tree
            criteria = [each for each in recipe.criteria if each not in self._size_limits()]
            passes = passing(tree, criteria, recipe.most_prominent, recipe.prominence)
            nodes = Candidates(tree, passes, criteria, recipe.rule, recipe.score)
            self._made["nodes"] = LABELLINGS[recipe.labels].choose(nodes)
        return self._made["nodes"]

    def labelled_nodes(self) -> tuple[Tree, np.ndarray] | None:
        """The tree and each node's number in the labels, unless finishing has changed them."""
        if self.recipe.finish:
            return None
        self["labels"]
        labels, numbers = self.node_labels(), self._made.get("numbers")
        return self.tree, labels if numbers is None else numbers[labels]

    def node_values(self) -> np.ndarray:
        """What each node's voxels show in the attribute map."""
        recipe, tree = self.recipe, self.tree
        name = recipe.criteria[0].attribute if recipe.criteria else "area"
        values = tree.attribute(name).astype(np.float32)
        values[0] = 0  # the background's own size would outshine every structure
        return tree.inherit(values, tree.kept(*recipe.criterion(tree), rule=recipe.rule))

    def _filtered(self) -> np.ndarray:
        if not self.recipe.whole_objects:
            return self.tree.filter(*self.recipe.criterion(self.tree), rule=self.recipe.rule)
        shown = (self["labels"] > 0) | (self.frame != self.frame)  # no data stays no data
        return np.where(shown, self.frame, self.tree.level[0]).astype(self.tree.dtype, copy=False)

    def _residue(self) -> np.ndarray:
        return residue(self.frame, self["filtered"])

    def _attribute_map(self) -> np.ndarray:
        return self.tree.paint(self.node_values())

    def _labels(self) -> np.ndarray:
        recipe, tree = self.recipe, self.tree
        labels = tree.paint(self.node_labels())
        for at, finish in enumerate(recipe.finish):
            part = share(self.progress, at / len(recipe.finish), (at + 1) / len(recipe.finish))
            with Team(self.workers, part) as team:
                labels = finish.apply(labels, self.frame, tree.spacing, recipe.kind, team)
        limits = self._size_limits()
        if not (limits or recipe.finish) and self.region is None:
            return labels
        kept = _sized(labels, limits, tree.spacing)
        if self.region is not None:
            kept &= _centred_in(labels, self.region)
        self._made["numbers"] = numbers = (np.cumsum(kept) * kept).astype(np.int32)
        return numbers[labels]

    def _size_limits(self) -> list[Criterion]:
        """The criteria that judge finished objects, and not nodes."""
        recipe = self.recipe
        return [c for c in recipe.criteria if recipe.whole_objects and c.attribute in SIZES]


def _sized(labels: np.ndarray, limits: list[Criterion], spacing: tuple[float, ...]) -> np.ndarray:
    """Whether the object of each number is of a fitting size."""
    area = np.bincount(labels[labels > 0], minlength=1)
    kept = area > 0
    for each in limits:
        size = area if each.attribute == "area" else area * math.prod(spacing)
        low, high = bounds(each.low, each.high)
        kept &= (low <= size) & (size <= high)
    return kept


def _centred_in(labels: np.ndarray, region: np.ndarray) -> np.ndarray:
    """By its centre, so that regions side by side count no object twice."""
    places = np.nonzero(labels)
    ids = labels[places]
    area = np.maximum(np.bincount(ids, minlength=1), 1)
    centres = (np.bincount(ids, along, minlength=1) / area for along in places)
    return region[tuple(np.floor(centre + 0.5).astype(int) for centre in centres)] != 0
