import csv
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import zarr

import napari_maxtree as mt
from napari_maxtree.cli import main
from napari_maxtree.safety import limits

VOLUME = np.random.default_rng(0).integers(-99, 99, (9, 20, 21), np.int16)
AREA = "--attribute area --min 5"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mt.write("in.tif", mt.Image(VOLUME, "ZYX", (2, 0.5, 0.5), ("um",) * 3))
    return tmp_path


@pytest.fixture
def run(capsys):
    """Runs a command line, checks its exit code, and returns all that it printed."""

    def run(line, code=0):
        try:
            returned = main(line.split())
        except SystemExit as stop:
            returned = stop.code
        printed = "".join(capsys.readouterr())
        assert returned == code, printed
        return printed

    return run


def test_every_option_reaches_the_tree_and_geometry_is_kept(run):
    line = "--attribute physical_size --min 2 --max 90 --rule subtractive --kind min"
    assert "100%" in run(f"filter in.tif out.nrrd {line} --connectivity 2 --workers 1")
    tree = mt.build(VOLUME, kind="min", connectivity=2, spacing=(2, 0.5, 0.5))
    out = mt.read("out.nrrd")
    np.testing.assert_array_equal(out.data, tree.filter("physical_size", 2, 90, rule="subtractive"))
    assert out.spacing == (2, 0.5, 0.5)
    recipe = mt.Recipe.from_dict(json.loads(out.recipe))
    np.testing.assert_array_equal(recipe.apply(VOLUME), out.data)


def test_a_recipe_and_overrides(run):
    recipe = mt.Recipe([mt.Criterion("area", 3), mt.Criterion("height", 9)], kind="min")
    recipe.save("r.json")
    run("filter in.tif a.npy --recipe r.json")
    np.testing.assert_array_equal(np.load("a.npy"), recipe.apply(VOLUME))
    run(f"filter in.tif b.npy --recipe r.json {AREA}")
    np.testing.assert_array_equal(np.load("b.npy"), mt.area_closing(VOLUME, 5))


def test_a_mask_file(run):
    np.save("mask.npy", VOLUME[::-1])
    run(f"filter in.tif out.npy {AREA} --mask mask.npy")
    expected = mt.build(VOLUME, connectivity_mask=VOLUME[::-1]).filter("area", 5)
    np.testing.assert_array_equal(np.load("out.npy"), expected)


def test_residue_labels_and_table(run):
    run(f"filter in.tif out.nii.gz {AREA} --max 30 --residue --labels --table")
    tree = mt.build(VOLUME)
    residue = mt.residue(VOLUME, tree.filter("area", 5, 30))
    np.testing.assert_array_equal(mt.read("out_residue.nii.gz").data, residue)
    labels = mt.read("out_labels.nii.gz").data
    np.testing.assert_array_equal(labels, tree.labels("area", 5, 30))
    with open("out_table.csv", encoding="utf-8-sig") as file:
        areas = [int(row["area"]) for row in csv.DictReader(file)]
    assert areas == np.bincount(labels.ravel())[1:].tolist()


def test_a_bad_file_is_named_and_the_batch_goes_on(run, folder):
    (folder / "cut.tif").write_bytes((folder / "in.tif").read_bytes()[:900])
    mt.write("last.nrrd", VOLUME)
    printed = run(f"filter in.tif cut.tif missing.tif last.nrrd out {AREA} --quiet", 1)
    assert [line.split(":")[1].strip() for line in printed.splitlines()] == [
        "cut.tif",
        "missing.tif",
        "2 of 4 files failed",
    ]
    assert sorted(os.listdir("out")) == ["in.tif", "last.nrrd"]
    np.testing.assert_array_equal(mt.read("out/last.nrrd").data, mt.area_opening(VOLUME, 5))


def test_nothing_is_overwritten_unasked_and_an_input_never(run, folder):
    before = (folder / "in.tif").read_bytes()
    (folder / "out.tif").write_text("precious")
    assert "--overwrite" in run(f"filter in.tif out.tif {AREA}", 1)
    assert "folder" in run(f"filter in.tif in.tif out.tif {AREA} --overwrite", 1)
    assert (folder / "out.tif").read_text() == "precious"
    run(f"filter in.tif out.tif {AREA} --overwrite")
    os.symlink("in.tif", "link.tif")
    for target in ("in.tif", "link.tif", "."):
        assert "an input" in run(f"filter in.tif {target} {AREA} --overwrite", 1)
    assert (folder / "in.tif").read_bytes() == before


def test_two_inputs_never_share_an_output(run):
    os.mkdir("other")
    shutil.copy("in.tif", "other")
    assert "another input" in run(f"filter in.tif other/in.tif out {AREA} --overwrite", 1)


def test_frames_and_unnamed_axes(run):
    movie = np.stack([VOLUME, VOLUME[::-1]])
    np.save("movie.npy", movie)
    assert "--axes" in run(f"filter movie.npy out.npy {AREA}", 1)
    run(f"filter movie.npy out.npy {AREA} --axes tzyx")
    np.testing.assert_array_equal(np.load("out.npy"), [mt.area_opening(t, 5) for t in movie])
    for name, option in (("a.npy", "--axes TYX"), ("b.npy", "--slice-by-slice")):
        run(f"filter in.tif {name} {AREA} {option}")
        np.testing.assert_array_equal(np.load(name), [mt.area_opening(z, 5) for z in VOLUME])


def test_a_real_hyperstack_goes_frame_by_frame(run, data_folder):
    source = data_folder / "formats/imagej_TZCYX.tiff"
    shutil.copy(source, "stack.tiff")
    run(f"filter stack.tiff out/ {AREA}")
    image, out = mt.read(source), mt.read("out/stack.tiff")
    assert (out.axes, out.spacing) == (image.axes, image.spacing)
    np.testing.assert_array_equal(out.data[1, :, 0], mt.area_opening(image.data[1, :, 0], 5))


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("in.tif o.tif", 2, "--attribute"),
        ("in.tif o.tif --attribute size --min 1", 2, "'size'"),
        ("in.tif o.tif --attribute area", 2, "--min or --max"),
        ("in.tif o.tif --attribute area --min 9 --max 2", 1, "above high"),
        ("in.tif o.tif --attribute area --min nan", 1, "low"),
        (f"in.tif o.tif {AREA} --connectivity 26", 1, "connectivity"),
        (f"in.tif o.tif {AREA} --workers 0", 2, "at least 1"),
        (f"in.tif o.xyz {AREA}", 1, "unknown file type"),
        (f"in.tif no/o.tif {AREA}", 1, "does not exist"),
        (f"in.tif o.tif {AREA} --axes YX", 1, "one letter per axis"),
        (f"in.tif o.tif {AREA} --chunks 8", 1, ".zarr"),
        ("in.tif o.zarr --task count --chunks 8 --labels", 1, "fit the task to a crop"),
        ("in.tif o.tif --recipe in.tif", 1, "in.tif"),
    ],
)
def test_wrong_arguments_name_the_cause_and_write_nothing(line, code, message, run):
    assert message in run(f"filter {line}", code)
    assert os.listdir() == ["in.tif"]


def test_info(run):
    printed = run("info in.tif")
    for fact in ("9 x 20 x 21", "ZYX", "int16", "2 µm x 0.5 µm x 0.5 µm", "KiB"):
        assert fact in printed.replace("um", "µm")
    assert "nothing.tif" in run("info nothing.tif in.tif", 1)


def test_needs_no_display_and_imports_no_qt():
    script = (
        "import sys, napari_maxtree; from napari_maxtree.cli import main;"
        "assert not {'tifffile', 'numba'} & set(sys.modules);"
        f"assert main('filter in.tif out.tif {AREA}'.split()) == 0 == main(['info', 'in.tif']);"
        "assert not {'qtpy', 'PyQt5', 'PyQt6', 'napari'} & set(sys.modules)"
    )
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    np.testing.assert_array_equal(mt.read("out.tif").data, mt.area_opening(VOLUME, 5))


def test_chunks_write_ome_zarr_with_scale_and_pyramid(run):
    movie = np.random.default_rng(1).integers(0, 9, (2, 5, 140, 30), np.uint8)
    mt.write("big.tif", mt.Image(movie, "TZYX", (1, 2, 0.5, 0.5), ("s", "um", "um", "um")))
    run(f"filter big.tif out.zarr {AREA} --chunks 3,50,16 --residue")
    expected = np.stack([mt.area_opening(frame, 5) for frame in movie])
    np.testing.assert_array_equal(mt.read("out.zarr").data, expected)
    np.testing.assert_array_equal(mt.read("out_residue.zarr").data, movie - expected)
    assert mt.read("out.zarr").spacing == (1, 2, 0.5, 0.5)
    assert len(zarr.open("out.zarr").attrs["multiscales"][0]["datasets"]) > 1


def test_an_input_that_would_not_fit_goes_in_chunks_by_itself(run, monkeypatch):
    zarr.create_array("big.zarr", data=VOLUME, chunks=(3, 5, 7))
    monkeypatch.setattr("napari_maxtree.recipe.batch.chunked.default_chunks", lambda *_: (3, 10, 7))
    monkeypatch.setattr(limits, "MAX_VOXELS", 1000)
    run(f"filter big.zarr out.zarr {AREA}")
    assert "in chunks" in run("info big.zarr")
    monkeypatch.setattr(limits, "MAX_VOXELS", 10**6)
    np.testing.assert_array_equal(mt.read("out.zarr").data, mt.area_opening(VOLUME, 5))


def test_a_failure_in_mid_run_leaves_no_output(run, folder):
    zarr.create_array("big.zarr", data=VOLUME, chunks=(3, 5, 7))
    (folder / "big.zarr/c/2/3/2").write_bytes(b"damaged")
    assert "big.zarr" in run(f"filter big.zarr out.zarr {AREA} --chunks 6", 1)
    assert sorted(os.listdir()) == ["big.zarr", "in.tif"]


def test_a_cluster(run, folder):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        where = f"--chunks 8 --scheduler {cluster.scheduler_address}"
        run(f"filter in.tif out.zarr {AREA} --max 40 --labels --table {where}")
        assert cluster.scheduler.n_tasks > 0
    labels = mt.build(VOLUME).labels("area", 5, 40)
    np.testing.assert_array_equal(mt.read("out_labels.zarr").data, labels)
    assert len((folder / "out_table.csv").read_bytes().splitlines()) - 1 == labels.max() > 9
    np.testing.assert_array_equal(mt.read("out.zarr").data, mt.build(VOLUME).filter("area", 5, 40))
