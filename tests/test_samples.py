import socket

import numpy as np
import pytest
from napari.components import ViewerModel
from scipy import ndimage

from napari_maxtree.samples import vessel_phantom


def test_phantom_is_seeded():
    shape = (16, 40, 33)
    volume = vessel_phantom(shape, seed=3)
    assert (volume.shape, volume.dtype) == (shape, np.uint8)
    assert np.array_equal(volume, vessel_phantom(shape, seed=3))
    assert not np.array_equal(volume, vessel_phantom(shape, seed=4))
    with pytest.raises(ValueError, match="three lengths"):
        vessel_phantom((64, 64))


def test_non_compactness_parts_vessels_from_blobs():
    labels, count = ndimage.label(vessel_phantom() > 60)
    scores, sizes = np.zeros(count), np.zeros(count)
    for i, box in enumerate(ndimage.find_objects(labels)):
        points = np.argwhere(labels[box] == i + 1)
        sizes[i] = len(points)
        scores[i] = (points.var(axis=0).sum() + 1 / 4) / len(points) ** (2 / 3)
    vessels = scores > 1
    assert 1 <= vessels.sum() <= 2
    assert sizes[vessels].sum() > 10_000
    assert scores[~vessels].max() < 0.5
    assert (sizes[~vessels] > 300).sum() > 20  # blobs
    assert (sizes[~vessels] < 30).sum() > 200  # specks


def test_samples_open_without_a_network(monkeypatch, plugins):
    monkeypatch.setattr(socket.socket, "connect", lambda *args: pytest.fail("used the network"))
    viewer = ViewerModel()
    (phantom,) = viewer.open_sample("napari-maxtree", "vessel_phantom")
    (retina,) = viewer.open_sample("napari-maxtree", "retina")
    assert "synthetic" in phantom.name
    assert (phantom.data.shape, retina.data.shape) == ((128,) * 3, (1411, 1411))
    assert "CC0" in retina.metadata["credit"]
