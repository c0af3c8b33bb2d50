"""Seeing the objects, correcting them, undoing, and leaving with them."""

import json
from threading import current_thread, main_thread

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QTableView

import napari_maxtree as mt
from napari_maxtree.widgets.model import labelled
from tests.widgets.user import LEFT, PLAIN, read_table

Y, X = np.mgrid[:60, :160]


def cone(x, height=200):
    return np.clip(height - 14 * np.hypot(Y - 30, X - x), 0, None).astype(np.uint8)


# Two alone, a touching pair, and a faint one.
CONES = np.max([cone(15), cone(50), cone(85), cone(99), cone(140, 70)], axis=0)


@pytest.fixture
def cones(user):
    layer = user.start(CONES)
    user.choose("attribute", "level")
    user.type("threshold_value", 80)
    user.click("outlines")
    return layer


def test_the_active_layer_is_the_one_on_show(user, viewer, cones):
    assert viewer.layers.selection.active is cones
    user.click("outlines")
    assert viewer.layers.selection.active is user.live


def test_outlines_follow_the_slider_over_the_original(user, cones):
    assert user.count == 3 and cones.visible and not user.live.visible
    outlines = user.outlines
    np.testing.assert_array_equal(outlines.data, mt.build(CONES).labels("level", 80))
    user.type("threshold_value", 120)
    assert user.count == 4 and user.outlines is outlines and len(user.viewer.layers) == 3
    user.click("flip")
    assert cones.visible and not outlines.visible
    user.click("flip")
    assert outlines.visible
    user.click("outlines")
    assert user.live.visible and len(user.viewer.layers) == 2
    user.click("flip")
    assert cones.visible and not user.live.visible


def test_a_task_that_finds_objects_leaves_the_image_in_sight(user):
    layer = user.viewer.add_image(CONES)
    user.choose("task", "count")
    assert layer.visible and user.outlines.visible and not user.live.visible
    assert user.viewer.layers.selection.active is layer  # or hovering would give no value
    user.click_image(30, 15)
    assert user.state.objects.selection is not None
    assert user.viewer.layers.selection.active is layer


def test_corrections_touch_one_object_survive_the_slider_and_are_saved(user, cones, tmp_path):
    user.click_image(30, 20)
    assert user.state.objects.selection.mask.sum() == np.count_nonzero(cone(15) >= 80)
    user.click("remove_object")
    assert user.count == 2
    user.click_image(30, 85)
    user.click("split_object")
    assert user.count == 3
    user.click_image(30, 140)
    user.click("add_object")
    user.type("threshold_value", 70)
    labels = user.outlines.data
    assert user.count == 4 and not labels[30, 15]
    assert len({0, *labels[30, [50, 85, 99, 140]]}) == 5

    user.with_file("save_table", tmp_path / "t.csv")
    assert read_table(tmp_path / "t.csv")["corrected"].tolist() == [False, True, True, True]
    user.with_file("save_labels", tmp_path / "l.tif")
    saved = mt.read(tmp_path / "l.tif")
    np.testing.assert_array_equal(saved.data, labels)
    made = json.loads(saved.recipe)
    assert [each["action"] for each in made["marks"]["corrections"]] == ["remove", "split", "add"]
    assert mt.Recipe.from_dict(made).apply(CONES)[30, 15]
    user.with_file("save_recipe", tmp_path / "r.json")
    assert "corrections" in user.read("notice")

    user.start(CONES.copy(), name="another")
    assert not user.explorer.marking
    user.choose("layer", "image")
    user.click("build")
    np.testing.assert_array_equal(user.outlines.data, labels)


def test_grow_shrink_and_merge(user, cones):
    def size():
        return np.count_nonzero(user.outlines.data == user.outlines.data[30, 50])

    before = size()
    user.click_image(30, 50)
    user.click("grow_object")
    grown = size()
    user.click("shrink_object")
    user.click("shrink_object")
    assert size() < before < grown
    user.click_image(30, 15)
    user.click("merge_object")
    assert user.count == 2 and user.outlines.data[30, 15] == user.outlines.data[30, 50]


def test_undo_and_redo_go_through_settings_and_corrections(user, cones):
    states = [(user.explorer.recipe, user.count)]
    for act in (
        lambda: user.slide(0.3, 0.5, 0.7),
        lambda: (user.click_image(30, 15), user.click("remove_object")),
        lambda: user.choose("add_step", "smooth"),
        lambda: user.choose("connectivity", 2),
    ):
        act()
        states.append((user.explorer.recipe, user.count))
    for state in states[-2::-1]:
        user.click("undo")
        assert (user.explorer.recipe, user.count) == state
    for state in states[1:]:
        user.click("redo")
        assert (user.explorer.recipe, user.count) == state
    assert not user.find("redo").isEnabled()


def test_each_layer_has_its_own_settings_also_after_reopening(user, cones):
    user.choose("mask", "bridge")
    recipe = user.explorer.recipe
    user.start(CONES // 4, name="dim")
    assert user.explorer.recipe.mask == "none" and user.result.any()
    assert [each.attribute for each in user.explorer.recipe.criteria] == ["area"]
    for _ in range(2):
        user.close()
        user.open()
        user.choose("layer", "image")
        assert user.explorer.recipe == recipe and user.read("threshold_value") == "80"
        user.click("build")
    assert len([each for each in user.viewer.layers if each.name.startswith("image filt")]) == 1


def test_choosing_an_image_brings_it_into_view(user, cones):
    far = user.viewer.add_image(CONES, name="far", translate=(900, 900), visible=False)
    user.choose("layer", "far")
    assert far.visible and user.colour_at(930, 915)[0] > 150


def test_painting_changes_features_count_and_table(user, cones, tmp_path):
    user.click("add_labels")
    user.click("add_labels")
    (labels,) = [each for each in user.viewer.layers if each.name.startswith("image labels")]
    labels.fill((30, 15), 0)
    labels.brush_size = 5
    labels.paint((5, 5), 9)
    user.settle()
    areas = [np.count_nonzero(labels.data == n) for n in (2, 3, 9)]
    assert labels.features["area"].tolist() == areas and "as painted" in user.read("status")
    user.with_file("save_table", tmp_path / "t.csv")
    assert read_table(tmp_path / "t.csv")["area"].tolist() == areas
    user.close()
    labels.undo()
    user.settle()
    assert labels.features["label"].tolist() == [2, 3]


def test_labels_that_a_change_outdates_do_not_cover_the_outlines(user, cones):
    user.click("add_labels")
    labels = user.viewer.layers[-1]
    user.click_image(30, 50)
    assert labels.visible
    user.click("remove_object")
    assert user.count == 2 and not labels.visible and "out of date" in user.read("notice")
    assert user.viewer.layers.selection.active is cones

    labels.visible = True
    labels.fill((30, 15), 7)
    user.settle()
    assert user.count == 3 and "lacks the changes" in user.read("notice")
    user.click("undo")  # the stroke, and not the removal
    assert labels.data[30, 15] == 1
    assert user.count == 2 and "1 correction" in user.read("status") and not labels.visible
    user.click("undo")
    assert user.count == 3


def test_a_change_says_that_painting_is_counted_no_more(user, cones):
    user.click("add_labels")
    labels = user.viewer.layers[-1]
    for x in (15, 50):
        labels.fill((30, x), 0)
    user.settle()
    for button, count in (("undo", 2), ("redo", 1)):
        user.click(button)
        assert user.count == count and "as painted" in user.read("status")
    user.type("threshold_value", 90)
    assert user.count == 3 and not labels.visible and "not counted" in user.read("notice")
    assert user.viewer.layers.selection.active is cones


def test_undo_works_from_the_canvas(user, cones):
    user.click_image(30, 50)
    user.click("remove_object")
    user.canvas.setFocus()  # or the panel's own shortcut would answer
    control = Qt.KeyboardModifier.ControlModifier
    for keys, count in ((control, 3), (control | Qt.KeyboardModifier.ShiftModifier, 2)):
        QTest.keyClick(user.canvas, Qt.Key.Key_Z, keys)
        user.settle()
        assert user.count == count


def test_merging_objects_that_lie_apart_says_so(user, cones):
    for x in (15, 50):
        user.click_image(30, x)
    user.click("merge_object")
    assert user.count == 2 and "do not touch" in user.read("notice")


def test_another_colour_is_measured(user, tmp_path):
    user.start(np.stack([CONES, X.astype(np.uint8), 0 * CONES], axis=-1), rgb=True)
    user.choose("channel", "red")
    user.choose("attribute", "level")
    user.type("threshold_value", 80)
    user.choose("measured", "green")
    user.with_file("save_table", tmp_path / "t.csv")
    np.testing.assert_allclose(read_table(tmp_path / "t.csv")["mean_channel_1"], [15, 50, 92])


def test_the_slider_is_fine_near_the_noise_of_an_image_without_background(user):
    noise = np.random.default_rng(0).normal(0, 1, CONES.shape)
    user.start(noise + 5.0 * np.where(CONES > 150, CONES, 0))
    user.choose("attribute", "level")
    slider, places = user.find("threshold_slider"), []
    for level in (3, 10):
        user.type("threshold_value", level)
        places.append(slider.value() / slider.maximum())
    assert places[1] - places[0] > 0.08
    slider.setValue(round(places[0] * slider.maximum()))
    user.settle()
    assert float(user.read("threshold_value")) == pytest.approx(3, abs=0.05)


def test_labels_are_read_in_the_background_and_never_replace_painted_ones(user, cones, monkeypatch):
    readers, checksum = [], labelled.checksum
    monkeypatch.setattr(
        labelled, "checksum", lambda data: readers.append(current_thread()) or checksum(data)
    )
    user.click("add_labels")
    first = user.viewer.layers[-1]
    user.click("add_labels", wait=False)
    assert user.explorer.jobs.job("export").ended.wait(60)
    first.fill((30, 15), 0)
    user.settle()
    assert first in user.viewer.layers and user.viewer.layers[-1] is not first
    assert readers and main_thread() not in readers


def test_the_table_sorts_and_is_linked_to_the_image(user, cones):
    user.click("show_table")
    view = user.panel.window().findChild(QTableView, "table")
    rows, header = view.model(), view.horizontalHeader()
    titles = [rows.headerData(at, Qt.Orientation.Horizontal) for at in range(rows.columnCount())]
    area = titles.index("area")
    for _ in range(2):
        place = QPoint(header.sectionViewportPosition(area) + 12, 8)
        QTest.mouseClick(header.viewport(), LEFT, PLAIN, place)
    sizes = [int(rows.index(row, area).data()) for row in range(3)]
    assert sizes == sorted(np.bincount(user.outlines.data.ravel())[1:], reverse=True)
    QTest.mouseClick(view.viewport(), LEFT, PLAIN, view.visualRect(rows.index(0, 0)).center())
    user.settle()
    assert user.state.objects.selection.mask.sum() == sizes[0]
    user.click_image(30, 50)
    assert rows.index(view.currentIndex().row(), 0).data() == str(user.outlines.data[30, 50])


def test_counting_in_a_drawn_region(user, cones):
    shapes = user.viewer.add_shapes([[[0, 0], [59, 35]]], name="area", scale=(1, 2))
    user.choose("region", "area")
    assert user.count == 2
    shapes.add_ellipses([[[30, 46], [10, 6]]])
    user.settle()
    assert user.count == 3
    painted = user.viewer.add_labels((X < 30).astype(np.uint8), name="left")
    user.choose("region", "left")
    assert user.count == 1
    user.viewer.layers.remove(painted)
    user.settle()
    assert user.count == 3


def test_a_seed_keeps_only_what_is_connected_to_it(user):
    image = CONES + np.uint8(10)
    image[0, 0] = 0
    user.start(image)
    points = user.viewer.add_points([[30, 85]], name="here")
    user.choose("seed", "here")
    user.type("threshold_value", 90)
    pair = np.maximum(cone(85), cone(99)) >= 80
    np.testing.assert_array_equal(user.result, np.where(pair, mt.area_opening(image, 4), 0))
    points.add([30, 15])
    user.settle()
    np.testing.assert_array_equal(user.result > 0, pair | (cone(15) >= 80))
    np.testing.assert_array_equal(user.pasted(), user.result)
    user.viewer.add_labels((cone(50) > 190).astype(np.uint8), name="dab")
    user.choose("seed", "dab")
    np.testing.assert_array_equal(user.result > 0, cone(50) >= 80)


def test_voxel_size_and_axes_are_typed(user):
    layer = user.start(np.stack([CONES] * 3))
    user.type("voxel_size", "2 0.5 0.5 um")
    assert layer.scale.tolist() == [2, 0.5, 0.5] and user.explorer.tree.spacing == (2, 0.5, 0.5)
    for text, message in (("1 2", "one each for Z Y X"), ("1 kg", "no unit"), ("0,5", "commas")):
        user.type("voxel_size", text)
        assert message in user.read("notice") and user.read("voxel_size") == "2 × 0.5 × 0.5 um"
    user.type("axis_names", "t y x")
    assert user.explorer.tree.shape == CONES.shape and "time point" in user.read("keep")
    user.type("axis_names", "T Y")
    assert "3 axes" in user.read("notice")


def test_a_folder_run_names_the_files_that_failed(user, tmp_path):
    for name in ("a.tif", "c.tif"):
        mt.write(tmp_path / name, CONES)
    (tmp_path / "b.tif").write_bytes(b"II*\0 broken")
    user.open_file(tmp_path / "a.tif")
    user.click("build")
    user.type("voxel_size", "0.5 um")
    user.click("outlines")
    user.with_file("run_folder", tmp_path)
    assert "2 of 3 files" in user.read("notice") and "b.tif" in user.read("notice")
    table = read_table(tmp_path / "maxtree_results" / "all_files.csv")
    assert len(table) == 2 * user.count
    np.testing.assert_array_equal(table["physical_size"], table["area"] / 4)
    np.testing.assert_array_equal(mt.read(tmp_path / "maxtree_results/c.tif").data, user.result)

    begun = user.hold_builds()
    user.with_file("run_folder", tmp_path, wait=False)
    begun()
    user.wait_until(user.panel.findChild(type(user.find("build")), "cancel").isVisible)
    user.click("cancel")
    assert [each.name for each in (tmp_path / "maxtree_results_2").iterdir()] == ["recipe.json"]


def test_another_series_of_a_file(user, data_folder):
    path = data_folder / "reported/multiseries.ome.tiff"
    user.open_file(path)
    assert "6" in user.read("notice")
    user.choose("series", 2)
    np.testing.assert_array_equal(user.explorer.layer.data, mt.read(path, series=2).data)


def test_listeners_hear_of_the_outlines_when_a_drag_ends(user, viewer, spots):
    user.start(spots)
    user.state.objects.show(True)
    user.settle()
    layer, heard = user.state.outlines.layer, []
    before = layer.data
    layer.events.data.connect(lambda event: heard.append(event.value))
    user.explorer.update(criteria=[mt.Criterion("area", 100)])
    user.settle()
    assert (before.max(), heard[-1].max()) == (3, 2)
    assert heard[-1] is layer.data
