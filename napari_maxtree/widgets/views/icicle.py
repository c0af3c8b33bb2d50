"""The hierarchy as a picture: extent across, grey level up."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt

from napari_maxtree.tree.hierarchy import Hierarchy
from napari_maxtree.widgets.model.browser import Window
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.plot import Plot

_TIP = (
    "Each peak is a structure: as wide as it is large, as tall as it is bright. Blue is kept, "
    "grey removed, amber selected. Click to select, scroll to zoom, drag to pan, "
    "double-click to see all."
)
_HINT = "Scroll to zoom · double-click to see all"


class IciclePlot(Plot):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state, "icicle", _TIP, 90)
        self._browser = browser = state.browser
        self._hovered = 0
        self.plot.hideAxis("bottom")
        # Scrolling over the axis zooms the levels; over the picture, only the extent.
        self.box.setMouseEnabled(True, True)
        self.box.wheelEvent = self._wheel
        self._image = pg.ImageItem(axisOrder="row-major")
        self.plot.addItem(self._image)
        self.row(self.text("hover", self._hover_text, wrap=False))
        self.box.sigRangeChanged.connect(self._look)
        self.box.sigResized.connect(self._look)
        self.plot.scene().sigMouseMoved.connect(self._hover)
        self.plot.scene().sigMouseClicked.connect(self._click)
        self.watch(lambda: browser.hierarchy.value, self._reset)
        self.watch(lambda: (browser.hierarchy.value, browser.node), self._reveal)
        self.watch(self._picture_inputs, self._draw)

    def recolour(self) -> None:
        c = self.colours
        shades = (c.paper, c.removed, c.kept, c.accent.darker(150), c.accent)
        self._image.setLookupTable(np.array([each.getRgb() for each in shades], np.uint8))

    def _picture_inputs(self) -> tuple[Any, ...]:
        browser = self._browser
        if not self.tuning.nodes_shown:
            return ()
        return browser.icicle.value, self.tuning.kept.value, browser.node

    def _wheel(self, event: Any, axis: int | None = None) -> None:
        pg.ViewBox.wheelEvent(self.box, event, axis or 0)

    def _look(self) -> None:
        (left, right), (bottom, top) = self.box.viewRange()
        shape = max(int(self.box.height()), 1), max(int(self.box.width()), 1)
        self._browser.look_at((left, bottom, right - left, top - bottom), shape)

    def _show(self, window: Window | None) -> None:
        if window:
            self.box.setRange(QRectF(*window), padding=0.02)

    def _reset(self, hierarchy: Hierarchy | None) -> None:
        self._hovered = 0
        if hierarchy:
            # An axis draws no number that it has no room for.
            digits = max(len(f"{level:.5g}") for level in hierarchy.level_range)
            self.plot.getAxis("left").setWidth(
                max(44, self.fontMetrics().horizontalAdvance("0" * digits) + 20)
            )
            self.box.invertY(hierarchy.tree.kind == "min")
            self._show(self._browser.first_window())

    def _reveal(self, _: Any) -> None:
        self._show(self._browser.window_to_reveal())

    def _draw(self, inputs: tuple[Any, ...]) -> None:
        shades = self._browser.shades() if inputs else None
        self._image.setVisible(shades is not None)
        if shades is not None:
            self._image.setImage(shades, levels=(0, 5))
            self._image.setRect(QRectF(*inputs[0].window))

    def _node_at(self, position: Any) -> int:
        icicle, point = self._browser.icicle.value, self.box.mapSceneToView(position)
        return icicle.node_at(point.x(), point.y()) if icicle else 0

    def _hover_text(self) -> str:
        return self._browser.details(self._hovered) if self._hovered else _HINT

    def _hover(self, position: Any) -> None:
        self._hovered = self._node_at(position)
        self.refresh()

    def _click(self, event: Any) -> None:
        if event.double():
            self._show(self._browser.window_on(0))
        elif event.button() == Qt.MouseButton.LeftButton and (
            node := self._node_at(event.scenePos())
        ):
            self._browser.select(node)
