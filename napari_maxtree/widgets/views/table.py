"""The objects' measurements, in a dock of their own: sorted by any column, linked to the image."""

from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

from napari_maxtree.measurements import Table
from napari_maxtree.widgets.model.scale import number_text
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import View, named

_TOP = QModelIndex()
# What most users look for comes first; the file keeps the released order.
_FIRST = ("label", "ra", "dec", "flux", "flux_jy", "physical_size", "size_unit", "area", "mean")


class Rows(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self._table: Table = {}
        self._names: list[str] = []
        self._sorting: tuple[str, bool] = ("label", False)
        self.labels = self._order = np.empty(0, int)

    def show(self, table: Table | None) -> None:
        self.beginResetModel()
        self._table = table or {}
        self._names = [
            name for name in dict.fromkeys((*_FIRST, *self._table)) if name in self._table
        ]
        name, falling = self._sorting
        labels = self._table.get("label", np.empty(0, int))
        self._order = np.argsort(self._table.get(name, labels), kind="stable")[
            :: -1 if falling else 1
        ]
        self.labels = labels[self._order]
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self._names):
            self._sorting = self._names[column], order == Qt.SortOrder.DescendingOrder
            self.show(self._table)

    def rowCount(self, parent: QModelIndex = _TOP) -> int:
        return 0 if parent.isValid() else len(self._order)

    def columnCount(self, parent: QModelIndex = _TOP) -> int:
        return len(self._names)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._names[section] if is_title and section < len(self._names) else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        if role != Qt.ItemDataRole.DisplayRole or not index.isValid():
            return None
        value = self._table[self._names[index.column()]][self._order[index.row()]]
        return str(value) if isinstance(value, str | np.bool_) else number_text(value, 7)


class TableView(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        self._rows = rows = Rows()
        self._view = view = named(
            QTableView(), "table", "Click a title to sort, or a row to see it."
        )
        rows.setParent(view)
        view.setModel(rows)
        view.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        view.horizontalHeader().setResizeContentsPrecision(20)
        view.setSortingEnabled(True)
        view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        view.verticalHeader().hide()
        view.verticalHeader().setDefaultSectionSize(view.fontMetrics().height() + 6)
        view.setMinimumHeight(140)
        self.column.addWidget(view)
        self.on_input(view.selectionModel().selectionChanged, self._chosen)
        view.horizontalHeader().sectionClicked.connect(self.refresh)
        self.watch(lambda: id(state.labelled.table.value), self._fill)
        self.watch(lambda: (state.objects.label, id(rows.labels)), self._reveal)

    def sizeHint(self) -> QSize:
        return QSize(600, 170)

    def _fill(self, _: int) -> None:
        columns = self._rows.columnCount()
        self._rows.show(self.state.labelled.table.value)
        if self._rows.columnCount() != columns:
            self._view.resizeColumnsToContents()

    def _chosen(self, selected: Any) -> None:
        if indexes := selected.indexes():
            self.state.objects.select_label(int(self._rows.labels[indexes[0].row()]))

    def _reveal(self, _: object) -> None:
        rows = np.flatnonzero(self._rows.labels == self.state.objects.label)
        if rows.size:
            self._view.selectRow(int(rows[0]))
        elif not self.state.objects.is_selecting:
            self._view.clearSelection()

    def showEvent(self, event: Any) -> None:
        self.state.labelled.set("table_shown", True)

    def hideEvent(self, event: Any) -> None:
        self.state.labelled.set("table_shown", False)
