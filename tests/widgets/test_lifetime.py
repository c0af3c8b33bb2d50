import gc
import subprocess
import sys
import threading
import weakref

import napari
import numba
import numpy as np
import pytest
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QApplication, QOpenGLWidget

import napari_maxtree as mt
from napari_maxtree.recipe import outputs as recipe
from napari_maxtree.widgets.model.explorer import Explorer
from tests.widgets.user import User


def alive(kind):
    gc.collect()
    return sum(type(each) is kind for each in gc.get_objects())


def workers():
    threads = [thread for thread in threading.enumerate() if thread.name.startswith("maxtree")]
    for thread in threads:
        thread.join(10)
    return [thread for thread in threads if thread.is_alive()]


def start_held_build(user, image):
    layer = user.viewer.add_image(image)
    user.settle()
    begun = user.hold_builds()
    user.click("build", wait=False)
    begun()
    return layer


def test_a_build_shows_progress_and_can_be_cancelled(user, viewer, spots):
    start_held_build(user, spots)
    user.wait_until(lambda: user.find("progress").value() == 30)
    user.click("cancel")
    assert (user.explorer.tree, len(viewer.layers), workers()) == (None, 1, [])
    user.gate.set()
    user.click("build")
    assert user.explorer.tree.n_nodes == 5


def test_compiling_is_announced_and_stays_off_the_gui_thread(user, viewer, spots, monkeypatch):
    threads = []

    class Spy(numba.core.event.Listener):
        def on_start(self, event):
            threads.append(threading.current_thread())
            user.gate.wait(60)

        def on_end(self, event):
            pass

    viewer.add_image(spots)
    user.settle()
    real = recipe.build
    fresh = numba.njit(lambda: 1)
    monkeypatch.setattr(recipe, "build", lambda *a, **k: fresh() and real(*a, **k))
    with numba.core.event.install_listener("numba:compile", Spy()):
        user.click("build", wait=False)
        user.wait_until(lambda: "Compiling" in user.read("doing"))
        user.gate.set()
        user.settle()
    assert threads
    assert threading.main_thread() not in threads


@pytest.mark.parametrize("what", ["layer", "panel"])
def test_removal_in_mid_build(user, viewer, spots, what):
    layer = start_held_build(user, spots)
    if what == "layer":
        viewer.layers.remove(layer)
    else:
        viewer.window.remove_dock_widget(user.panel)
    user.settle()
    assert workers() == []
    assert list(viewer.layers) == ([] if what == "layer" else [layer])


def test_closing_the_viewer_in_mid_build(window, qtbot, monkeypatch, spots):
    user = User(napari.Viewer(), qtbot, monkeypatch)
    start_held_build(user, spots)
    user.viewer.close()
    user.settle()
    assert workers() == []
    assert user.explorer.trees is None


@pytest.mark.parametrize("what", ["layer", "panel"])
def test_removal_frees_the_tree_and_leaves_the_result(user, viewer, spots, what):
    layer = user.start(spots)
    user.type("threshold_value", 30)
    user.click_image(12, 12)
    user.find("density")
    user.find("icicle")
    tree, live = weakref.ref(user.explorer.tree), user.live
    if what == "layer":
        viewer.layers.remove(layer)
    else:
        user.close()
    user.settle()
    assert workers() == []
    gc.collect()
    assert tree() is None
    assert viewer.layers[-1] is live
    np.testing.assert_array_equal(live.data, mt.area_opening(spots, 30), strict=True)


def test_removing_the_live_layer_shows_the_source_until_the_next_change(user, viewer, spots):
    source = user.start(spots)
    viewer.layers.remove(user.live)
    user.settle()
    assert source.visible
    user.type("threshold_value", 30)
    np.testing.assert_array_equal(user.result, mt.area_opening(spots, 30))


def test_twenty_openings_leave_nothing_behind(user, viewer, spots):
    source = viewer.add_image(spots)

    def callbacks():
        groups = (viewer.events, viewer.dims.events, viewer.layers.events, source.events)
        emitters = [emitter for group in groups for emitter in group.emitters.values()]
        ours = [c for e in emitters for c in e.callbacks if "napari_maxtree" in _module_of(c)]
        return len(ours) + len(viewer.mouse_drag_callbacks)

    user.close()
    before = callbacks(), alive(mt.Tree), alive(Explorer)
    for _ in range(20):
        user.open()
        assert callbacks() > before[0]
        user.click("build")
        user.close()
        del viewer.layers[1:]
    QApplication.processEvents()
    assert workers() == []
    assert (callbacks(), alive(mt.Tree), alive(Explorer)) == before


def _module_of(callback):
    owner = callback[0]() if isinstance(callback, tuple) else callback
    return getattr(owner, "__module__", "")


def test_launch_opens_the_sample_with_the_panel_and_ends_cleanly(qapp):
    script = """
import napari
from qtpy.QtCore import QTimer
from napari_maxtree.widgets.launch import launch
run = napari.run
def report():
    viewer = napari.current_viewer()
    print(viewer.layers[0].name, list(viewer.window.dock_widgets))
    print("width", viewer.window.geometry()[2])
    viewer.close()
napari.run = lambda: (QTimer.singleShot(0, lambda: QTimer.singleShot(1000, report)), run())
launch(None, True)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert "synthetic" in done.stdout
    assert "Max-Tree Explorer" in done.stdout
    assert int(done.stdout.split("width")[1]) >= min(1366, qapp.primaryScreen().size().width())
    assert "Traceback" not in done.stderr


def test_deleting_layers_flushes_into_the_canvas_own_context(user, viewer, phantom):
    """In any other, napari's next 3D drawing can crash."""
    viewer.dims.ndisplay = 3
    viewer.add_image(phantom)
    user.settle()
    canvas = max(user.panel.window().findChildren(QOpenGLWidget), key=lambda each: each.height())
    canvas.doneCurrent()
    viewer.layers.remove_selected()
    assert QOpenGLContext.currentContext() is canvas.context()


@pytest.mark.parametrize("how", ["clear", "close"])
def test_the_viewer_losing_axes_with_its_last_layer(window, qtbot, monkeypatch, spots, how):
    user = User(napari.Viewer(), qtbot, monkeypatch)
    user.start(np.tile(spots, (2, 2, 3, 1, 1)))
    del user.viewer.layers[1:]
    if how == "clear":
        user.viewer.layers.clear()
        user.settle()
        assert user.explorer.source is None
    user.viewer.close()
    user.settle()
    assert user.explorer.trees is None
