"""The sliders and boxes for the bounds, and the buttons that keep the result."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider, QStyle

from napari_maxtree.widgets.model.scale import number_text
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import IMAGE_TYPES, View, named

STEPS = 1000


class Slider(QSlider):
    """A press anywhere on it takes the handle there, ready to drag."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setRange(0, STEPS)
        self.setSingleStep(5)
        self.setPageStep(50)

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.setSliderDown(True)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self.isSliderDown():
            handle = self.height()
            at, span = event.pos().x() - handle // 2, self.width() - handle
            self.setValue(QStyle.sliderValueFromPosition(0, STEPS, at, span))

    def mouseReleaseEvent(self, event: Any) -> None:
        self.setSliderDown(False)


class Thresholds(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        explorer, tuning, exports = self.explorer, self.tuning, state.exports
        self._sliding: str | None = None
        self.row(self.text("criterion", lambda: tuning.heading, wrap=False))
        self._bound("low", "threshold", "At least λ", "below")
        self._bound("high", "upper", "At most", "above")
        keep = self.button(
            "keep",
            "Keep as layer",
            "Freeze what you see as a layer of its own, which the sliders no longer change.",
            partial(exports.keep, all_frames=False),
            lambda: exports.ready,
        )
        self.watch(
            lambda: f"Keep this {explorer.frame_word}" if explorer.many_frames else "Keep as layer",
            keep.setText,
        )
        every = self.button(
            "apply_all",
            "Apply to all frames",
            "Filter every time point, channel or slice with these settings, into a new layer.",
            partial(exports.keep, all_frames=True),
            lambda: exports.ready,
        )
        self.watch(lambda: f"Apply to all {explorer.frame_word}s", every.setText)
        whole = self.button(
            "apply_whole",
            "Apply to whole volume",
            "Filter the whole image exactly, piece by piece, into an OME-Zarr folder on disk.",
            self._apply_to_whole,
            lambda: exports.ready,
        )
        count = self.button(
            "count_whole",
            "Count whole volume",
            "Label and measure the objects of the whole image exactly, piece by piece, into an "
            "OME-Zarr folder and a CSV table beside it.",
            self._count_whole,
            lambda: exports.ready,
        )
        save = self.button(
            "save_image",
            "Save…",
            "Save the result, all frames of it, with its voxel size and position. The ending of "
            "the name chooses the format.",
            self._save,
            lambda: exports.ready,
        )
        self.row(keep, every, save)
        self.when(lambda: explorer.cropped, self.row(whole, count))
        self.when(lambda: not explorer.cropped, save)
        self.when(lambda: explorer.many_frames and not explorer.cropped, every)

    def _apply_to_whole(self) -> None:
        exports = self.state.exports
        exports.check_whole(counting=False)
        self.ask_save("Save the result", "_filtered.ome.zarr", exports.apply_to_whole)

    def _count_whole(self) -> None:
        exports, measured = self.state.exports, self.state.labelled.measured
        exports.check_whole(counting=True)
        count = partial(exports.count_whole, measured=measured)
        self.ask_save("Save the labels", "_labels.ome.zarr", count)

    def _save(self) -> None:
        ending = f"_{self.explorer.recipe.output}{self.state.exports.extension}"
        self.ask_save("Save the result", ending, self.state.exports.save_image, IMAGE_TYPES)

    def _bound(self, side: str, name: str, caption: str, beyond: str) -> None:
        tuning = self.tuning
        tip = f"Structures whose attribute is {beyond} this are removed."
        slider = named(Slider(), f"{name}_slider", tip + " At the very end, none are.")

        def read() -> str:
            value = getattr(tuning.criterion, side)
            return "" if value is None else number_text(value, 7)

        tip += " Type a number, or nothing for no limit."
        box = self.entry(f"{name}_value", tip, read, partial(tuning.type_bound, side))
        box.setPlaceholderText("no limit")
        box.setFixedWidth(76)
        self.row(slider, box, caption=caption, stretch=0)

        def slid(step: int) -> None:
            # A rounded value must not pull the handle back, or small steps would never add up.
            self._sliding = side
            tuning.slide(side, step / STEPS)
            self._sliding = None

        def place(places: tuple[float, float]) -> None:
            if self._sliding != side:
                slider.setValue(round(places[side == "high"] * STEPS))

        self.on_input(slider.valueChanged, slid)
        slider.sliderPressed.connect(partial(self.state.history.drag, True))
        slider.sliderReleased.connect(partial(self.state.history.drag, False))
        self.watch(lambda: tuning.scale is not None, slider.setEnabled)
        self.watch(lambda: tuning.places, place)
