"""Turns a layer that holds a result, but follows the sliders no more, into a plain one."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_maxtree.widgets.canvas.live_array import LiveArray
from napari_maxtree.widgets.model.jobs import Jobs, Progress
from napari_maxtree.widgets.model.layer_watch import TRANSIENT

LIVE = " (live)"
# A result whose frames lack trees is still worth finishing, unasked, up to this size.
_SMALL_VOXELS = 1 << 25


def disown(layer: Layer) -> None:
    """It is the user's from now on, and can be filtered in its turn."""
    TRANSIENT.discard(layer)
    layer.name = re.sub(rf"{re.escape(LIVE)}( \[\d+\])?$", "", layer.name)


def make_plain(layer: Layer, jobs: Jobs, done: Callable[[bool], None]) -> None:
    """Give the layer a NumPy array, which frees the trees, unless that needs long builds.

    `done` hears whether the layer is now free of them.
    """
    array: LiveArray = layer.data
    result, trees = array.result, array.result.trees
    facts: dict[str, Any] = {}
    cheap = len(trees) == len(trees.frames) or array.size <= _SMALL_VOXELS

    def work(progress: Progress) -> np.ndarray | None:
        with suppress(MemoryError, OSError):
            if cheap:
                voxels = result.read(..., progress)
                facts.update(result.kept(voxels, {}))
                return voxels
        return None

    def take(voxels: np.ndarray | None) -> None:
        voxels = voxels if array.edited is None else array.edited
        if layer.data is array and voxels is not None:
            layer.metadata.update(facts)
            layer.data = voxels
        done(layer.data is not array)

    jobs.submit(f"plain-{id(layer)}", work, take)
