"""Keeps napari's drawing of a layer from waiting for its data.

napari draws by indexing `layer.data`, as any script does, so the array cannot tell who reads it.
It therefore answers everyone exactly, and every drawing is started from here instead, with a sketch
lent for the one read that this causes. Should napari ever get past, it waits; nobody is misled.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.events import Event

from napari_maxtree.widgets.canvas.lending import Key, Lender, Sketch
from napari_maxtree.widgets.model.jobs import Post
from napari_maxtree.widgets.model.links import Links

Array = TypeVar("Array", bound=Lender)

# The events of `Dims` on which napari slices its visible layers, without calling their `refresh`.
_MOVES = "ndisplay order point current_step margin_left margin_right"


class Drawing(Generic[Array]):
    """`sketch` gives what to draw for a key, at once; `drawn` is called soon after each drawing.

    `key` is the part of the array that napari shows, or None if it shows none.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Image | Labels,
        post: Post,
        sketch: Sketch,
        drawn: Callable[[], None] = lambda: None,
    ) -> None:
        self.layer = layer
        self.array: Array = layer.data
        self.key: Key | None = None
        self._viewer, self._post, self._sketch, self._drawn = viewer, post, sketch, drawn
        self._paused = self._aside = False
        self._drawn_view: tuple[object, ...] = ()
        self._links = links = Links()
        links.wrap(layer, "refresh", self._refresh)
        links.around(viewer.dims.events, _MOVES, self._step_aside, self._step_back)
        links.add(viewer.dims.events, "ndisplay", self._restack)
        links.add(layer.events, "visible", self._shown_or_hidden)
        links.add(layer.events, "editable", self._lock)
        self._lock()

    def close(self) -> None:
        """Leave the layer to napari, and its array to whoever holds it."""
        self._links.clear()
        self.array.locked = False
        if self._aside:
            self._aside = False
            self._set_visible(True)

    def hold(self, array: Array) -> None:
        """Make this the layer's data. The picture stays, and nobody is told yet."""
        self.array.locked, self.array = False, array
        with self._without_drawing(), self.layer.events.blocker_all():
            self.layer.data = array
            self._lock()

    @contextmanager
    def _without_drawing(self) -> Iterator[None]:
        before, self._paused = self._paused, True
        try:
            yield
        finally:
            self._paused = before

    def _refresh(
        self,
        refresh: Callable[..., None],
        event: Event | None = None,
        *,
        data_displayed: bool = True,
        **parts: bool,
    ) -> None:
        layer = self.layer
        if layer.data is not self.array:
            refresh(event, data_displayed=data_displayed, **parts)
        elif threading.current_thread() is not threading.main_thread():
            self._post(partial(layer.refresh, data_displayed=data_displayed, **parts))
        elif layer.visible and not self._paused:
            # Without `data_displayed` napari slices here and now, even with async slicing on.
            self._slice(partial(refresh, data_displayed=False, **parts))
            if data_displayed:
                layer.events.set_data()
            self._post(self._drawn)  # by when the rest of the panel has heard of a move

    def _slice(self, refresh: Callable[[], None]) -> None:
        self.key = None
        with ExitStack() as silence:

            def answer(key: Key) -> np.ndarray:
                silence.close()
                self.key = key
                return self._sketch(key)

            # Until napari has taken the sketch no callback runs, so nobody else can take it.
            silence.enter_context(self.layer.events.blocker_all())
            with self.array.lent(answer):
                refresh()
        if self.key is None:  # out of view: napari reads nothing, but its events must be heard
            refresh()

    def _step_aside(self) -> None:
        """Hide while napari follows a move: it gives a hidden layer its place, and reads none."""
        if self.layer.visible and self.layer in self._viewer.layers:
            self._set_visible(False)
            self._aside = True
            self._post(self._step_back)  # in case a callback of napari's raises

    def _step_back(self) -> None:
        if self._aside:
            self._aside = False
            with self._without_drawing():
                self._set_visible(True)
            if (view := self._view()) != self._drawn_view:
                self._drawn_view = view
                self.layer.refresh()

    def _restack(self) -> None:
        """Between 2D and 3D napari stacks layers as it slices them, and this one is last."""
        self.layer.events.visible()

    def _view(self) -> tuple[object, ...]:
        dims = self._viewer.dims
        places = (dims.point, dims.margin_left, dims.margin_right)
        return dims.ndisplay, dims.order, *(each[-self.layer.ndim :] for each in places)

    def _set_visible(self, visible: bool) -> None:
        with self.layer.events.visible.blocker():
            self.layer.visible = visible

    def _shown_or_hidden(self) -> None:
        self._aside = False
        if not self.layer.visible:
            self.key, self._drawn_view = None, ()

    def _lock(self) -> None:
        if isinstance(self.layer, Labels) and self.layer.data is self.array:
            self.layer.editable = False
