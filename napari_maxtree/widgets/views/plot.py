"""A pyqtgraph plot in napari's current theme."""

from dataclasses import dataclass
from typing import Any

import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QSizePolicy

from napari_maxtree.widgets.canvas.highlight import COLOUR
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import View, named


@dataclass(frozen=True)
class Colours:
    paper: QColor
    ink: QColor
    kept: QColor
    removed: QColor
    accent: QColor

    @classmethod
    def of(cls, theme_name: str) -> "Colours":
        theme = get_theme(theme_name)
        paper, ink = (QColor(*c.as_rgb_tuple()[:3]) for c in (theme.background, theme.text))
        dark = paper.lightness() < 128
        # Blue, grey and amber stay apart for colour-blind eyes.
        kept, removed = ("#4da3ff", "#646b76") if dark else ("#1668c7", "#b4b0ad")
        accent = QColor(COLOUR) if dark else QColor(COLOUR).darker(120)
        return cls(paper.darker(125 if dark else 97), ink, QColor(kept), QColor(removed), accent)


class Plot(View):
    """Subclasses add their items, and colour them in `recolour`."""

    def __init__(self, state: PanelState, name: str, tip: str, height: int) -> None:
        super().__init__(state)
        self.widget = named(pg.PlotWidget(enableMenu=False), name, tip)
        self.widget.setMinimumHeight(height)
        self.widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.widget.setStyleSheet("QGraphicsView { padding: 0; border: 0 }")
        self.plot: Any = self.widget.getPlotItem()
        self.plot.hideButtons()
        self.plot.getAxis("left").setWidth(44)  # fixed, or new ticks would shift the plot
        self.box: Any = self.plot.getViewBox()
        self.box.setMouseEnabled(False, False)
        self.box.disableAutoRange()
        self.column.addWidget(self.widget, 1)
        self.colours = Colours.of(self.explorer.viewer.theme)
        self.watch(lambda: self.explorer.viewer.theme, self._apply_theme)

    def recolour(self) -> None:
        raise NotImplementedError

    def _apply_theme(self, name: str) -> None:
        self.colours = Colours.of(name)
        self.widget.setBackground(self.colours.paper)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.setPen(self.colours.removed)
            axis.setTextPen(self.colours.ink)
        self.recolour()
