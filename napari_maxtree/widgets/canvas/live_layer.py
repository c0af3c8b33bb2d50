"""The one output layer that follows the sliders."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_maxtree.io.layers import RECIPE
from napari_maxtree.widgets.canvas.live_array import LiveArray
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import Progress
from napari_maxtree.widgets.model.layer_watch import TRANSIENT, Links
from napari_maxtree.widgets.model.result import Result
from napari_maxtree.widgets.model.source import LOOKS, SUFFIXES, contrast_of, is_labels, stretched

_DIMS_EVENTS = "ndisplay order point margin_left margin_right"
# A slice of this size is filtered on the spot when the user steps to it.
_QUICK_VOXELS = 1 << 20
# A result whose frames lack trees is still worth finishing, unasked, up to this size.
_SMALL_VOXELS = 1 << 25


@dataclass(frozen=True, eq=False)
class Picture:
    """The part of a result that napari draws."""

    result: Result
    key: Any
    array: np.ndarray


class LiveLayer:
    def __init__(self, explorer: Explorer, remove: Callable[[Any], None]) -> None:
        self._remove = remove
        self._explorer, self._viewer = explorer, explorer.viewer
        self.layer: Any = None
        self.picture: Picture | None = None
        self.seconds: float | None = None
        self._result: Result | None = None
        self._key: Any = None  # what napari asked for last
        self._requested: tuple[Result, Any] | None = None
        self._drawing = False
        self._fitted_to: Any = None
        self._seen: Any = None
        self._links = Links()
        explorer.changed.connect(self._follow)

    @property
    def looks(self) -> dict[str, Any]:
        """Colours and contrast as the user has them, for a copy of the result."""
        if self.layer is None or is_labels(self.layer):
            return {}
        return {name: getattr(self.layer, name) for name in (*LOOKS, "rendering")}

    def _follow(self) -> None:
        result = self._explorer.result
        if result is not self._result:
            old, self._result = self._result, result
            if result is None:
                self._retire()
            elif self.layer is None or old is None or _form(old) != _form(result):
                self._replace(result)
            elif old.recipe.output != result.recipe.output:
                self._switch(result)
            else:
                self.layer.data.result = result
                self.layer.metadata[RECIPE] = result.recipe.to_dict()
        self._request()

    @contextmanager
    def _drawn(self) -> Iterator[None]:
        """Whatever reads the layer's data inside this block is napari, drawing."""
        self._drawing = True
        try:
            yield
        finally:
            self._drawing = False

    def _layer_data(self, result: Result) -> tuple[Any, dict[str, Any], str]:
        suffix = f"{SUFFIXES[result.recipe.output]} (live)"
        array = LiveArray(result, self._preview)
        data, options, kind = result.trees.source.layer_data(array, result.recipe, suffix)
        if kind == "image":
            options.setdefault("contrast_limits", (0, 1))  # or napari would read the data for them
        return data, options | {"multiscale": False}, kind

    def _switch(self, result: Result) -> None:
        """Show another output in the same layer, since napari is slow to replace one."""
        data, options, _ = self._layer_data(result)
        self.picture = self._requested = self._fitted_to = None
        with self._drawn():
            self.layer.data = data
        for name in ("name", "metadata", "colormap", "contrast_limits"):
            setattr(self.layer, name, options[name])

    def _replace(self, result: Result) -> None:
        if (old := self._release()) is not None:
            self._remove(old)
        source = result.trees.source
        with self._drawn():
            layer = self.layer = Layer.create(*self._layer_data(result))
            TRANSIENT.add(layer)
            self._viewer.layers.append(layer)
        self._links.add(self._viewer.dims.events, _DIMS_EVENTS, self._moved)
        self._links.add(layer.events, "visible", self._moved)
        self._links.add(layer.events, "editable", self._lock)
        self._links.add(self._viewer.layers.events, "removed", self._listed)
        self._links.add(source.layer.events, "translate rotate shear affine", self._place)
        for name in () if is_labels(source.layer) else LOOKS:
            self._links.add(source.layer.events, name, partial(self._copy, name))
        self._lock()
        self._moved()

    def _lock(self) -> None:
        if is_labels(self.layer) and self.layer.editable:
            self.layer.editable = False

    def _copy(self, name: str) -> None:
        if self._explorer.recipe.output == "filtered":
            setattr(self.layer, name, getattr(self._explorer.layer, name))

    def _place(self) -> None:
        placement = self.layer.data.result.trees.source.placement()
        for name in ("translate", "rotate", "shear", "affine"):
            setattr(self.layer, name, placement[name])

    def _view(self) -> tuple[Any, ...]:
        dims = self._viewer.dims
        return (*(getattr(dims, name) for name in _DIMS_EVENTS.split()), self.layer.visible)

    def _moved(self) -> None:
        if self.layer is not None:
            self._seen = self._view()
            self._request()

    def _preview(self, key: Any) -> np.ndarray | None:
        """Something to draw at once, if it is napari that asks, on the GUI thread.

        napari hears of a move before any plugin does, so a view that differs from the one last
        seen here means that napari is slicing.
        """
        result, picture = self._result, self.picture
        if result is None or threading.current_thread() is not threading.main_thread():
            return None
        if not self._drawing and (self.layer is None or self._view() == self._seen):
            return None
        self._key = key
        if picture and picture.key == key:
            return picture.array
        shape = np.broadcast_to(False, result.shape)[key].shape
        if picture and math.prod(shape) <= _QUICK_VOXELS and picture.result.is_warm(key):
            self.picture = Picture(picture.result, key, picture.result.read(key))
            return self.picture.array
        if picture and picture.array.shape == shape:
            return picture.array  # the last picture stays up while the next is made
        return np.zeros(shape, result.dtype)

    def _request(self) -> None:
        result, key, picture = self._result, self._key, self.picture
        if result is None or self.layer is None or not self.layer.visible:
            return
        if result.trees is not self._explorer.trees:  # a rebuild is under way
            return
        if key is None:  # napari slices on a thread of its own, or the layer is out of view
            key = result.trees.frames.key(self._explorer.index)
        jobs = self._explorer.jobs
        if self._explorer.built is None or (
            picture and (picture.result, picture.key) == (result, key)
        ):
            self._requested = None
            jobs.cancel("picture")
            return
        if (result, key) == self._requested:
            return
        asked = self._requested
        dragging = asked and asked[1] == key and asked[0].trees is result.trees
        self._requested = result, key

        def work(progress: Progress) -> tuple[Picture, float]:
            began = time.perf_counter()
            return Picture(result, key, result.read(key, progress)), time.perf_counter() - began

        jobs.submit("picture", work, self._show, title="Filtering", interrupt=not dragging)

    def _show(self, outcome: tuple[Picture, float]) -> None:
        first = self.picture is None
        if first and not self._explorer.cropped:  # else it shows the way around
            self._explorer.layer.visible = False
        self.picture, self.seconds = outcome
        self._fit_contrast(self.picture)
        with self._drawn():
            self.layer.refresh(thumbnail=first, extent=False)  # a 3D thumbnail scans every voxel
        self._explorer.changed.emit()

    def _fit_contrast(self, picture: Picture) -> None:
        """Set the contrast where the source's does not apply, once; then it is the user's."""
        explorer, recipe = self._explorer, picture.result.recipe
        if is_labels(self.layer):
            return
        if recipe.output != "filtered":
            subject: Any = recipe.output == "residue" or recipe.criteria[0].attribute
            limits: Any = contrast_of(picture.array) if subject != self._fitted_to else None
            if limits and limits != (0, 1):
                self._fitted_to, self.layer.contrast_limits = subject, limits
            return
        # Vessels in a plane keep only the few grey levels by which they stand out.
        faint = explorer.task == "vessels" and recipe.rule == "subtractive" and explorer.ndim == 2
        subject = recipe.kind if faint else None
        if subject != self._fitted_to:
            limits = explorer.layer.contrast_limits
            self._fitted_to = subject
            self.layer.contrast_limits = stretched(picture.array, limits) if faint else limits

    def _listed(self) -> None:
        if self.layer is not None and self.layer not in self._viewer.layers:
            self._release()
            self._explorer.jobs.post(partial(self._uncover, self._explorer.layer))

    def _uncover(self, source: Any) -> None:
        if self.layer is None and source in self._viewer.layers:
            source.visible = True

    def _release(self) -> Any:
        layer, self.layer = self.layer, None
        self._links.clear()
        self._explorer.jobs.cancel("picture")
        self.picture = self._requested = self._key = self.seconds = self._fitted_to = None
        return layer

    def _retire(self) -> None:
        """Let go of the trees. The result stays as a plain layer, unless that needs long builds."""
        complete = self.picture is not None
        layer = self._release()
        if layer is None:
            return
        result, layers, jobs = layer.data.result, self._viewer.layers, self._explorer.jobs
        trees = result.trees
        cheap = len(trees) == len(trees.frames) or layer.data.size <= _SMALL_VOXELS

        def work(progress: Progress) -> np.ndarray | None:
            with suppress(MemoryError, OSError):
                return result.read(..., progress) if complete and cheap else None
            return None

        def settle(array: np.ndarray | None) -> None:
            if layer in layers and array is None:
                self._remove(layer)
                self._uncover(trees.source.layer)
            elif layer in layers:
                layer.data = array
                TRANSIENT.discard(layer)
                layer.name = layer.name.replace(" (live)", "")

        # In a job also because napari may be halfway through removing several layers.
        jobs.submit(f"retire-{id(layer)}", work, settle)


def _form(result: Result) -> tuple[Any, ...]:
    """What a layer cannot change while it lives."""
    source = result.trees.source
    return (
        source.identity,
        result.shape,
        source.dtype,
        is_labels(source.layer) and result.recipe.output,
    )
