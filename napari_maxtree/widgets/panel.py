"""The Max-Tree Explorer: the views around one state, and the end of both."""

from contextlib import suppress
from typing import Any

import napari
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import (
    QApplication,
    QMainWindow,
    QScrollArea,
    QShortcut,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from napari_maxtree.widgets.gui_thread import mailbox
from napari_maxtree.widgets.removal import LayerRemover
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.browse_tab import BrowseTab
from napari_maxtree.widgets.views.density import DensityPlot
from napari_maxtree.widgets.views.filter_tab import FilterTab
from napari_maxtree.widgets.views.header import Header
from napari_maxtree.widgets.views.notices import Notices
from napari_maxtree.widgets.views.objects_bar import ObjectsBar
from napari_maxtree.widgets.views.results_tab import ResultsTab
from napari_maxtree.widgets.views.setup_tab import SetupTab
from napari_maxtree.widgets.views.status import Status
from napari_maxtree.widgets.views.steps_tab import StepsTab
from napari_maxtree.widgets.views.table import TableView
from napari_maxtree.widgets.views.thresholds import Thresholds
from napari_maxtree.widgets.views.view import View


class ExplorerPanel(QWidget):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        # napari's proxy wraps each layer anew, so layers could not be told apart by identity.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._remover = LayerRemover(viewer)
        self.state = state = PanelState(viewer, mailbox().post, self._remover)
        browse = BrowseTab(state)
        browse.bind_keys(self)
        self._table: TableView | None = None
        tabs = QTabWidget()
        tabs.setObjectName("tabs")
        tabs.setUsesScrollButtons(False)  # so the panel is never too narrow for its last tabs
        tabs.setStyleSheet("#tabs > QTabBar::tab { padding: 3px 5px; min-width: 0 }")
        results = ResultsTab(state, self._show_table)
        for title, tab, tip in (
            ("Filter", FilterTab(state), "Choose a task and what to filter by."),
            ("Steps", _scrolling(StepsTab(state)), "Smooth or flatten first; split objects after."),
            ("Browse", browse, "See how the structures nest, and pick one."),
            ("Attribute plot", DensityPlot(state), "Filter by two attributes at once."),
            ("Results", _scrolling(results), "Labels, measurements, surfaces and recipes."),
            ("Setup", _scrolling(SetupTab(state)), "Voxel size, axes and connectivity."),
        ):
            tabs.setTabToolTip(tabs.addTab(tab, title), tip)
        # On the canvas, undo goes through napari's keys, so that its brush keeps its own.
        for keys, act, context in (
            ("Ctrl+Z", state.undo, Qt.ShortcutContext.WidgetWithChildrenShortcut),
            ("Ctrl+Shift+Z", state.redo, Qt.ShortcutContext.WidgetWithChildrenShortcut),
            ("Alt+B", state.flip.flip, Qt.ShortcutContext.WindowShortcut),
        ):
            shortcut = QShortcut(QKeySequence(keys), self)
            shortcut.setContext(context)
            shortcut.activated.connect(act)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 9, 6, 4)
        column.setSpacing(4)
        for part in (
            Header(state),
            tabs,
            Notices(state),
            Thresholds(state),
            ObjectsBar(state),
            Status(state),
        ):
            column.addWidget(part, int(part is tabs))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self._views = self.findChildren(View)
        state.explorer.changed.connect(self._refresh)
        self._refresh()
        self.destroyed.connect(lambda: state.close())
        if application := QApplication.instance():
            application.aboutToQuit.connect(self._quit)

    def sizeHint(self) -> QSize:
        return QSize(390, 600)

    def showEvent(self, event: Any) -> None:
        self._remover.find_canvas(self)

    def event(self, event: Any) -> bool:
        # A dock that is closed sends no close event: napari only takes the widget out of it.
        orphaned = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if (orphaned or event.type() == QEvent.Type.Close) and not self.state.closed:
            self.state.close()
            self._remover.close()
            for view in self._views:  # so that they let go of the tree too
                view.refresh()
            self._drop_table()
            self.deleteLater()
        return super().event(event)

    def _show_table(self) -> None:
        self._drop_table()
        self.state.objects.show(True)
        self._table = TableView(self.state)
        window = self.state.explorer.viewer.window
        if isinstance(main := self.window(), QMainWindow):
            # Under the canvas alone: a small screen has no height to spare beside it.
            main.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            main.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        window.add_dock_widget(self._table, name="Max-Tree table", area="bottom")
        self._refresh()

    def _drop_table(self) -> None:
        table, self._table = self._table, None
        if table is not None:
            with suppress(LookupError, RuntimeError):  # the user or napari has closed it
                self.state.explorer.viewer.window.remove_dock_widget(table)
                table.deleteLater()

    def _quit(self) -> None:
        self.state.close()

    def _refresh(self) -> None:
        if not self.state.closed:
            for view in self._views:
                view.refresh()
            if self._table is not None:
                self._table.refresh()


def _scrolling(view: View) -> QScrollArea:
    """A small screen gets a scroll bar, and not a window that is taller than it."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(view)
    return area
