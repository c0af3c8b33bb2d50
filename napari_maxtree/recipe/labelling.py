"""The table of ways to choose a tree's objects. An entry appears in recipes and in the panel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from napari_maxtree.objects import clumps
from napari_maxtree.objects.sources import source_labels
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.tree import Tree


def passing(
    tree: Tree, criteria: Sequence[Criterion], peaks: int | None, prominence: str
) -> np.ndarray:
    """Whether each node meets all criteria, and lies under one of so many peaks."""
    passes = np.ones(tree.n_nodes, bool)
    for each in criteria:
        passes &= tree.passes(each.attribute, each.low, each.high)
    if peaks is not None:
        passes &= tree.most_prominent(peaks, prominence)
    return passes


@dataclass(frozen=True, eq=False)
class Candidates:
    """A tree, and what a recipe asks of its nodes."""

    tree: Tree
    passes: np.ndarray
    criteria: Sequence[Criterion]
    rule: str
    score: str | None


@dataclass(frozen=True)
class Labelling:
    label: str
    choose: Callable[[Candidates], np.ndarray]  # the label of each node
    # When size limits wait for the objects, rather than judge nodes and so trim them.
    sizes_wait: Literal["always", "if finished", "never"] = "if finished"
    sky: float | str | None = None  # what the table's flux lies above; see `measure`
    nests: bool = False  # the table measures each object with those inside it


def _nested(which: str, nodes: Candidates) -> np.ndarray:
    return nodes.tree.node_labels(nodes.passes, which=which)


def _best(nodes: Candidates) -> np.ndarray:
    assert nodes.score is not None
    tree = nodes.tree
    return tree.node_labels(tree.best(np.where(nodes.passes, tree.attribute(nodes.score), 0)))


def _removed(nodes: Candidates) -> np.ndarray:
    return nodes.tree.node_labels(~nodes.tree.kept(nodes.passes, rule=nodes.rule))


def _sources(nodes: Candidates) -> np.ndarray:
    return source_labels(nodes.tree, nodes.passes)


def _clumps(label: Callable[[Tree, np.ndarray], np.ndarray], nodes: Candidates) -> np.ndarray:
    """The limits of level and height are astrodendro's min_value and min_delta."""
    tree, is_max = nodes.tree, nodes.tree.kind == "max"
    floors = [c.low if is_max else c.high for c in nodes.criteria if c.attribute == "level"]
    floor = (max if is_max else min)((each for each in floors if each is not None), default=None)
    delta = max((c.low or 0 for c in nodes.criteria if c.attribute == "height"), default=0)
    passes = clumps.independent(tree, nodes.passes, floor, delta)
    passes[0] = False
    return label(tree, passes)


LABELLINGS = {
    "outermost": Labelling("Outermost (whole)", partial(_nested, "outermost")),
    "innermost": Labelling("Innermost (cores)", partial(_nested, "innermost")),
    "leaves": Labelling("Leaves (each core, grown)", partial(_nested, "leaves")),
    "best": Labelling("Best by a score", _best, "always"),
    "removed": Labelling("What is removed", _removed, "never"),
    "sources": Labelling("Sources (nested)", _sources, sky="estimate"),
    "clumps": Labelling("Clumps (leaves)", partial(_clumps, clumps.leaf_labels), "never", sky=0),
    "dendrogram": Labelling(
        "Clumps with branches", partial(_clumps, clumps.structure_labels), "never", 0, nests=True
    ),
}
