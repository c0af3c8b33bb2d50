"""Keeps the removal of a layer from upsetting napari's OpenGL state."""

from contextlib import suppress

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QOpenGLWidget, QWidget


class LayerRemover:
    """When a layer goes, napari sends its queued OpenGL commands to whichever context is current.

    Outside a repaint that is the window's, not the canvas's, and the next 3D drawing can crash.
    Calling this removes a layer safely; until `close`, the user's own removals are safe too.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._canvas: QOpenGLWidget | None = None
        viewer.layers.events.removing.connect(self._use_canvas)

    def close(self) -> None:
        self._viewer.layers.events.removing.disconnect(self._use_canvas)

    def find_canvas(self, docked: QWidget) -> None:
        while (above := docked.parentWidget()) is not None:
            docked = above
        canvases = docked.findChildren(QOpenGLWidget)
        self._canvas = max(canvases, key=lambda each: each.height(), default=self._canvas)

    def __call__(self, layer: Layer) -> None:
        if layer in self._viewer.layers:
            self._use_canvas()
            self._viewer.layers.remove(layer)

    def _use_canvas(self) -> None:
        if self._canvas is not None:
            with suppress(RuntimeError):  # the window is gone
                self._canvas.makeCurrent()
