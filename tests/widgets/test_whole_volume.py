"""A layer too large for one tree: tuned on a region, then filtered in chunks."""

import time
from contextlib import contextmanager, nullcontext

import dask.array as da
import numpy as np
import pytest
from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog

import napari_maxtree as mt
from napari_maxtree.safety import limits
from tests.tables import assert_same_table, read_table


def tune_on_a_region(user, data):
    user.monkeypatch.setattr(limits, "MAX_VOXELS", data.size - 1)
    user.start(data, contrast_limits=(0, 255), scale=(2, 2, 2))
    assert user.explorer.tree is None
    user.viewer.scene.camera.zoom *= 3
    user.click("offer")


def test_a_layer_too_large_is_tuned_on_the_region_in_view(user, phantom):
    tune_on_a_region(user, da.from_array(phantom, chunks=32))
    assert "cut at its edge" in user.read("notice")
    user.type("threshold_value", 9)
    corner = np.rint(user.live.translate / 2).astype(int)
    region = phantom[tuple(map(slice, corner, corner + user.result.shape))]
    assert corner.min() > 0
    np.testing.assert_array_equal(user.result, mt.area_opening(region, 9))


@pytest.mark.parametrize("output", ["filtered", "residue"])
def test_applying_to_the_whole_volume(user, viewer, phantom, tmp_path, output):
    tune_on_a_region(user, da.from_array(phantom, chunks=32))
    user.type("threshold_value", 90)
    user.choose("output", output)
    user.with_file("apply_whole", tmp_path / "whole.ome.zarr")
    user.monkeypatch.undo()
    layer = viewer.layers[-1]
    data = layer.data[0] if layer.multiscale else layer.data
    assert isinstance(data, da.Array)
    np.testing.assert_array_equal(data, user.explorer.recipe.apply(phantom))
    assert mt.read(tmp_path / "whole.ome.zarr").spacing == (2, 2, 2)


def test_the_result_is_shown_with_the_layers_order_of_axes(user, viewer, phantom, tmp_path):
    stack = np.stack([255 - phantom[:20], phantom[:20]], axis=1)
    user.monkeypatch.setattr(limits, "MAX_VOXELS", stack.size // 2 - 1)
    user.start(stack, axis_labels=tuple("ZCYX"))
    viewer.scene.camera.zoom *= 3
    user.click("offer")
    user.type("threshold_value", 90)
    user.monkeypatch.undo()
    user.with_file("apply_whole", tmp_path / "whole.ome.zarr")
    assert mt.read(tmp_path / "whole.ome.zarr").axes == "CZYX"
    expected = [mt.area_opening(stack[:, channel], 90) for channel in range(2)]
    np.testing.assert_array_equal(viewer.layers[-1].data, np.stack(expected, axis=1))


def test_a_layer_in_memory_is_not_copied_for_a_region(user, phantom):
    tune_on_a_region(user, phantom)
    held = [each for each in user.explorer.source.region.dask.values() if hasattr(each, "base")]
    assert held and all(np.shares_memory(each, phantom) for each in held)


def test_a_file_is_cut_anew_and_its_labels_are_shown_in_small_chunks(user, viewer, tmp_path):
    """napari keeps each chunk that a slice crosses."""
    image = np.random.default_rng(0).integers(0, 99, (4, 256, 20), np.uint8)
    mt.write(tmp_path / "image.zarr", image)
    tune_on_a_region(user, mt.read(tmp_path / "image.zarr", lazy=True, chunks=(1, 50, 20)).data)
    user.choose("add_step", "smooth")
    user.choose("labels", "leaves")
    user.monkeypatch.undo()
    user.with_file("count_whole", tmp_path / "labels.zarr")
    assert viewer.layers[-1].data.chunksize == (4, 128, 20)
    expected = user.explorer.recipe.run(image, ["labels"])["labels"]
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)


def test_counting_in_the_whole_volume(user, viewer, phantom, tmp_path):
    other = viewer.add_image(da.from_array(255 - phantom, 40), name="other", scale=(2, 2, 2))
    tune_on_a_region(user, da.from_array(phantom, chunks=32))
    user.type("threshold_value", 90)
    user.choose("labels", "innermost")
    user.choose("measured", "other")
    (tmp_path / "whole_table.csv").write_text("another table")
    user.with_file("count_whole", tmp_path / "whole_labels.ome.zarr")
    user.monkeypatch.undo()

    image = mt.Image(phantom, "ZYX", (2, 2, 2))
    expected = user.explorer.recipe.run(image, ["labels", "table"], intensity={"other": other.data})
    assert f"{expected['labels'].max()} objects in the whole image" in user.read("notice")
    assert isinstance(viewer.layers[-1], Labels) and isinstance(viewer.layers[-1].data, da.Array)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected["labels"])
    saved = mt.read(tmp_path / "whole_labels.ome.zarr")
    assert saved.spacing == (2, 2, 2) and saved.categories
    mt.write_table(tmp_path / "expected.csv", expected["table"])
    table = read_table(tmp_path / "whole_table_2.csv")
    assert set(table.pop("layer")) == {"image"}
    assert_same_table(table, read_table(tmp_path / "expected.csv"))
    assert (tmp_path / "whole_table.csv").read_text() == "another table"


def test_counting_one_channel_of_the_whole_volume(user, viewer, phantom, tmp_path):
    stack = np.stack([255 - phantom[:20], phantom[:20]], axis=1)
    user.monkeypatch.setattr(limits, "MAX_VOXELS", stack.size // 2 - 1)
    user.start(da.from_array(stack, (16, 1, 32, 32)), axis_labels=tuple("ZCYX"))
    viewer.scene.camera.zoom *= 3
    user.click("offer")
    recipe = mt.Recipe([mt.Criterion("area", 20, 400)], channel=1, channel_axis=-3)
    recipe.save(tmp_path / "given.json")
    user.with_file("load_recipe", tmp_path / "given.json")
    user.with_file("count_whole", tmp_path / "one.zarr")
    user.monkeypatch.undo()
    expected = recipe.run(mt.Image(stack, "ZCYX"), ["labels", "table"])
    np.testing.assert_array_equal(viewer.layers[-1].data[:, 0], expected["labels"])
    np.testing.assert_array_equal(mt.read(tmp_path / "one.zarr").data, expected["labels"])
    table = read_table(tmp_path / "one_table.csv")
    assert set(table["channel"]) == {1}
    np.testing.assert_array_equal(table["sum"], expected["table"]["sum"])


def test_a_choice_of_objects_that_needs_the_whole_tree_is_refused(user, phantom, tmp_path):
    tune_on_a_region(user, da.from_array(phantom, chunks=32))
    user.choose("labels", "removed")
    user.with_file("count_whole", tmp_path / "whole.zarr")
    assert '"removed" needs the whole tree' in user.read("notice")
    assert not list(tmp_path.glob("whole*"))


def test_a_task_is_refused_with_all_its_reasons_before_a_file_is_asked_for(user, phantom):
    tune_on_a_region(user, da.from_array(phantom, chunks=32))
    user.choose("task", "count")
    asked = []
    user.monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (asked.append(1), ""))
    user.click("count_whole")
    assert not asked
    assert all(word in user.read("notice") for word in ("best", "Split", "distinctness", "again"))


def test_a_regions_numbers_do_not_pass_for_the_whole_images(user, phantom, tmp_path):
    tune_on_a_region(user, da.from_array(phantom, chunks=32))
    user.choose("task", "count")
    assert "in the region" in user.read("status")
    user.with_file("save_table", tmp_path / "region.csv")
    assert "tuning region only" in user.read("notice")
    assert user.read("offer") == "Move to the view"
    user.click("add_labels")
    assert "tuning region only" in user.read("notice")


@contextmanager
def cluster(folder):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as local, Client(local):
        yield local


@pytest.mark.parametrize("where", ["threads", "cluster"])
def test_the_whole_volume_shows_progress_and_cancels(user, phantom, tmp_path, where):
    gate, target = tmp_path / "closed", tmp_path / "results" / "whole.ome.zarr"
    target.parent.mkdir()

    def read(chunk, block_id=None):
        while block_id == (1, 1, 1) and gate.exists():  # a file, which a worker's process sees
            time.sleep(0.02)
        return chunk

    tune_on_a_region(user, da.from_array(phantom, chunks=32).map_blocks(read, meta=phantom[:0]))
    user.type("threshold_value", 90)
    with cluster(tmp_path) if where == "cluster" else nullcontext() as local:
        gate.touch()
        try:
            user.with_file("apply_whole", target, wait=False)
            job = user.state.job
            user.wait_until(lambda: job.fraction > 0.05)
            user.wait_until(lambda: 5 <= user.find("progress").value() < 95)
            user.wait_until(lambda: user.read("doing").endswith("%"))
            user.click("cancel", wait=False)
            assert "Cancelled" in user.read("notice")
            if local:  # the work is dropped, not left to run to its end
                user.wait_until(lambda: not local.scheduler.tasks)
        finally:
            gate.unlink()
        user.settle()
        assert job.fraction < 0.9
        assert list(target.parent.iterdir()) == []
        user.with_file("apply_whole", target)
        assert local is None or local.scheduler.n_tasks > 16
    user.monkeypatch.undo()
    np.testing.assert_array_equal(mt.read(target).data, mt.area_opening(phantom, 90))
