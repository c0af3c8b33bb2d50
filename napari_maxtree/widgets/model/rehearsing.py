"""The panel's work on a small image, done only so that its kernels get compiled and cached.

As a program it takes a dtype, a number of axes and names of rehearsals, and ends with its input.
"""

import itertools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.recipe.tasks.table import TASKS, fit_to_image
from napari_maxtree.scheduling.team import SPAN
from napari_maxtree.tree import build
from napari_maxtree.tree.hierarchy import Hierarchy
from napari_maxtree.widgets.model.scale import Scale

# By the number of axes. Each has several blocks, since one block needs fewer kernels.
_SHAPES = {1: (1 << 18,), 2: (400, 720), 3: (40, 48, 160)}


def rehearsals(dtype: str, ndim: int) -> Iterator[tuple[str, Callable[[], None]]]:
    """What a user may do with such an image, the likeliest first."""
    yield "build", lambda: _work(Recipe([Criterion("area", 2)]), _blobs(dtype, ndim), [])
    yield "slices", partial(_slices, dtype, ndim)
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


def _slices(dtype: str, ndim: int) -> None:
    """Only a tree of many nodes shows a slice by its root paths."""
    side = math.ceil((2 * SPAN + 2) ** (1 / ndim))
    checkerboard = sum(np.indices((side,) * ndim, sparse=True)) % 2
    tree = build(np.asarray(checkerboard, dtype))
    for attribute, rule in itertools.product(
        ("area", "height"), ("direct", "min", "subtractive", "max")
    ):
        tree.view(attribute, 1, rule=rule)[(slice(0, 4),) * ndim]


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


def _end_with_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main(dtype: str, ndim: str, *names: str) -> None:
    threading.Thread(target=_end_with_input, daemon=True).start()
    for name, rehearse in rehearsals(dtype, int(ndim)):
        if name in names:
            with suppress(ValueError, TypeError):  # not every task takes every image
                rehearse()


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(19)
    main(*sys.argv[1:])
