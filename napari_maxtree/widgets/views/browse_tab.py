"""The Browse tab: icicle, node list, and what can be done with the selected node."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QListWidget, QShortcut, QSizePolicy, QTabWidget, QWidget

from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.icicle import IciclePlot
from napari_maxtree.widgets.views.node_list import NodeList
from napari_maxtree.widgets.views.view import View, named


class BrowseTab(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state, margin=4)
        self._browser = browser = state.browser
        self.column.addWidget(IciclePlot(state), 5)
        values = named(QListWidget(), "node_attributes", "The measurements of the selection.")
        values.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.watch(lambda: browser.value_lines, lambda lines: _fill(values, lines))
        lists = QTabWidget()
        lists.setObjectName("node_tabs")
        lists.addTab(NodeList(state), "Nodes")
        lists.addTab(values, "Attributes")
        picking = self.check(
            "picking",
            "Click selects",
            "A click on the image selects the structure under the cursor.",
            lambda: browser.picking,
            browser.allow_picking,
        )
        lists.setCornerWidget(picking)
        self.column.addWidget(lists, 6)

        moves = []
        self.shortcuts = []
        for name, text, tip, key, act in (
            ("parent", "Parent", "the larger structure around", "Alt+Left", browser.to_parent),
            (
                "child",
                "Largest child",
                "the largest part of",
                "Alt+Right",
                browser.to_largest_child,
            ),
            (
                "fork",
                "Next branching",
                "the next split within",
                "Alt+Shift+Right",
                browser.to_next_fork,
            ),
        ):
            tip = f"Select {tip} this one ({key})."
            moves.append(self.button(name, text, tip, act, lambda: browser.hierarchy.value))
            self.shortcuts.append((key, act))
        self.row(*moves)
        self.row(
            self.button(
                "just_keep",
                "λ to keep this",
                "Set λ just to keep this structure.",
                browser.just_keep,
                lambda: browser.values and browser.node,
            ),
            self.button(
                "just_remove",
                "λ to remove this",
                "Set λ just to remove this structure.",
                browser.just_remove,
                lambda: browser.values and browser.node,
            ),
            self.button(
                "extract",
                "Extract",
                "Copy the selected structure into a layer of its own.",
                state.exports.extract_selection,
                lambda: state.objects.selection and state.exports.ready,
            ),
        )

    def bind_keys(self, panel: QWidget) -> None:
        """The keys work wherever the focus is, the canvas included, while a node is selected."""
        for key, act in self.shortcuts:
            shortcut = QShortcut(QKeySequence(key), panel)
            shortcut.setContext(Qt.ShortcutContext.WindowShortcut)
            shortcut.activated.connect(act)
            self.watch(lambda: self._browser.node is not None, shortcut.setEnabled)

    def showEvent(self, event: Any) -> None:
        self._browser.show(True)

    def hideEvent(self, event: Any) -> None:
        self._browser.show(False)


def _fill(widget: QListWidget, lines: list[str]) -> None:
    widget.clear()
    widget.addItems(lines)
