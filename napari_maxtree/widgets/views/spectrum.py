"""The pattern spectrum, with the bounds as lines to drag."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtGui import QColor

from napari_maxtree.widgets.model.tuning import Spectrum
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.plot import Plot

_TIP = (
    "How much of the image's signal belongs to structures of each size or shape. Separate humps "
    "are separate kinds of object. Drag a line: what lies between the two is kept."
)


class SpectrumPlot(Plot):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state, "spectrum", _TIP, 70)
        self.plot.hideAxis("left")
        self.box.setRange(xRange=(-0.025, 1.025), yRange=(0, 1.05), padding=0)
        self._bars = pg.PlotCurveItem([0, 1], [0], stepMode="center", fillLevel=0, pen=None)
        self.plot.addItem(self._bars)
        self._veils = [pg.LinearRegionItem(movable=False, pen=pg.mkPen(None)) for _ in range(2)]
        self.lines = {
            side: pg.InfiniteLine(movable=True, bounds=(0, 1)) for side in ("low", "high")
        }
        for item in (*self._veils, *self.lines.values()):
            self.plot.addItem(item)
        self._symbol = pg.InfLineLabel(self.lines["low"], "λ", position=0.88)
        self._marker = pg.ScatterPlotItem(symbol="t", size=11, pen=None)
        self.plot.addItem(self._marker)
        for side, line in self.lines.items():
            self.on_input(line.sigDragged, partial(self._dragged, side))
        self.watch(lambda: self.tuning.spectrum.value, self._draw)
        self.watch(lambda: self.tuning.places, self._place)
        self.watch(
            lambda: state.browser.places(
                [self.tuning.criterion.attribute], self.tuning.spectrum.value
            ),
            self._mark,
        )

    def recolour(self) -> None:
        colours = self.colours
        veil = QColor(colours.paper)
        veil.setAlpha(170)
        self._bars.setBrush(colours.kept)
        self._marker.setBrush(colours.accent)
        self._symbol.setColor(colours.ink)
        for region in self._veils:
            region.setBrush(veil)
        for line in self.lines.values():
            line.setPen(pg.mkPen(colours.ink, width=2))
            line.setHoverPen(pg.mkPen(colours.accent, width=4))

    def _dragged(self, side: str, line: Any) -> None:
        self.tuning.slide(side, line.value())

    def _draw(self, spectrum: Spectrum | None) -> None:
        for item in (self._bars, *self._veils, *self.lines.values()):
            item.setVisible(spectrum is not None)
        self.plot.getAxis("bottom").setTicks([spectrum.scales[0].ticks() if spectrum else []])
        if spectrum:
            self._bars.setData(np.linspace(0, 1, len(spectrum.sums) + 1), spectrum.heights)

    def _place(self, places: tuple[float, float]) -> None:
        low, high = places
        self._veils[0].setRegion((-1, low))
        self._veils[1].setRegion((high, 2))
        for line, place in zip(self.lines.values(), places, strict=True):
            line.setValue(place)

    def _mark(self, places: list[float]) -> None:
        self._marker.setData(places, [1.0] * len(places))
