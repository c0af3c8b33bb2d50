"""A real napari window, and a user who works the panel with mouse and keyboard."""

import gc

import numpy as np
import pytest


@pytest.fixture(scope="session")
def window(qapp):
    """One viewer for all tests, since each takes a second to open."""
    import napari

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 728)
    gc.freeze()  # napari collects garbage for each layer removed, which would be half the time
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture(autouse=True)
def no_rehearsals(monkeypatch):
    """They would go through the functions that tests count and hold up."""
    from napari_maxtree.widgets.model import compiling

    monkeypatch.setattr(compiling, "rehearsals", lambda dtype, ndim: ())


@pytest.fixture
def viewer(window):
    from tests.widgets.user import delete_removed_widgets

    yield window
    window.layers.clear()
    window.dims.ndisplay = 2
    delete_removed_widgets()


@pytest.fixture
def user(viewer, qtbot, monkeypatch):
    from tests.widgets.user import User

    user = User(viewer, qtbot, monkeypatch)
    yield user
    user.close()


@pytest.fixture
def spots():
    """On a background of 10: a square with a peak, a long bar, and a speck."""
    image = np.full((60, 80), 10, np.uint8)
    image[5:25, 5:25] = 100
    image[10:15, 10:15] = 200
    image[40:43, 10:70] = 150
    image[10:12, 60:62] = 250
    return image


@pytest.fixture(scope="session")
def phantom():
    from napari_maxtree.samples import vessel_phantom

    return vessel_phantom((48, 56, 64))
