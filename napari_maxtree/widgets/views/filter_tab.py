"""The first tab: a task, its criteria, and the spectrum."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget
from superqt import QCollapsible

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.recipe.tasks.table import TASKS
from napari_maxtree.rules import RULES
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.plot import Colours
from napari_maxtree.widgets.views.spectrum import SpectrumPlot
from napari_maxtree.widgets.views.view import View, named


class FilterTab(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state, margin=4)
        explorer, tuning = self.explorer, self.tuning
        task = self.choice(
            "task",
            "A starting point for what you want to do. Then fine-tune with the slider.<br>"
            + "".join(f"<br><b>{task.label}.</b> {task.hint}" for task in TASKS.values()),
            lambda: [*((task.label, name) for name, task in TASKS.items()), ("Own settings", None)],
            lambda: explorer.task,
            explorer.choose_task,
        )
        task.activated.connect(lambda _: explorer.choose_task(explorer.task))  # also the same again
        kind = self.setting(
            "kind",
            "Are your structures brighter than their surroundings, as in fluorescence, or darker?",
            lambda: [("bright", "max"), ("dark", "min")],
        )
        kind.setFixedWidth(88)
        self.row(task, kind, caption="Task", stretch=0)
        attribute = self.choice(
            "attribute",
            "The property that decides whether a structure stays.",
            lambda: tuning.attribute_options,
            lambda: tuning.criterion.attribute,
            tuning.choose_attribute,
        )
        add = self.button(
            "add_criterion",
            "+",
            "Add a criterion. A structure must meet them all.",
            tuning.add_criterion,
            lambda: len(tuning.criteria) < len(tuning.attributes),
        )
        remove = self.button(
            "remove_criterion",
            "−",
            "Drop the criterion that is on the sliders.",
            tuning.remove_criterion,
            lambda: len(tuning.criteria) > 1,
        )
        for button in (add, remove):
            button.setFixedWidth(28)
        self.row(attribute, add, remove, caption="Filter by", stretch=0)
        rule = self.setting(
            "rule",
            "What happens to structures inside one that is removed.<br>"
            + "".join(f"<br><b>{name}:</b> {words}" for name, words in RULES.items()),
            lambda: [(name, name) for name in RULES],
        )
        self.row(rule, caption="Rule")
        seed = self.marked(
            "seed", "Anything", "Keep only what is connected to these points or painted voxels."
        )
        self.when(lambda: state.seeds.layers("seed"), self.row(seed, caption="Connected to"))
        description = self.row(self.text("description", lambda: tuning.description))
        self.when(lambda: not explorer.cropped, description)  # a region's controls need its room
        self._criteria = named(QListWidget(), "criteria", "Click one to put it on the sliders.")
        self._criteria.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._criteria.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # the bounds stay in sight
        self.when(lambda: len(tuning.criteria) > 1, self.row(self._criteria))
        self.on_input(self._criteria.currentRowChanged, tuning.activate)
        self.watch(lambda: (list(map(tuning.describe, tuning.criteria)), tuning.active), self._list)

        more = named(QCollapsible("Most prominent only"), "more", "Keep a number of peaks.")
        more.setDuration(0)
        more.layout().setContentsMargins(0, 0, 0, 0)
        more.addWidget(Prominent(state))
        self.row(more)
        self.watch(lambda: explorer.recipe.most_prominent, lambda n: n and more.expand(False))
        self.watch(lambda: explorer.viewer.theme, lambda theme: _ink(more, theme))
        self.column.addWidget(SpectrumPlot(state), 1)

    def _list(self, shown: tuple[list[str], int]) -> None:
        lines, active = shown
        widget = self._criteria
        if widget.count() != len(lines):
            widget.clear()
            widget.addItems(lines)
            widget.setFixedHeight(min(len(lines), 4) * widget.sizeHintForRow(0) + 8)
        for row, line in enumerate(lines):
            widget.item(row).setText(line)
        widget.setCurrentRow(active)
        widget.doItemsLayout()  # now, or Qt's timer for it would paint the window once more


class Prominent(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        explorer = self.explorer
        count = self.count(
            "most_prominent",
            "Keep only this many peaks: those that stand out most.",
            0,
            lambda: explorer.recipe.most_prominent or 0,
            lambda n: explorer.update(most_prominent=n or None),
        )
        count.setSpecialValueText("all")
        ranking = self.setting(
            "prominence",
            "What makes a peak stand out: its contrast, its size, or its total signal.",
            lambda: [
                (f"by {text.lower().split(' (')[0]}", name)
                for text, name in self.tuning.attribute_options
                if ATTRIBUTES[name].increasing
            ],
        )
        self.row(count, ranking, caption="Peaks", stretch=1)


def _ink(section: QCollapsible, theme: str) -> None:
    """Its arrows are pictures, which no style sheet colours."""
    section.toggleButton().setStyleSheet(
        "QPushButton { text-align: left; border: none; background: none; "
        f"color: {Colours.of(theme).ink.name()} }}"
    )
    section.toggleButton().ensurePolished()
    section.setCollapsedIcon("▶")
    section.setExpandedIcon("▼")
