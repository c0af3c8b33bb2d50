"""The density of two attributes, with a box that filters."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF

from napari_maxtree.widgets.model.tuning import Spectrum
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.plot import Plot

_TIP = (
    "Where the image's structures lie by two attributes. Drag the box or its handles: "
    "what lies inside is kept."
)


class DensityPlot(Plot):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state, "density", _TIP, 120)
        self.box.setRange(xRange=(-0.04, 1.04), yRange=(-0.04, 1.04), padding=0)
        self._image = pg.ImageItem(axisOrder="col-major")
        self.roi = pg.ROI((0, 0), (1, 1), maxBounds=QRectF(0, 0, 1, 1), rotatable=False)
        self.roi.handleSize = 7
        for x in (0, 0.5, 1):
            for y in (0, 0.5, 1):
                if (x, y) != (0.5, 0.5):
                    self.roi.addScaleHandle((x, y), (1 - x, 1 - y))
        self._marker = pg.ScatterPlotItem(size=10, pen=None)
        for item in (self._image, self.roi, self._marker):
            self.plot.addItem(item)
        self.on_input(self.roi.sigRegionChanged, self._dragged)
        for axis, caption in enumerate(("Across", "Up")):
            box = self.choice(
                f"density_{'xy'[axis]}",
                "The property of the structures along this side of the plot.",
                lambda: self.tuning.attribute_options,
                partial(lambda at: self.tuning.pair[at], axis),
                partial(self.tuning.choose_pair, axis),
            )
            self.row(box, caption=caption)
        self.watch(lambda: self.tuning.density.value, self._draw)
        self.watch(lambda: self.tuning.box, self._place)
        self.watch(
            lambda: state.browser.places(self.tuning.pair, self.tuning.density.value), self._mark
        )

    def showEvent(self, event: Any) -> None:
        self.tuning.show_density(True)

    def hideEvent(self, event: Any) -> None:
        self.tuning.show_density(False)

    def recolour(self) -> None:
        colours = self.colours
        ramp = pg.ColorMap([0, 0.6, 1], [colours.paper, colours.kept, colours.ink])
        self._image.setLookupTable(ramp.getLookupTable(nPts=256))
        self._marker.setBrush(colours.accent)
        self.roi.setPen(pg.mkPen(colours.ink, width=2))
        self.roi.hoverPen = pg.mkPen(colours.accent, width=2)
        for handle in self.roi.getHandles():
            handle.pen = handle.currentPen = pg.mkPen(colours.ink, width=2)
            handle.hoverPen = self.roi.hoverPen

    def _dragged(self, roi: Any) -> None:
        corner, far = roi.pos(), roi.pos() + roi.size()
        self.tuning.drag_box([(corner[axis], far[axis]) for axis in (0, 1)])

    def _draw(self, density: Spectrum | None) -> None:
        self._image.setVisible(density is not None)
        self.roi.setVisible(density is not None)
        for axis, side in enumerate(("bottom", "left")):
            self.plot.getAxis(side).setTicks([density.scales[axis].ticks() if density else []])
        if density:
            shade = np.where(density.sums > 0, 0.15 + 0.85 * density.heights, 0)
            self._image.setImage((255 * shade).astype(np.uint8), levels=(0, 255))
            self._image.setRect(QRectF(0, 0, 1, 1))

    def _place(self, box: list[tuple[float, float]]) -> None:
        if box and not self.roi.isMoving:
            (left, right), (bottom, top) = box
            self.roi.setPos((left, bottom), update=False)
            self.roi.setSize((max(right - left, 0.01), max(top - bottom, 0.01)))

    def _mark(self, places: list[float]) -> None:
        self._marker.setData(places[:1], places[1:])
