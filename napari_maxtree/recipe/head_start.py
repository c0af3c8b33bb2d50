"""Hands the tree that a task was fitted on to the run that follows, if that needs the very same.

At most one is held, of at most an excerpt's size, and only until the next tree is asked for.
"""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from napari_maxtree.filters.steps import Step
from napari_maxtree.recipe.finder import Finder


class Offer(NamedTuple):
    source: np.ndarray  # a copy, since its owner may change it
    steps: tuple[Step, ...]
    finder: Finder

    def is_made_from(self, source: np.ndarray) -> bool:
        mine = self.source
        if (source.shape, source.dtype) != (mine.shape, mine.dtype):
            return False
        return np.array_equal(np.ascontiguousarray(source).view(np.uint8), mine.view(np.uint8))


_offers: deque[Offer] = deque(maxlen=1)


def offer(source: np.ndarray, steps: Sequence[Step], finder: Finder) -> None:
    """`finder` has the plain tree, without a mask, of what the steps make of the source."""
    _offers.append(Offer(source.copy(), tuple(steps), finder))


def take() -> Offer | None:
    with suppress(IndexError):
        return _offers.pop()
    return None
