"""Keys that work while the canvas has the focus."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from napari.components import ViewerModel


class CanvasKeys:
    """The active layer's come first, and a key that the viewer has already stays as it is."""

    def __init__(self, viewer: ViewerModel, actions: Mapping[str, Callable[[], None]]) -> None:
        self._viewer, self._bound = viewer, []
        for key, act in actions.items():
            with suppress(ValueError):
                viewer.bind_key(key, lambda _, act=act: act())
                self._bound.append(key)

    def close(self) -> None:
        while self._bound:
            self._viewer.bind_key(self._bound.pop(), None, overwrite=True)
