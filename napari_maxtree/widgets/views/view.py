"""What all views share: controls that read from the model and write to it."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui import widgets
from napari.utils.history import get_open_history, get_save_history, update_save_history
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from napari_maxtree.io.formats import FORMATS, split_name
from napari_maxtree.io.layer_axes import source_of
from napari_maxtree.widgets.state import PanelState

IMAGE_TYPES = " ".join(f"*{entry.extensions[0]}" for entry in FORMATS if entry.writable)
Options = Sequence[tuple[str, Any]]


class CountBox(QSpinBox):
    """A click selects its text: digits cannot be typed into a word such as "all"."""

    def focusInEvent(self, event: Any) -> None:
        super().focusInEvent(event)
        QTimer.singleShot(0, self.selectAll)  # after the click has placed the cursor


class View(QWidget):
    """A column of controls. Each is given how to read its state and what to call on input."""

    def __init__(self, state: PanelState, margin: int = 0) -> None:
        super().__init__()
        self.state, self.explorer, self.tuning = state, state.explorer, state.tuning
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(margin, margin, margin, margin)
        self.column.setSpacing(4)
        self._readers: list[Callable[[], None]] = []
        self._form: QFormLayout | None = None
        self._reading = False

    def refresh(self) -> None:
        """Show the model's state. The panel calls this on every change."""
        self._reading = True
        try:
            for read in self._readers:
                read()
        finally:
            self._reading = False

    def watch(self, read: Callable[[], Any], show: Callable[[Any], Any]) -> None:
        """Call `show` with what `read` gives, whenever that has changed."""
        last: list[Any] = []

        def reader() -> None:
            if (now := [read()]) != last:
                last[:] = now
                show(now[0])

        self._readers.append(reader)

    def when(self, shown: Callable[[], Any], *parts: QWidget) -> None:
        """Show these widgets, and their captions, only while `shown()`."""
        for part in parts:
            caption = self._form.labelForField(part) if self._form else None
            for each in [part] if caption is None else [part, caption]:
                self.watch(lambda: bool(shown()), each.setVisible)

    def on_input(self, signal: Any, write: Callable[..., Any]) -> None:
        """Pass a control's signal to the model, unless it is only showing the model."""
        signal.connect(lambda value: None if self._reading else write(value))

    def row(
        self, *parts: QWidget, caption: str | None = None, stretch: int | None = None
    ) -> QWidget:
        """Add widgets side by side; with a caption, in line with the captioned rows above."""
        line = parts[0]
        if len(parts) > 1:
            line = QWidget()
            layout = QHBoxLayout(line)
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(4)
            for i, part in enumerate(parts):
                layout.addWidget(part, int(stretch in (None, i)))
        if caption is None:
            self.column.addWidget(line)
            return line
        if self._form is None:
            self._form = QFormLayout()
            self._form.setSpacing(4)
            self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
            self.column.addLayout(self._form)
        self._form.addRow(caption, line)
        return line

    def choice(
        self,
        name: str,
        tip: str,
        options: Callable[[], Options],
        read: Callable[[], Any],
        write: Callable[[Any], Any],
    ) -> QComboBox:
        """A drop-down list of (text, value)."""
        box = named(QComboBox(), name, tip)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(6)
        box.setMaxVisibleItems(20)
        values: list[Any] = []  # not item data: Qt would keep a removed layer alive

        def fill(items: Options) -> None:
            values[:] = [value for _, value in items]
            box.clear()
            for text, value in items:
                box.addItem(text, value if isinstance(value, str | int) else None)

        def select() -> None:
            value = read()
            box.setCurrentIndex(values.index(value) if value in values else -1)

        self.watch(options, fill)
        self._readers.append(select)
        self.on_input(box.currentIndexChanged, lambda at: at < 0 or write(values[at]))
        return box

    def setting(self, name: str, tip: str, options: Callable[[], Options]) -> QComboBox:
        """A drop-down list for the recipe's setting of this name."""
        return self.choice(
            name,
            tip,
            options,
            lambda: getattr(self.explorer.recipe, name),
            lambda value: self.explorer.update(**{name: value}),
        )

    def check(
        self, name: str, text: str, tip: str, read: Callable[[], bool], write: Callable[[bool], Any]
    ) -> QAbstractButton:
        box = named(widgets.CheckBox(text=text).native, name, tip)
        self._readers.append(lambda: box.setChecked(read()))
        self.on_input(box.toggled, write)
        return box

    def count(
        self, name: str, tip: str, least: int, read: Callable[[], int], write: Callable[[int], Any]
    ) -> CountBox:
        box = named(CountBox(), name, tip)
        box.setRange(least, 2**31 - 1)
        box.setMaximumWidth(110)
        box.setKeyboardTracking(False)
        self.watch(read, box.setValue)
        self.on_input(box.valueChanged, write)
        return box

    def button(
        self, name: str, text: str, tip: str, act: Callable[[], Any], enabled: Callable[[], Any]
    ) -> QAbstractButton:
        button = named(widgets.PushButton(text=text).native, name, tip)
        self.watch(lambda: bool(enabled()), button.setEnabled)
        button.clicked.connect(lambda: self.attempt(act))
        return button

    def attempt(self, act: Callable[..., object], *arguments: object) -> None:
        """What the model refuses becomes a message."""
        try:
            act(*arguments)
        except ValueError as error:
            self.explorer.tell(str(error))

    def entry(
        self, name: str, tip: str, read: Callable[[], str], write: Callable[[str], object]
    ) -> QLineEdit:
        """A line of text, which goes back to what the model holds if that refuses it."""
        box = named(QLineEdit(), name, tip)

        def typed() -> None:
            if box.isModified():
                self.attempt(write, box.text())
                box.setText(read())

        self.watch(read, box.setText)
        box.editingFinished.connect(typed)
        return box

    def marked(self, role: str, nothing: str, tip: str) -> QComboBox:
        """A drop-down list of the layers that can be the "seed" or the "region"."""
        seeds = self.state.seeds
        return self.choice(
            role,
            tip,
            lambda: [(nothing, None), *((each.name, each) for each in seeds.layers(role))],
            lambda: getattr(self.explorer.marking, role),
            lambda layer: seeds.choose(role, layer),
        )

    def text(self, name: str, read: Callable[[], str], wrap: bool = True) -> QLabel:
        label = QLabel()
        label.setObjectName(name)
        label.setTextFormat(Qt.TextFormat.PlainText)  # a layer's name is no markup
        label.setWordWrap(wrap)
        if not wrap:
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.watch(read, label.setText)
        return label

    def ask_save(
        self, title: str, ending: str, then: Callable[[str], None], types: str = ""
    ) -> None:
        """Ask for a file to write, suggesting the layer's name."""
        layer = self.explorer.layer
        stem = "".join(c if c.isalnum() else "_" for c in layer.name) if layer else "maxtree"
        suggested = Path(self._save_folder(), stem + ending)
        extension = split_name(suggested)[1] or suggested.suffix
        path, _ = QFileDialog.getSaveFileName(self, title, str(suggested), types or f"*{extension}")
        if path:
            # The dialog has not asked about replacing the name with its extension.
            if not Path(path).suffix and not Path(path + extension).exists():
                path += extension
            update_save_history(path)
            then(path)

    def ask_folder(self, title: str, then: Callable[[str], None]) -> None:
        folder = self._image_folder() or get_open_history()[0]
        if path := QFileDialog.getExistingDirectory(self, title, folder):
            then(path)

    def ask_open(self, title: str, pattern: str, then: Callable[[str], None]) -> None:
        folder = self._save_folder()  # what the panel opens, it has saved before
        path, _ = QFileDialog.getOpenFileName(self, title, folder, f"{pattern};;All files (*)")
        if path:
            then(path)

    def _save_folder(self) -> str:
        """Where the user saved last, or before any saving, beside the image."""
        last, beside = get_save_history()[0], self._image_folder()
        return beside if Path(last) == Path.home() and os.access(beside, os.W_OK) else last

    def _image_folder(self) -> str:
        """Empty for a layer that is not from a file."""
        layer = self.explorer.layer
        if layer is None:
            return ""
        image = source_of(layer)
        path = (image and image.header and image.header.path) or layer.source.path
        return str(Path(path).absolute().parent) if path else ""


def named(widget: QWidget, name: str, tip: str) -> Any:
    """Give a widget its name for scripts, and its tooltip, which Qt wraps if it is rich text."""
    widget.setObjectName(name)
    widget.setToolTip(f"<p>{tip}</p>")
    return widget
