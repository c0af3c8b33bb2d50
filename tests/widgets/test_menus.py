import numpy as np
import pytest
from qtpy.QtWidgets import QCheckBox, QDialog, QFileDialog, QRadioButton

from napari_maxtree.io import read, write
from napari_maxtree.widgets.panel import ExplorerPanel
from tests.io.test_layers import DATA, IMAGE


@pytest.mark.parametrize("extension", [".tif", ".nrrd"])
def test_file_menu(viewer, monkeypatch, tmp_path, extension):
    source, target = tmp_path / f"a{extension}", tmp_path / f"b{extension}"
    write(source, IMAGE)

    def trigger(text):
        menu = viewer.window.file_menu
        menu.aboutToShow.emit()
        next(a for a in menu.actions() if a.text().startswith(text)).trigger()

    def choose_reader(dialog):
        # napari claims these extensions too, so it asks.
        next(b for b in dialog.findChildren(QRadioButton) if b.text() == "Max-Tree").click()
        dialog.findChild(QCheckBox).setChecked(False)  # leave the preferences alone
        return True

    def save_as(*args, filter, **options):
        return str(target), next(f for f in filter.split(";;") if f.startswith("Max-Tree"))

    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *a, **k: ([str(source)], ""))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", save_as)
    monkeypatch.setattr(QDialog, "exec_", choose_reader)
    trigger("Open File(s)")
    (layer,) = viewer.layers
    assert layer.source.reader_plugin == "napari-maxtree"
    assert (layer.rgb, tuple(layer.scale), layer.axis_labels) == (False, (2, 0.5, 0.25), (*"ZYX",))
    assert str(layer.units[0]) == "micrometer"
    trigger("Save Selected")
    np.testing.assert_array_equal(read(target).data, DATA, strict=True)
    assert read(target).geometry == IMAGE.geometry


def test_the_plugins_menu_toggles_the_launched_panel(user, viewer):
    menu = viewer.window.plugins_menu
    menu.aboutToShow.emit()
    ours = next(action for action in menu.actions() if action.text() == "Max-Tree").menu()
    explorer = next(action for action in ours.actions() if "Explorer" in action.text())
    for visible in (False, True):
        explorer.trigger()
        panels = [w for w in viewer.window.dock_widgets.values() if isinstance(w, ExplorerPanel)]
        assert (panels, user.panel.isVisible()) == ([user.panel], visible)
