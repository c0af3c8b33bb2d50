"""The status line, and when results reach the window."""

import threading

import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.widgets.model import jobs, tuning


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"labels": "innermost"},
        {"labels": "removed"},
        {"mask": "bridge"},
        {"mask": "split"},
        {"finish": [mt.FillHoles()]},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_the_size_of_a_mask_is_that_of_the_saved_one(user, tmp_path, settings):
    noise = np.random.default_rng(0).integers(0, 256, (40, 50), np.uint8)
    user.start(ndimage.uniform_filter(noise, 3))
    user.explorer.update(**settings)
    user.state.objects.show(False)
    user.choose("attribute", "level")
    user.type("threshold_value", 130)
    user.with_file("save_mask", tmp_path / "mask.tif")
    voxels = np.count_nonzero(mt.read(tmp_path / "mask.tif").data)
    assert 0 < voxels < noise.size and user.read("status").startswith(f"Mask: {voxels:,} ")


def test_a_count_of_other_settings_is_not_shown(user, spots, monkeypatch):
    user.start(spots)
    count = tuning._kept
    monkeypatch.setattr(tuning, "_kept", lambda *inputs: user.gate.wait(60) and count(*inputs))
    user.find("threshold_slider").setValue(600)
    user.wait_until(lambda: user.state.live.picture.result is user.explorer.result)
    assert user.read("status").startswith("… of 5 nodes kept")
    user.gate.set()
    user.settle()
    assert user.read("status")[0].isdigit()


def test_an_awaited_job_delivers_with_the_first_event_and_only_once(monkeypatch):
    monkeypatch.setattr(jobs, "_LONGEST_WAIT", 60)
    posted, results, gate = [], [], threading.Event()
    lanes = jobs.Jobs(posted.append, print)
    lanes.submit("lane", lambda _: gate.wait(60), results.append, awaited=True)
    gate.set()
    posted[0]()
    assert results == [True] and lanes.idle
    posted[1]()
    assert results == [True]
