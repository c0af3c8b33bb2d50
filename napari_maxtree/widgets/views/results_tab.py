"""The Results tab: layers, measurements and recipes to take away."""

from functools import partial

from qtpy.QtWidgets import QApplication

from napari_maxtree.recipe.labelling import LABELLINGS
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import View


class ResultsTab(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state, margin=4)
        explorer, exports = self.explorer, state.exports
        output = self.setting(
            "output",
            "What the live layer shows: the filtered image, what the filter took away, or each "
            "kept structure coloured by the first criterion's attribute.",
            lambda: [
                ("Filtered image", "filtered"),
                ("Residue (what was removed)", "residue"),
                ("Attribute map", "attribute_map"),
            ],
        )
        self.row(output, caption="Show")
        which = self.setting(
            "labels",
            "Where passing structures lie inside one another, label the whole or the cores.",
            lambda: [
                (entry.label, name)
                for name, entry in LABELLINGS.items()
                if name != "best" or explorer.recipe.score
            ],
        )
        self.row(which, caption="Objects")
        measured = self.choice(
            "measured",
            "Also measure each object's brightness in another channel or layer.",
            lambda: [
                ("Nothing else", None),
                *exports.channels,
                *((each.name, each) for each in state.layers.companions),
            ],
            lambda: exports.measured,
            partial(exports.set, "measured"),
        )
        self.row(measured, caption="Also measure")
        every = self.check(
            "all_frames",
            "Label all frames",
            "Label and measure every time point and channel, not only the one in view.",
            lambda: exports.all_frames,
            partial(exports.set, "all_frames"),
        )
        self.when(lambda: explorer.many_frames, self.row(every, caption=" "))
        self.row(
            self.button(
                "add_labels",
                "Add labels",
                "Add a Labels layer with one colour per object, and its measurements as features.",
                partial(exports.add_layer, "labels"),
                lambda: exports.ready,
            ),
            self.button(
                "save_table",
                "Save table…",
                "Save each object's position, size, shape and brightness for a spreadsheet.",
                lambda: self.ask_save("Save measurements", ".csv", exports.save_table),
                lambda: exports.ready,
            ),
        )
        self.column.addSpacing(12)
        self.row(self.text("recipe_hint", lambda: "A recipe holds all the settings, to use again."))
        self.row(
            self.button(
                "save_recipe",
                "Save recipe…",
                "Save all the settings, to repeat them here, from a script or on a batch of files.",
                lambda: self.ask_save("Save recipe", ".recipe.json", exports.save_recipe),
                lambda: not explorer.jobs.job("export"),
            ),
            self.button(
                "load_recipe",
                "Load recipe…",
                "Apply saved settings to the chosen image.",
                lambda: self.ask_open("Load recipe", "Recipes (*.json)", exports.load_recipe),
                lambda: explorer.source and not explorer.jobs.job("export"),
            ),
            self.button(
                "copy_snippet",
                "Copy as Python",
                "Copy a few lines of Python that give the same result.",
                self._copy,
                lambda: explorer.source,
            ),
        )
        self.column.addStretch()

    def _copy(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self.state.exports.snippet())
            self.explorer.tell("Copied. Paste it into napari's console.", problem=False)
