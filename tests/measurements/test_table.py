import csv

import numpy as np
import pytest
from skimage.measure import regionprops_table

import napari_maxtree as mt
from napari_maxtree.measurements import joined, measure, measure_frame, write_csv, write_table


@pytest.mark.parametrize("which", ["outermost", "innermost"])
def test_the_table_equals_scikit_image(which):
    image, other = np.random.default_rng(0).integers(0, 40, (2, 9, 12, 14))
    tree = mt.build(image, spacing=(2, 1, 1))
    labels = tree.node_labels("area", 3, 30, which=which)
    table = measure(tree, labels, intensity={"other": other})
    wanted = ["label", "area", "centroid", "bbox", "intensity_mean", "intensity_max"]
    expected = regionprops_table(tree.paint(labels), other, wanted)
    assert len(table["label"]) > 10
    for ours, theirs in {
        "label": "label",
        "area": "area",
        "centroid_z": "centroid-0",
        "centroid_x": "centroid-2",
        "start_y": "bbox-1",
        "stop_x": "bbox-5",
        "mean_other": "intensity_mean",
        "max_other": "intensity_max",
    }.items():
        np.testing.assert_allclose(table[ours], expected[theirs], err_msg=ours)
    np.testing.assert_allclose(table["physical_size"], 2 * expected["area"])


def test_names_in_a_csv_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", {"@x": ["=1+1", 'µ, "b"\nc'], "value": np.array([-1.5, 2])})
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["'@x", "value"], ["'=1+1", "-1.5"], ['µ, "b"\nc', "2.0"]]


def test_attributes_that_need_the_tree_are_those_of_each_label():
    tree = mt.build(np.array([0, 9, 9, 0, 2, 3, 0, 5, 6, 7]))
    table = measure(tree, tree.node_labels("area", 2), ["height", "flatness"])
    assert dict(zip(table["start_x"], table["height"], strict=True)) == {1: 9, 4: 3, 7: 7}
    assert "flatness" not in table


def test_tables_with_different_columns_are_joined():
    first = {"label": np.array([2**60 + 1]), "channel": np.array([0]), "unit": np.array(["um"])}
    table = joined([first, {"channel": ["DAPI"], "ra": [1.5]}, {"label": [], "flux": []}])
    assert table["label"][0] == 2**60 + 1
    assert np.isnan(table["label"][1])
    assert (table["channel"].tolist(), table["unit"].tolist()) == (["0", "DAPI"], ["um", ""])
    np.testing.assert_array_equal(table["ra"], [np.nan, 1.5])
    np.testing.assert_array_equal(table["flux"], [np.nan, np.nan])
    assert joined([]) == {}


@pytest.mark.parametrize("count", [0, 2])
def test_a_fits_table_keeps_values_and_units(tmp_path, count):
    tables = pytest.importorskip("astropy.table")
    labels = np.array([[1, 1], [0, 2]]).clip(0, count)
    image = mt.Image(np.array([[-3, 4], [0, 5]], np.int8), "YX", (2, 2), ("um", "um"))
    table = measure_frame(labels, image.data, image=image) | {"file": ["α.tif"] * count}
    write_table(tmp_path / "t.FITS", table)
    read = tables.Table.read(tmp_path / "t.FITS")
    assert (read.colnames, len(read)) == (list(table), count)
    for name in set(table) - {"file"}:
        assert read[name].tolist() == table[name].tolist(), name
    if count:
        assert read["physical_size"].quantity.to_value("nm2") == pytest.approx([8e6, 4e6])
        assert read["file"][0] == "\\u03b1.tif"


def test_a_table_that_cannot_be_written_leaves_the_old_file(tmp_path):
    write_table(path := tmp_path / "t.csv", {"a": [1]})
    with pytest.raises(ValueError, match="column 'b'"):
        write_table(path, {"a": [1], "b": [1, 2]})
    with pytest.raises(mt.FileError, match=r"t\.xls: .* must end in one of \.csv, \.fits"):
        write_table(tmp_path / "t.xls", {"a": [1]})
    with pytest.raises(mt.FileError, match="cannot be written"):
        write_table(tmp_path / "missing" / "t.csv", {"a": [1]})
    assert [each.read_text("utf-8-sig").split() for each in tmp_path.iterdir()] == [["a", "1"]]
