"""The Steps tab: what is done to the image before its tree, and to the objects after."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_maxtree.widgets.model.scale import number_text, parse_number
from napari_maxtree.widgets.model.steps import Number, StepList, described, numbers_of
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import View, named

_MOST_NUMBERS = 6
_MOST_ROWS = 4


class StepsTab(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state, margin=4)
        explorer = self.explorer
        more = {
            "This filter, to go on from it": explorer.filter_as_step,
            "A saved recipe…": lambda: self.ask_open(
                "Add a recipe", "Recipes (*.json)", state.exports.load_step
            ),
        }
        origin = self.text("origin", self._origin)
        self.when(self._origin, self.row(origin))
        self.row(StepEditor(state, explorer.steps, "step", "Before the tree", more))
        self.column.addSpacing(6)
        self.row(StepEditor(state, explorer.finishes, "finish", "On the objects", {}))
        self.column.addStretch(1)

    def _origin(self) -> str:
        lineage = self.explorer.source and self.explorer.source.lineage
        if not lineage:
            return ""
        layer = lineage.origin_among(self.explorer.viewer.layers)
        name = "its original image" if layer is None else f"“{layer.name}”"
        return (
            f"This layer is a kept result. Saved recipes start from {name}, with its steps first."
        )


class StepEditor(View):
    def __init__(
        self,
        state: PanelState,
        steps: StepList,
        name: str,
        caption: str,
        more: dict[str, Callable[[], None]],
    ) -> None:
        super().__init__(state)
        self._steps = steps
        table = steps.table
        add = self.choice(
            f"add_{name}",
            "<br>".join(f"<b>{each.label}.</b> {each.hint}" for each in table.values()),
            lambda: [
                ("Add…", None),
                *((each.label, key) for key, each in table.items()),
                *((text, text) for text in more),
            ],
            lambda: None,
            lambda key: self._add(more.get(key) or partial(steps.add_named, key)) if key else None,
        )
        up = self.button(
            f"{name}_up", "↑", "Run this one earlier.", steps.move_up, lambda: steps.current > 0
        )
        remove = self.button(
            f"remove_{name}", "−", "Remove this one.", steps.remove, lambda: steps.entries
        )
        for button in (up, remove):
            button.setFixedWidth(28)
        self.row(self.text(f"{name}_caption", lambda: caption), add, up, remove, stretch=1)
        self._list = named(QListWidget(), f"{name}_list", "Untick one to switch it off.")
        self.when(lambda: steps.entries, self.row(self._list))
        self.on_input(self._list.currentRowChanged, self._choose)
        self.on_input(self._list.itemChanged, self._ticked)
        self.watch(self._lines, self._show)
        for at in range(_MOST_NUMBERS):
            self._number_box(f"{name}_value_{at}", at)

    def _add(self, act: Callable[[], None]) -> None:
        act()
        self.refresh()  # back to "Add…", also if a dialog was cancelled

    def _lines(self) -> tuple[list[tuple[str, bool]], int]:
        ndim = self.explorer.ndim
        return [(described(e.step, ndim), e.on) for e in self._steps.entries], self._steps.current

    def _show(self, shown: tuple[list[tuple[str, bool]], int]) -> None:
        (lines, current), widget = shown, self._list
        if widget.count() != len(lines):
            widget.clear()
            widget.addItems([text for text, _ in lines])
        for row, (text, on) in enumerate(lines):
            widget.item(row).setText(text)
            widget.item(row).setCheckState(Qt.CheckState.Checked if on else Qt.CheckState.Unchecked)
        widget.setFixedHeight(min(len(lines), _MOST_ROWS) * widget.sizeHintForRow(0) + 8)
        widget.setCurrentRow(current)

    def _choose(self, row: int) -> None:
        self._steps.chosen = max(row, 0)
        self.refresh()

    def _ticked(self, item: QListWidgetItem) -> None:
        self._steps.edit(self._list.row(item), on=item.checkState() == Qt.CheckState.Checked)

    def _number(self, at: int) -> Number | None:
        steps = self._steps
        if steps.current < 0:
            return None
        numbers = numbers_of(steps.entries[steps.current].step, self.explorer.ndim)
        return numbers[at] if at < len(numbers) else None

    def _number_box(self, name: str, at: int) -> None:
        def read() -> str:
            number = self._number(at)
            return "" if number is None or number.value is None else number_text(number.value, 7)

        def write(text: str) -> None:
            if number := self._number(at):
                self._steps.edit(self._steps.current, number.changed(parse_number(text)))

        box = self.entry(name, "", read, write)
        box.setPlaceholderText("none")
        box.setFixedWidth(76)
        label = self.text(f"{name}_label", lambda: n.label if (n := self._number(at)) else "")
        self.when(lambda: self._number(at), self.row(label, box, stretch=0))
        self.watch(lambda: n.hint if (n := self._number(at)) else "", partial(named, box, name))
