"""The table of ways to choose a tree's objects. An entry appears in recipes and in the panel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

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


def _nested(which: str, nodes: Candidates) -> np.ndarray:
    return nodes.tree.node_labels(nodes.passes, which=which)


def _best(nodes: Candidates) -> np.ndarray:
    assert nodes.score is not None
    tree = nodes.tree
    return tree.node_labels(tree.best(np.where(nodes.passes, tree.attribute(nodes.score), 0)))


def _removed(nodes: Candidates) -> np.ndarray:
    return nodes.tree.node_labels(~nodes.tree.kept(nodes.passes, rule=nodes.rule))


LABELLINGS = {
    "outermost": Labelling("Outermost (whole)", partial(_nested, "outermost")),
    "innermost": Labelling("Innermost (cores)", partial(_nested, "innermost")),
    "leaves": Labelling("Leaves (each core, grown)", partial(_nested, "leaves")),
    "best": Labelling("Best by a score", _best, "always"),
    "removed": Labelling("What is removed", _removed, "never"),
}
