"""Knows when Numba is compiling, and gets that started before the user asks for a tree."""

from contextlib import suppress
from typing import Any

import numpy as np
from numba.core import event

from napari_maxtree.recipe import Criterion, Recipe


class CompileWatch(event.Listener):
    """Numba announces real compilations only, not loads from its cache."""

    def __init__(self) -> None:
        self.depth = 0
        event.register("numba:compile", self)

    def on_start(self, _: Any) -> None:
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth = max(self.depth - 1, 0)

    def close(self) -> None:
        with suppress(ValueError):
            event.unregister("numba:compile", self)


def warm_up(dtype: str, ndim: int) -> None:
    """Run what a first result needs, on a tiny image of this type."""
    if np.dtype(dtype).kind in "biuf":
        image = np.random.default_rng(0).uniform(0, 100, (8,) * ndim).astype(dtype)
        Recipe([Criterion("area", 2)]).apply(image)
