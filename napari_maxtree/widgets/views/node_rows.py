"""The rows of the node list: a Qt model over the hierarchy, filled only as it is opened."""

from typing import Any

from qtpy.QtCore import QAbstractItemModel, QModelIndex, Qt
from qtpy.QtGui import QColor

from napari_maxtree.tree.hierarchy import Hierarchy
from napari_maxtree.widgets.state import PanelState

_BATCH = 50
_TOP = QModelIndex()
_GREYED = QColor(128, 132, 140)


class NodeRows(QAbstractItemModel):
    """A row is a chain of nodes. It shows the first, or the selected one if that is in it."""

    def __init__(self, state: PanelState) -> None:
        super().__init__()
        self._browser, self._tuning = state.browser, state.tuning
        self._hierarchy: Hierarchy | None = None
        self._listed: dict[int, list[int]] = {}
        self._row: dict[int, int] = {}

    def reset(self, hierarchy: Hierarchy | None) -> None:
        self.beginResetModel()
        self._hierarchy, self._listed, self._row = hierarchy, {}, {0: 0}
        self.endResetModel()

    def node(self, index: QModelIndex) -> int:
        head, selected = index.internalId() - 1, self._browser.node
        if self._hierarchy and selected is not None and self._hierarchy.head[selected] == head:
            return selected
        return head

    def reveal(self, node: int) -> QModelIndex:
        """The row of a node, listed out of turn if its many siblings are not listed yet."""
        assert self._hierarchy is not None
        path = [int(self._hierarchy.head[node])]
        while path[-1] not in self._row:
            path.append(self._hierarchy.trunk(path[-1]))
        for trunk, branch in zip(path[:0:-1], path[-2::-1], strict=True):
            if trunk not in self._listed:
                self.fetchMore(self._index(trunk))
            self._list(trunk, [branch])
        return self._index(path[0])

    def _index(self, head: int, column: int = 0) -> QModelIndex:
        return self.createIndex(self._row[head], column, head + 1)

    def _list(self, trunk: int, heads: list[int]) -> None:
        listed = self._listed.setdefault(trunk, [])
        if new := [head for head in heads if head not in self._row]:
            self.beginInsertRows(self._index(trunk), len(listed), len(listed) + len(new) - 1)
            self._row.update((head, row) for row, head in enumerate(new, len(listed)))
            listed += new
            self.endInsertRows()

    def _rows(self, parent: QModelIndex) -> list[int]:
        if not parent.isValid():
            return [0] if self._hierarchy else []
        return [] if parent.column() else self._listed.get(parent.internalId() - 1, [])

    def _branches(self, parent: QModelIndex) -> Any:
        if self._hierarchy is None or not parent.isValid() or parent.column():
            return ()
        return self._hierarchy.branches(parent.internalId() - 1)

    def index(self, row: int, column: int, parent: QModelIndex = _TOP) -> QModelIndex:
        rows = self._rows(parent)
        return self._index(rows[row], column) if 0 <= row < len(rows) else QModelIndex()

    def parent(self, index: QModelIndex = _TOP) -> QModelIndex:  # type: ignore[override]
        if self._hierarchy is None or index.internalId() <= 1:
            return QModelIndex()
        return self._index(self._hierarchy.trunk(index.internalId() - 1))

    def rowCount(self, parent: QModelIndex = _TOP) -> int:
        return len(self._rows(parent))

    def columnCount(self, parent: QModelIndex = _TOP) -> int:
        return 4

    def hasChildren(self, parent: QModelIndex = _TOP) -> bool:
        return len(self._branches(parent) if parent.isValid() else self._rows(parent)) > 0

    def canFetchMore(self, parent: QModelIndex) -> bool:
        return len(self._rows(parent)) < len(self._branches(parent))

    def fetchMore(self, parent: QModelIndex) -> None:
        if self.canFetchMore(parent):
            heads = self._branches(parent)[: len(self._rows(parent)) + _BATCH]
            self._list(parent.internalId() - 1, heads.tolist())

    def headerData(self, section: int, orientation: Any, role: int = 0) -> Any:
        label = self._tuning.label(self._tuning.criterion.attribute)
        titles: dict[int, tuple[str, ...]] = {
            Qt.ItemDataRole.DisplayRole: ("Level", "Size", "λ", "Fate"),
            Qt.ItemDataRole.ToolTipRole: ("Grey level", "Pixels or voxels", label, "Kept or not"),
        }
        return titles[role][section] if role in titles else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        hierarchy, browser = self._hierarchy, self._browser
        if hierarchy is None or hierarchy is not browser.hierarchy.value or not index.isValid():
            return None
        if role == Qt.ItemDataRole.ForegroundRole:
            return _GREYED if browser.fate(self.node(index)) == "removed" else None
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        node, folded = self.node(index), int(hierarchy.folded[index.internalId() - 1])
        if role == Qt.ItemDataRole.ToolTipRole:
            chain = f"\nOne of {folded + 1:,} nested nodes, folded into this row." if folded else ""
            return browser.details(node) + chain
        if index.column() == 3:
            return browser.fate(node)
        name = ("level", "area", self._tuning.criterion.attribute)[index.column()]
        text = browser.value_text(node, name)
        if folded and index.column() == 0 and node == index.internalId() - 1:
            return f"from {text}"
        return text
