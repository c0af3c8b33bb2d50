"""The Results tab: objects, measurements and recipes to take away."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QApplication

from napari_maxtree.measurements import TABLE_FORMATS
from napari_maxtree.recipe.labelling import LABELLINGS
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import IMAGE_TYPES, View


class ResultsTab(View):
    def __init__(self, state: PanelState, show_table: Callable[[], None]) -> None:
        super().__init__(state, margin=4)
        self._settings()
        self._objects(show_table)
        self.column.addSpacing(6)
        self._recipes()
        self.column.addStretch()

    def _settings(self) -> None:
        state, explorer, labelled = self.state, self.explorer, self.state.labelled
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
        outlines = self.check(
            "outlines",
            "Outlines",
            "Show the objects over the original image, count them, and correct them by clicking.",
            lambda: state.objects.shown,
            state.objects.show,
        )
        self.row(output, outlines, caption="Show", stretch=0)
        which = self.setting(
            "labels",
            "Where passing structures lie inside one another, which of them are the objects.",
            lambda: [
                (entry.label, name)
                for name, entry in LABELLINGS.items()
                if name != "best" or explorer.recipe.score
            ],
        )
        self.row(which, caption="Objects")
        region = self.marked(
            "region", "Everywhere", "Count only the objects whose centre lies in what you drew."
        )
        self.when(lambda: state.seeds.layers("region"), self.row(region, caption="Only in"))
        measured = self.choice(
            "measured",
            "Also measure each object's brightness in another channel or layer.",
            lambda: [
                ("Nothing else", None),
                *labelled.channels,
                *((each.name, each) for each in state.layers.companions),
            ],
            lambda: labelled.measured,
            partial(labelled.set, "measured"),
        )
        self.when(lambda: measured.count() > 1, self.row(measured, caption="Also measure"))
        every = self.check(
            "all_frames",
            "",
            "Label and measure every time point and channel, not only the one in view.",
            lambda: labelled.all_frames,
            partial(labelled.set, "all_frames"),
        )
        self.watch(lambda: f"Label all {explorer.frame_word}s", every.setText)
        self.when(lambda: explorer.many_frames, self.row(every, caption=" "))

    def _objects(self, show_table: Callable[[], None]) -> None:
        labelled = self.state.labelled
        tables = " ".join(f"*{ending}" for ending in TABLE_FORMATS)
        button = partial(self.button, enabled=lambda: self.state.exports.ready)
        self.row(
            button(
                "show_table",
                "Show table",
                "List the objects' measurements, linked to the image.",
                show_table,
            ),
            button(
                "save_table",
                "Save table…",
                "Save each object's position, size, shape and brightness, as CSV or a FITS table.",
                lambda: self.ask_save("Save measurements", ".csv", labelled.save_table, tables),
            ),
        )
        self.row(
            button(
                "add_labels",
                "Add labels",
                "Add a Labels layer to paint in. Its features hold the measurements.",
                labelled.add_labels,
            ),
            button(
                "save_labels",
                "Save labels…",
                "Save a number for each object, with the image's voxel size and position.",
                partial(self._save_image, "labels", labelled.save_labels),
            ),
            button(
                "save_mask",
                "Save mask…",
                "Save all objects as 1 and the rest as 0, with the voxel size and position.",
                partial(self._save_image, "mask", partial(labelled.save_labels, as_mask=True)),
            ),
        )
        surfaces = self.row(
            button(
                "add_surface",
                "Add surface",
                "Add a Surface layer of the selection, or else of all objects.",
                labelled.add_surface,
            ),
            button(
                "save_surface",
                "Save surface…",
                "Save that surface as STL or PLY, in world coordinates.",
                lambda: self.ask_save("Save surface", ".stl", labelled.save_surface, "*.stl *.ply"),
            ),
        )
        self.when(lambda: self.explorer.ndim == 3, surfaces)

    def _save_image(self, what: str, save: Callable[[str], None]) -> None:
        ending = f"_{what}{self.state.exports.extension}"
        self.ask_save(f"Save the {what}", ending, save, IMAGE_TYPES)

    def _recipes(self) -> None:
        explorer, exports = self.explorer, self.state.exports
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
        )
        self.row(
            self.button(
                "run_folder",
                "Run on a folder…",
                "Apply these settings to each image in a folder, into a new folder there.",
                lambda: self.ask_folder("Choose the folder of images", self.state.folder.run),
                lambda: exports.ready,
            ),
            self.button(
                "copy_snippet",
                "Copy as Python",
                "Copy a few lines of Python that give the same result.",
                self._copy,
                lambda: explorer.source,
            ),
        )

    def _copy(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self.state.exports.snippet())
            self.explorer.tell("Copied. Paste it into napari's console.", problem=False)
