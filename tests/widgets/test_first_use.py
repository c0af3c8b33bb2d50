"""What a newcomer must be able to see and find."""

import time
from pathlib import Path

import numpy as np
import pytest
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

import napari_maxtree as mt
from napari_maxtree.widgets.model.result import Result
from napari_maxtree.widgets.model.scale import Scale
from napari_maxtree.widgets.views import view
from tests.widgets.test_objects import CONES, cone


def test_the_narrowest_panel_shows_all_tabs_and_criteria(user, phantom):
    user.start(phantom)
    user.choose("task", "vessels")
    user.panel.window().resizeDocks([user.panel.parent()], [50], Qt.Orientation.Horizontal)
    user.settle()
    bar, criteria = user.find("tabs").tabBar(), user.find("criteria")
    assert bar.width() >= bar.sizeHint().width()
    assert criteria.viewport().height() >= criteria.count() * criteria.sizeHintForRow(0)


@pytest.mark.parametrize("starts_in_3d", [False, True])
def test_the_thumbnail_shows_the_volume(user, viewer, phantom, starts_in_3d, monkeypatch):
    read = Result.read  # slower than the pause after which listeners are told
    monkeypatch.setattr(Result, "read", lambda *args: time.sleep(0.5) or read(*args))
    viewer.add_image(phantom)
    viewer.dims.ndisplay = 3 if starts_in_3d else 2
    user.choose("task", "vessels")
    viewer.dims.ndisplay = 3
    user.settle()
    live = user.live
    thumbnail = live.thumbnail
    plain = Image(user.result.max(axis=0), contrast_limits=live.contrast_limits)
    assert thumbnail[..., :3].any()
    np.testing.assert_array_equal(thumbnail, plain.thumbnail)


def test_the_selected_object_is_named_and_stands_out_in_3d(user, viewer):
    user.start(np.stack([CONES] * 5))
    user.choose("attribute", "level")
    user.type("threshold_value", 80)
    user.click("outlines")
    user.click_image(30, 140)
    assert f"To add: {user.state.objects.selection.mask.sum():,} voxels" in user.read("status")
    user.click_image(30, 50)
    assert f"no. 2, {5 * np.count_nonzero(cone(50) >= 80):,} voxels" in user.read("status")
    viewer.dims.ndisplay = 3
    user.settle()
    assert min(user.colour_at(30, 50)) > 170 > min(user.colour_at(30, 15))
    user.click_image(30, 15)
    assert "no. 1," in user.read("status")
    assert min(user.colour_at(30, 15)) > 170 > min(user.colour_at(30, 50))


def test_dialogs_start_beside_the_image(user, tmp_path, monkeypatch):
    mt.write(tmp_path / "a.tif", CONES)
    user.open_file(tmp_path / "a.tif")
    user.click("build")
    starts, history = [], [str(Path.home())]
    monkeypatch.setattr(view, "get_save_history", lambda: history)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *a: starts.append(a[2]))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: (starts.append(a[2]), ""))
    user.click("save_table")
    history[0] = str(tmp_path / "saved")
    user.click("save_table")
    user.click("run_folder")
    assert list(map(Path, starts)) == [tmp_path / "a.csv", tmp_path / "saved/a.csv", tmp_path]


def test_a_folder_run_gives_a_whole_reason(user, tmp_path):
    mt.write(tmp_path / "a.tif", CONES)
    user.open_file(tmp_path / "a.tif")
    user.click("build")
    (tmp_path / f"{'long name ' * 20}.tif").write_bytes(b"broken")
    user.with_file("run_folder", tmp_path)
    assert user.read("notice").splitlines()[1].endswith(("long…", "name…"))


def test_the_help_says_when_values_are_not_the_images(user):
    user.start(CONES)
    user.choose("attribute", "level")
    assert "Steps" not in user.read("description")
    user.choose("add_step", "Rescale to 16 bits")
    assert "after the Steps" in user.read("description")


@pytest.mark.parametrize(
    ("scale", "texts"),
    [
        (Scale(-138, 226, False, False), "-100 0 100 200"),
        (Scale(0.25, 3.7, True, False), "0.5 1 2"),
        (Scale(1, 2e6, True, True), "1 100 10000 1e6"),
        (Scale(-140, 380, False, False, 2), "-100 -10 0 10 100"),
        (Scale(1, 3, True, True), "1 2 3"),
        (Scale(1000.1, 1000.9, False, False), "1000.2 1000.4 1000.6 1000.8"),
    ],
)
def test_ticks_are_round(scale, texts):
    assert [text for _, text in scale.ticks()] == texts.split()
    assert all(scale.exact(at) == pytest.approx(float(text)) for at, text in scale.ticks())
