"""From one frame's tree to its objects, again and again while settings move."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from napari_maxtree.objects.finisher import Finisher
from napari_maxtree.objects.finishing import Finish
from napari_maxtree.objects.stretches import Stretches
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.labelling import LABELLINGS, Candidates, passing
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.recipe.shares import share
from napari_maxtree.scheduling.team import Progress, Team
from napari_maxtree.tree import Tree

Array = np.ndarray
T = TypeVar("T")


class Finished(NamedTuple):
    """What a list of finishes made of a tree's labelled nodes."""

    finish: tuple[Finish, ...]
    labels: Array
    stretches: Stretches  # of the labels


class Finder:
    """Each stage keeps its last answer, and gives that very one when asked the same.

    Thread-safe, if no one writes to the answers.
    """

    def __init__(self, tree: Tree, frame: Array) -> None:
        self.tree = tree
        self.frame = frame  # as the steps have left it
        self.finisher = Finisher(frame, tree.spacing, tree.kind)
        self._last: dict[str, tuple[tuple[object, ...], Any]] = {}

    def nodes(self, recipe: Settings, criteria: Sequence[Criterion], seed: Array | None) -> Array:
        """The label of each node, with these criteria in place of the recipe's."""
        tree, peaks = self.tree, (recipe.most_prominent, recipe.prominence)

        def choose() -> Array:
            passes = passing(tree, criteria, *peaks)
            if seed is not None:
                passes = tree.connected_to(seed, passes)
            candidates = Candidates(tree, passes, criteria, recipe.rule, recipe.score)
            return LABELLINGS[recipe.labels].choose(candidates)

        if seed is not None:  # the user may have painted in it since
            return choose()
        question = tuple(criteria), peaks, recipe.rule, recipe.score, recipe.labels
        return self._recall("nodes", question, choose)

    def finished(
        self,
        nodes: Array,
        finish: tuple[Finish, ...],
        workers: int | None,
        progress: Progress | None,
    ) -> Finished:
        def work() -> Finished:
            labels = self.tree.paint(nodes)
            for at, each in enumerate(finish):
                part = share(progress, at / len(finish), (at + 1) / len(finish))
                with Team(workers, part) as team:
                    labels = self.finisher.apply(each, labels, team)
            with Team(workers) as team:
                return Finished(finish, labels, Stretches.of(team, labels))

        return self._recall("finished", (finish, nodes), work)

    def remember(self, nodes: Array, done: Finished) -> None:
        """For a task that has finished these nodes in being fitted."""
        self._last["finished"] = (done.finish, nodes), done

    def numbered(self, stretches: Stretches, numbers: Array, team: Team) -> Array:
        """The labels, with a new number for each."""
        question = stretches, numbers
        return self._recall(
            "numbered", question, lambda: stretches.painted(team, numbers[stretches.labels])
        )

    def _recall(self, stage: str, question: tuple[object, ...], work: Callable[[], T]) -> T:
        last = self._last.get(stage)
        if last is None or not all(map(_is_same, last[0], question)):
            last = self._last[stage] = question, work()
        return last[1]


def _is_same(a: Any, b: Any) -> bool:
    return a is b or bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b)
