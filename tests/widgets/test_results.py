import csv
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_maxtree as mt
from napari_maxtree.io.layers import open_in


def test_a_kept_layer_is_frozen_and_carries_its_recipe(user, viewer, spots):
    user.start(spots)
    user.type("threshold_value", 30)
    user.click("keep")
    user.type("threshold_value", 300)
    kept = viewer.layers["image filtered"]
    np.testing.assert_array_equal(kept.data, mt.area_opening(spots, 30), strict=True)
    for layer in (kept, user.live):
        recipe = mt.Recipe.from_dict(layer.metadata["maxtree_recipe"])
        np.testing.assert_array_equal(recipe.apply(spots), layer.data)


def test_residue_of_signed_values_and_attribute_map(user):
    image = np.full((20, 20), -128, np.int8)
    image[2:4, 2:4] = 127
    image[10:15, 10:16] = 0
    user.start(image)
    user.type("threshold_value", 10)
    user.choose("output", "residue")
    np.testing.assert_array_equal(user.result, (image == 127) * np.uint8(255), strict=True)
    user.choose("output", "attribute_map")
    np.testing.assert_array_equal(user.result, (image == 0) * 30)
    assert user.live.contrast_limits == [0, 30]


def test_labels_features_and_csv(user, viewer, spots, tmp_path):
    viewer.add_image(np.tile(np.arange(80.0), (60, 1)), name="<b>x</b>")
    user.start(spots, name="=1+1")
    user.type("threshold_value", 10)
    user.choose("measured", "<b>x</b>")
    user.click("add_labels")
    labels = viewer.layers[-1]
    np.testing.assert_array_equal(labels.data, mt.build(spots).labels("area", 10))
    row = labels.features.set_index("label").loc[labels.data[41, 30]]
    assert (row["area"], row["centroid_y"], row["mean_<b>x</b>"]) == (180, 41, 39.5)
    assert user.read("notice").startswith("2 objects")
    assert user.find("notice").textFormat() == Qt.TextFormat.PlainText
    user.choose("labels", "innermost")
    user.with_file("save_table", tmp_path / "table.csv")
    with open(tmp_path / "table.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert sorted((row["area"], row["layer"]) for row in rows) == [
        ("180", "'=1+1"),
        ("25", "'=1+1"),
    ]


def test_recipes_are_saved_loaded_and_copied(user, viewer, phantom, tmp_path):
    user.start(phantom, name='it\'s "x"', scale=(2, 1, 1))
    user.choose("task", "round")
    expected = user.result
    user.click("copy_snippet")
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_array_equal(names["result"], expected, strict=True)
    path = tmp_path / "round.json"
    user.with_file("save_recipe", path)
    user.choose("task", "holes")
    user.with_file("load_recipe", path)
    np.testing.assert_array_equal(user.result, expected)
    path.write_text(path.read_text().replace('"rule"', '"rulle"'))
    user.with_file("load_recipe", path)
    assert "round.json: unknown key 'rulle'" in user.read("notice")
    np.testing.assert_array_equal(user.result, expected)


def test_trees_are_saved_and_loaded(user, viewer, spots, tmp_path):
    user.start(spots, scale=(2, 3))
    user.choose("kind", "dark")
    user.type("threshold_value", 4500)
    path, expected = tmp_path / "spots.maxtree", user.result
    user.with_file("save_tree", path)
    user.choose("kind", "bright")
    user.with_file("load_tree", path)
    assert len(viewer.layers) == 2
    assert "built in" not in user.read("status")
    np.testing.assert_array_equal(user.result, expected)
    viewer.layers.clear()
    user.settle()
    user.with_file("load_tree", path)
    np.testing.assert_array_equal(viewer.layers["spots"].data, spots)
    assert user.explorer.tree.spacing == (2, 3)
    path.write_bytes(path.read_bytes()[:300])
    user.with_file("load_tree", path)
    assert "spots.maxtree" in user.read("notice")
    assert "Loaded" not in user.read("notice")


def test_the_form_filters_once(viewer, spots, qtbot):
    viewer.add_image(spots, scale=(2, 2))
    dock, form = viewer.window.add_plugin_dock_widget("napari-maxtree", "Attribute Filter")
    QTest.mouseClick(form.call_button.native, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=120_000)
    viewer.window.remove_dock_widget(dock)
    np.testing.assert_array_equal(viewer.layers[-1].data, mt.area_opening(spots, 100))
    assert tuple(viewer.layers[-1].scale) == (2, 2)


def test_many_threads_filter_while_napari_colours_labels(user, viewer, phantom):
    user.start(phantom)
    user.click("add_labels")
    labels, tree = viewer.layers[-1], user.explorer.tree
    expected = {size: tree.filter("area", size) for size in range(2, 26)}

    def agrees(size):
        own = mt.build(phantom).filter("area", size)
        shared = tree.filter("area", size)
        return np.array_equal(own, expected[size]) and np.array_equal(shared, expected[size])

    with ThreadPoolExecutor(8) as pool:
        answers = [pool.submit(agrees, size) for size in expected]
        while not all(answer.done() for answer in answers):
            labels.new_colormap()
            QApplication.processEvents()
    assert all(answer.result() for answer in answers)
    np.testing.assert_array_equal(labels.data, tree.labels("area", user.state.tuning.criterion.low))


def test_an_angiogram_from_file_to_file(user, viewer, data_folder, tmp_path):
    source = open_in(viewer, data_folder / "volumes" / "aneurism.nhdr")
    user.click("build")
    user.choose("attribute", "non_compactness")
    user.choose("rule", "subtractive")
    user.slide(0.1, 0.3, 0.45)
    user.live.save(str(tmp_path / "vessels.nrrd"), plugin="napari-maxtree")
    low = user.state.tuning.criterion.low
    expected = mt.build(source.data).filter("non_compactness", low, rule="subtractive")
    np.testing.assert_array_equal(mt.read(tmp_path / "vessels.nrrd").data, expected, strict=True)
    assert 0.5 < expected.sum() / source.data.sum() < 0.99


def test_counting_nuclei(user, viewer, data_folder):
    open_in(viewer, data_folder / "images" / "BBBC022_A02_s9.tif")
    viewer.dims.set_current_step(0, 0)
    user.choose("task", "count")
    user.choose("measured", "channel 1")
    user.click("add_labels")
    labels, second = viewer.layers[-1], viewer.layers[0].data[1]
    assert 22 <= len(labels.features) <= 27
    first = labels.features.iloc[0]
    assert first["mean_channel_1"] == pytest.approx(second[labels.data[0] == 1].mean())


@pytest.mark.parametrize("ending", [".tif", ".nrrd", ".nii", ".mha", ".mrc"])
def test_save_offers_the_sources_format_and_keeps_its_geometry(
    user, viewer, phantom, tmp_path, monkeypatch, ending
):
    mt.write(tmp_path / f"scan{ending}", mt.Image(phantom, "ZYX", (2, 0.5, 0.5), ("mm",) * 3))
    source = mt.read(tmp_path / f"scan{ending}")
    open_in(viewer, tmp_path / f"scan{ending}")
    user.choose("task", "specks")
    user.type("threshold_value", 30)
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *a: (str(tmp_path / Path(a[2]).name), "")
    )
    user.click("save_image")
    saved = mt.read(tmp_path / f"scan_filtered{ending}")
    np.testing.assert_array_equal(saved.data, mt.area_opening(source.data, 30), strict=True)
    assert saved.geometry == source.geometry


def test_save_writes_every_frame_and_names_a_wrong_ending(user, spots, tmp_path):
    user.start(np.stack([spots, spots[::-1]]), axis_labels=("T", "Y", "X"))
    user.type("threshold_value", 30)
    user.with_file("save_image", tmp_path / "movie.avi")
    assert "movie.avi: unknown file type" in user.read("notice")
    user.with_file("save_image", tmp_path / "movie.tif")
    saved, expected = mt.read(tmp_path / "movie.tif"), mt.area_opening(spots, 30)
    np.testing.assert_array_equal(saved.data, [expected, expected[::-1]])
    assert saved.axes == "TYX" and json.loads(saved.recipe) == user.live.metadata["maxtree_recipe"]


def test_dialogs_add_the_extension_and_remember_the_folder(user, spots, tmp_path, monkeypatch):
    user.start(spots)
    user.with_file("save_recipe", tmp_path / "mine")
    assert mt.Recipe.load(tmp_path / "mine.json") == user.explorer.recipe
    offered = []
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *a: (offered.append(a[2]), ""))
    user.click("save_table")
    assert offered == [str(tmp_path / "image.csv")]


def test_the_count_warns_of_objects_cut_down_to_the_upper_bound(user):
    image = np.zeros((30, 200), np.uint8)
    image[5, 10:190] = np.arange(180) + 1
    user.start(image)
    user.type("upper_value", 100)
    user.click("add_labels")
    assert user.read("notice").startswith("1 object,")
    assert "may have cut 1 of them" in user.read("notice")


def test_a_message_leaves_the_sliders_where_they_are(user, spots):
    user.start(spots)
    slider = user.find("threshold_slider")
    before = slider.mapToGlobal(slider.rect().center())
    user.click("keep")
    assert "Kept as" in user.read("notice")
    assert slider.mapToGlobal(slider.rect().center()) == before


def test_a_reopened_panel_takes_the_source_and_not_its_result(user, viewer, spots):
    source = user.start(spots)
    user.close()
    assert viewer.layers.selection.active is not source
    user.open()
    assert user.explorer.layer is source
