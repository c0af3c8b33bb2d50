import csv

import numpy as np
import pytest
from skimage.measure import regionprops_table

import napari_maxtree as mt
from napari_maxtree.measurements import measure, write_csv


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
