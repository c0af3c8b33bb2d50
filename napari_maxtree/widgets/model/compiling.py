"""Knows when Numba is compiling, and compiles what the user may ask for next."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numba.core import event

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.recipe.tasks.table import TASKS, fit_to_image
from napari_maxtree.tree import build
from napari_maxtree.tree.hierarchy import Hierarchy
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import CancelledError
from napari_maxtree.widgets.model.scale import Scale

# By the number of axes. Each has several blocks, since one block needs fewer kernels.
_SHAPES = {1: (1 << 18,), 2: (400, 720), 3: (40, 48, 160)}
_QUIET_SECONDS = 0.5
_rehearsed: set[tuple[str, int, str]] = set()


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


class CompileAhead(event.Listener):
    """Rehearses the panel's work on a small image of the layer's type, once in a process.

    Numba compiles one kernel at a time, so it begins each only while the panel has nothing to do:
    the user's own work waits for at most the one that is under way.
    """

    def __init__(self, explorer: Explorer) -> None:
        self._explorer = explorer
        self._wanted: tuple[str, int] | None = None
        self._thread: threading.Thread | None = None
        self._own = threading.local()
        self._last_change = 0.0
        event.register("numba:compiler_lock", self)
        explorer.changed.connect(self._follow)

    @property
    def is_working(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def close(self) -> None:
        self._wanted = self._thread = None
        with suppress(ValueError):
            event.unregister("numba:compiler_lock", self)

    def on_start(self, _: Any) -> None:
        """Some thread is about to take Numba's lock, which it may hold already."""
        if hasattr(self._own, "depth"):
            if not self._own.depth:
                self._give_way()
            self._own.depth += 1

    def on_end(self, _: Any) -> None:
        if hasattr(self._own, "depth"):
            self._own.depth -= 1

    def _follow(self) -> None:
        source, self._last_change = self._explorer.source, time.monotonic()
        is_usable = source is not None and source.dtype.kind in "biuf"
        wanted = (source.dtype.str, self._explorer.ndim) if source and is_usable else None
        if wanted != self._wanted:
            self._wanted, self._thread = wanted, None
            if wanted is not None:
                self._thread = threading.Thread(target=self._run, args=wanted, name="compile-ahead")
                self._thread.start()

    def _give_way(self) -> None:
        while threading.current_thread() is self._thread and threading.main_thread().is_alive():
            if self._explorer.jobs.idle and time.monotonic() - self._last_change > _QUIET_SECONDS:
                return
            time.sleep(0.05)
        raise CancelledError

    def _run(self, dtype: str, ndim: int) -> None:
        self._own.depth = 0
        with suppress(CancelledError):
            for name, rehearse in rehearsals(dtype, ndim):
                if (dtype, ndim, name) in _rehearsed:
                    continue
                self._give_way()
                try:
                    rehearse()
                except (ValueError, TypeError, MemoryError):  # the user will hear, if they ask
                    logging.getLogger(__name__).debug("Could not rehearse %s", name, exc_info=True)
                _rehearsed.add((dtype, ndim, name))


def rehearsals(dtype: str, ndim: int) -> Iterator[tuple[str, Callable[[], None]]]:
    """What a user may do with such an image, the likeliest first."""
    yield "build", lambda: _work(Recipe([Criterion("area", 2)]), _blobs(dtype, ndim), [])
    for task in sorted(TASKS, key=lambda name: name != "count"):
        yield task, partial(_task, task, dtype, ndim)
    yield "browse", partial(_browse, dtype, ndim)


def _blobs(dtype: str, ndim: int) -> np.ndarray:
    """Noisy ones, some with a hole."""
    shape = _SHAPES[ndim]
    wave = sum(np.cos(at / 3) for at in np.indices(shape, sparse=True)) / ndim
    image = 60 * ((wave > 0.4) & (wave < 0.99)) + np.random.default_rng(0).uniform(0, 20, shape)
    return np.asarray(image > 40 if np.dtype(dtype).kind == "b" else image, dtype)


def _task(task: str, dtype: str, ndim: int) -> None:
    image = _blobs(dtype, ndim)
    _work(fit_to_image(task, Recipe(), image).recipe, image, ["labels", "table"])


def _browse(dtype: str, ndim: int) -> None:
    tree = build(_blobs(dtype, ndim))
    hierarchy = Hierarchy(tree)
    hierarchy.icicle((0.0, float(hierarchy.area[0]), *hierarchy.level_range), (4, 4))
    for name, entry in ATTRIBUTES.items():
        if ndim in entry.dimensions:
            tree.attribute(name)


def _work(recipe: Recipe, image: np.ndarray, outputs: list[str]) -> None:
    """As the panel does it: a slice of the picture, the spectrum, and what is taken out."""
    tree, attribute = recipe.build(image), recipe.criteria[0].attribute
    tree.view(*recipe.criterion(tree), rule=recipe.rule)[:1]
    tree.kept(*recipe.criterion(tree), rule=recipe.rule)
    tree.spectrum(attribute, Scale.of(tree, attribute).edges(2))
    recipe.run(image, ["filtered", *outputs])
