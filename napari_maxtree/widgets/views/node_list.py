"""The hierarchy as a list to open node by node."""

from typing import Any

from qtpy.QtCore import QModelIndex, Qt
from qtpy.QtWidgets import QHeaderView, QSizePolicy, QTreeView

from napari_maxtree.tree.hierarchy import Hierarchy
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.node_rows import NodeRows
from napari_maxtree.widgets.views.view import View, named

_TIP = (
    "Each row is a structure; open it to see the smaller, brighter ones inside, largest first. "
    "A level marked “from” begins a run of nested levels of one structure."
)


class NodeList(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        self._browser = browser = state.browser
        self._rows = NodeRows(state)
        self.list = view = named(QTreeView(), "hierarchy", _TIP)
        self._rows.setParent(view)
        view.setModel(self._rows)
        view.setUniformRowHeights(True)
        view.setIndentation(9)
        view.setMinimumHeight(80)
        view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        view.setStyleSheet("QHeaderView::section { padding: 1px 3px; }")
        header = view.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for column, width in enumerate((76, 66, 70), 1):
            header.resizeSection(column, width)
        self.column.addWidget(view, 1)
        self.on_input(view.selectionModel().selectionChanged, self._chosen)
        self.watch(lambda: browser.hierarchy.value, self._reset)
        self.watch(lambda: (browser.hierarchy.value, browser.node), self._reveal)
        self.watch(self._cell_inputs, self._repaint)

        self.watch(
            lambda: self.tuning.criterion.attribute in ("area", "level"),  # listed already
            lambda repeats: view.setColumnHidden(2, repeats),
        )

    def _cell_inputs(self) -> tuple[Any, ...]:
        columns = self._browser.columns.value
        return (
            id(columns),
            self.tuning.kept.value,
            self.tuning.criterion.attribute,
            self._browser.node,
        )

    def _chosen(self, selected: Any) -> None:
        if indexes := selected.indexes():
            self._browser.select(self._rows.node(indexes[0]))

    def _reset(self, hierarchy: Hierarchy | None) -> None:
        self._rows.reset(hierarchy)
        if hierarchy:
            row = QModelIndex()
            while self._rows.rowCount(row) == 1:  # down to the first choice
                row = self._rows.index(0, 0, row)
                self._rows.fetchMore(row)
                self.list.expand(row)

    def _reveal(self, selected: tuple[Hierarchy | None, int | None]) -> None:
        hierarchy, node = selected
        if hierarchy is None or node is None:
            self.list.setCurrentIndex(QModelIndex())
            return
        index = self._rows.reveal(node)
        depth, above = 0, index.parent()
        while above.isValid():
            depth, above = depth + 1, above.parent()
        self.list.setIndentation(min(9, max(45 // max(depth, 1), 1)))
        self.list.setCurrentIndex(index)
        self.list.scrollTo(index)

    def _repaint(self, _: Any) -> None:
        self._rows.headerDataChanged.emit(Qt.Orientation.Horizontal, 2, 2)
        self.list.viewport().update()
