"""The Max-Tree Explorer: the views around one state, and the end of both."""

from typing import Any

from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QApplication, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from napari_maxtree.widgets.gui_thread import mailbox
from napari_maxtree.widgets.removal import LayerRemover
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.browse_tab import BrowseTab
from napari_maxtree.widgets.views.density import DensityPlot
from napari_maxtree.widgets.views.filter_tab import FilterTab
from napari_maxtree.widgets.views.header import Header
from napari_maxtree.widgets.views.notices import Notices
from napari_maxtree.widgets.views.results_tab import ResultsTab
from napari_maxtree.widgets.views.setup_tab import SetupTab
from napari_maxtree.widgets.views.status import Status
from napari_maxtree.widgets.views.steps_tab import StepsTab
from napari_maxtree.widgets.views.thresholds import Thresholds
from napari_maxtree.widgets.views.view import View


class ExplorerPanel(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari's proxy wraps each layer anew, so layers could not be told apart by identity.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._remover = LayerRemover(viewer)
        self.state = state = PanelState(viewer, mailbox().post, self._remover)
        browse = BrowseTab(state)
        browse.bind_keys(self)
        tabs = QTabWidget()
        tabs.setObjectName("tabs")
        for title, tab, tip in (
            ("Filter", FilterTab(state), "Choose a task and what to filter by."),
            (
                "Steps",
                StepsTab(state),
                "Smooth or flatten first; fill, split or grow objects after.",
            ),
            ("Browse", browse, "See how the structures nest, and pick one."),
            ("Plot", DensityPlot(state), "The attribute plot: filter by two attributes at once."),
            ("Results", ResultsTab(state), "Labels, measurements and recipes."),
            ("Setup", SetupTab(state), "Connectivity, axes and saved trees."),
        ):
            tabs.setTabToolTip(tabs.addTab(tab, title), tip)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 9, 6, 4)
        column.setSpacing(4)
        for part in (Header(state), tabs, Notices(state), Thresholds(state), Status(state)):
            column.addWidget(part, int(part is tabs))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self._views = self.findChildren(View)
        state.explorer.changed.connect(self._refresh)
        self._refresh()
        self.destroyed.connect(lambda: state.close())
        if application := QApplication.instance():
            application.aboutToQuit.connect(self._quit)

    def sizeHint(self) -> QSize:
        return QSize(370, 600)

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
            self.deleteLater()
        return super().event(event)

    def _quit(self) -> None:
        self.state.close()

    def _refresh(self) -> None:
        if not self.state.closed:
            for view in self._views:
                view.refresh()
