import csv
import io
import json
import sys

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.cli import main
from tests.tables import assert_same_table, read_table

STACK = np.random.default_rng(0).integers(0, 99, (3, 20, 21), np.uint8)
LARGE = mt.Recipe([mt.Criterion("area", 9)])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mt.write("in.tif", mt.Image(STACK, "CYX"))


def run(line):
    return main(["filter", *line.split(), "--quiet"])


def rows(name):
    with open(name, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("output", ["residue", "attribute_map", "labels"])
def test_out_is_the_output_of_a_version_1_recipe(tmp_path, output):
    old = {"version": 1, "criteria": [{"attribute": "area", "low": 9}], "output": output}
    (tmp_path / "r.json").write_text(json.dumps(old))
    assert run("in.tif out.tif --recipe r.json") == 0
    expected = LARGE.changed(output=output, spatial_axes=(1, 2)).apply(STACK)
    np.testing.assert_array_equal(mt.read("out.tif").data, expected, strict=True)


@pytest.mark.parametrize("target", ["out.tif", "out.zarr --chunks 12"])
def test_recipes_chain_on_one_channel(target):
    LARGE.changed(output="residue", before=[mt.Smooth(0.6)], channel=1).save("a.json")
    mt.Recipe([mt.Criterion("height", 4)]).save("b.json")
    assert run(f"in.tif {target} --recipe a.json --recipe b.json") == 0
    smooth = mt.Smooth(0.6).apply(STACK[1])
    expected = mt.attribute_opening(smooth - mt.area_opening(smooth, 9), "height", 4)
    out = mt.read(target.split()[0])
    assert out.axes == "YX" and expected.any()
    np.testing.assert_array_equal(out.data, expected)
    np.testing.assert_array_equal(
        mt.Recipe.from_dict(json.loads(out.recipe)).apply(STACK), expected
    )


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("CYX", "--labels --channel 1 --measure 2"),
        ("CYX", "--measure 0"),
        ("YXS", "--labels --measure 1"),
    ],
)
def test_labels_and_table_in_chunks_are_those_in_memory(axes, options, tmp_path):
    mt.write("in.tif", mt.Image(np.moveaxis(STACK, 0, -1) if axes == "YXS" else STACK, axes))
    LARGE.changed(labels="innermost", before=[mt.Smooth(0.6), LARGE]).save("r.json")
    for target in ("whole.zarr", "cut.zarr --chunks 12"):
        assert run(f"in.tif {target} --recipe r.json --voxel-size 2,0.5 --table {options}") == 0
    assert_same_table(*map(read_table, ("cut_table.csv", "whole_table.csv")))
    assert len(rows("cut_table.csv")) > 3 and not list(tmp_path.glob(".*"))
    if "--labels" in options:
        cut, whole = mt.read("cut_labels.zarr"), mt.read("whole_labels.zarr")
        np.testing.assert_array_equal(cut.data, whole.data, strict=True)
        assert (cut.axes, cut.spacing, cut.categories) == (whole.axes, whole.spacing, True)
        assert json.loads(cut.recipe) == json.loads(whole.recipe)


def test_a_finish_in_chunks_is_refused_before_anything_is_written(tmp_path, capsys):
    LARGE.changed(finish=[mt.Split()]).save("r.json")
    assert run("in.tif out.zarr --recipe r.json --chunks 12 --labels") == 1
    assert "the finish Split needs the whole tree" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.tif", "r.json"]


def test_a_batch_by_wildcard_measures_another_channel_into_one_table():
    mt.write("in2.tif", mt.Image(STACK[::-1], "CYX"))
    assert run("in*.tif out --attribute level --min 90 --channel 0 --table --measure 2") == 0
    every = rows("out/all_files.csv")
    assert len(every) == len(rows("out/in_table.csv")) + len(rows("out/in2_table.csv"))
    total = sum(float(r["mean_channel_2"]) * int(r["area"]) for r in every if r["file"] == "in.tif")
    assert total == pytest.approx(STACK[2][STACK[0] >= 90].sum())


def test_saved_labels_are_filtered_as_objects():
    cells = np.uint8([[5, 5, 5, 6, 6, 6], [2, 0, 0, 0, 0, 9]])
    mt.write("cells.tif", mt.Image(cells, categories=True))
    np.save("cells.npy", cells)
    assert run("cells.tif a.npy --attribute area --min 2") == 0
    assert run("cells.npy b.npy --attribute area --min 2 --categories") == 0
    assert np.load("a.npy").tolist() == np.load("b.npy").tolist() == [[5, 5, 5, 6, 6, 6], [0] * 6]


def test_a_name_that_the_console_lacks_letters_for(monkeypatch):
    mt.write("細胞.tif", STACK)
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    assert main(["info", "細胞.tif", "in.tif"]) == 0
    assert main(["filter", "細胞.tif", "in.tif", "out", "--attribute", "area", "--min", "3"]) == 0
    assert b"\\u7d30" in console.buffer.getvalue() and mt.read("out/in.tif").shape == STACK.shape
