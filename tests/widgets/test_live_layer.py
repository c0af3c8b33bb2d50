"""Only napari's drawing may see a stale picture; whoever else reads the layer gets its result."""

import copy
import threading

import napari
import numpy as np
import pytest
from napari.layers import Image, Labels
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from skimage.exposure import equalize_hist
from skimage.filters import threshold_otsu
from skimage.measure import marching_cubes

import napari_maxtree as mt
from napari_maxtree.widgets.model.result import Result
from tests.widgets.menus import act


@pytest.fixture
def movie():
    return np.random.default_rng(0).integers(1, 250, (3, 4, 30, 32)).astype(np.uint8)


@pytest.fixture(params=[False, True], ids=["sync", "async"])
def slicing(request):
    """Sets napari's async slicing when it is called, and puts it back after the test."""
    settings = napari.settings.get_settings().experimental
    yield lambda: setattr(settings, "async_", request.param)
    settings.async_ = False


def expected(layer, image):
    return mt.Recipe.from_dict(layer.metadata["maxtree_recipe"]).apply(image)


def live_layers(viewer):
    return [layer for layer in viewer.layers if "(live)" in layer.name]


def test_every_callback_reads_the_result(user, viewer, movie, slicing):
    """Even with the key that napari draws, and even from ahead of the panel's own callbacks."""
    slicing()
    source = viewer.add_image(movie, name="image", contrast_limits=(0, 255))
    reads, wrong = set(), []

    def read(event):
        for layer in live_layers(viewer):
            t, z = viewer.dims.current_step[:2]
            for key in (np.s_[t : t + 1, z : z + 1, :, :], np.s_[:]):
                if not np.array_equal(layer.data[key], expected(layer, movie)[key]):
                    wrong.append(event.type)
            reads.add(event.type)

    def listen(event):
        event.value.events.connect(read)
        read(event)

    hooks = [
        (viewer.layers.events.inserted, listen),
        (viewer.dims.events.point, read),
        (viewer.dims.events.ndisplay, read),
        (source.events.set_data, read),  # fires while napari slices the layers
    ]
    for emitter, callback in hooks:
        emitter.connect(callback, position="first")
    try:
        user.click("build")
        source.visible = user.live.auto_contrast = True
        viewer.dims.set_current_step(0, 2)
        user.slide(0.3, 0.5)
        viewer.dims.ndisplay = 3
        user.choose("output", "residue")
        viewer.dims.ndisplay = 2
        user.live.translate = (9, 0, 0, 0)  # out of view, where napari reads nothing
        user.slide(0.4)
    finally:
        for emitter, callback in [*hooks, (user.live.events, read)]:
            emitter.disconnect(callback)
    assert wrong == []
    assert reads >= {"inserted", "point", "ndisplay", "set_data", "thumbnail", "data"}


def test_drawing_never_waits_for_a_tree_or_a_volume(user, viewer, movie, slicing, monkeypatch):
    source = user.start(movie, contrast_limits=(0, 255))
    slicing()
    read, waited = Result.read, []

    def spy(result, *args):
        if not threading.current_thread().name.startswith("maxtree"):
            waited.append(args)
        return read(result, *args)

    monkeypatch.setattr(Result, "read", spy)
    user.type("threshold_value", 9)
    begun = user.hold_builds()
    opener = threading.Timer(20, user.gate.set)  # so that a wait fails, and does not hang
    opener.start()
    viewer.dims.set_current_step(0, 2)
    begun()
    user.live.visible = False
    user.live.visible = True
    user.live.refresh()
    source.translate = (0, 0, 1, 1)
    viewer.dims.ndisplay = 3
    viewer.dims.ndisplay = 2
    viewer.dims.set_current_step(1, 3)
    assert (waited, user.live.visible) == ([], True)
    opener.cancel()
    user.gate.set()
    user.settle()
    assert user.colour_at(8, 10)[0] == mt.area_opening(movie[2], 9)[3, 7, 9]


def test_data_once_taken_keeps_its_values(user, spots):
    user.start(spots)
    user.type("threshold_value", 9)
    taken = user.live.data
    with pytest.raises(TypeError, match="Keep as layer"):
        taken[0, 0] = 1
    user.type("threshold_value", 30)
    np.testing.assert_array_equal(taken, mt.area_opening(spots, 9))
    taken[0, 0] = 1
    taken += 1
    assert (taken[0, 0], taken[12, 12], copy.copy(taken)[0, 0]) == (2, 201, 2)
    np.testing.assert_array_equal(user.result, mt.area_opening(spots, 30))


@pytest.mark.parametrize("how", ["convert", "share"])
@pytest.mark.parametrize("at_once", [False, True])
def test_labels_made_from_it_stay_as_they_are_and_take_paint(user, viewer, spots, how, at_once):
    user.start(spots, projection_mode="none")
    user.type("threshold_value", 9)
    if how == "convert":
        act(user, "convert_to_labels", user.live)
    else:
        viewer.add_labels(user.live.data)
    (labels,) = [layer for layer in viewer.layers if isinstance(layer, Labels)]
    if not at_once:
        user.type("threshold_value", 30)
    labels.brush_size = 1
    labels.paint((52, 40), 77)
    user.type("threshold_value", 500)
    painted = mt.area_opening(spots, 9)
    painted[52, 40] = 77
    assert type(labels.data) is np.ndarray
    np.testing.assert_array_equal(labels.data, painted)
    assert [labels.get_value(at) for at in [(12, 12), (52, 40)]] == [200, 77]
    assert live_layers(viewer) == [user.live] != [labels]
    np.testing.assert_array_equal(user.result, mt.area_opening(spots, 500))


@pytest.mark.parametrize("how", ["convert", "assign"])
@pytest.mark.parametrize("then", ["slide", "close"])
def test_given_other_data_the_layer_is_the_users(user, viewer, spots, how, then):
    source = viewer.add_labels(spots) if how == "convert" else viewer.add_image(spots)
    user.click("build")
    user.type("threshold_value", 9)
    layer, held = user.live, user.result
    if how == "convert":
        act(user, "convert_to_int32", layer)
        assert layer.editable
    else:
        layer.data = held = spots[:20] // 2
    if then == "slide":
        user.type("threshold_value", 30)
        assert user.explorer.recipe.criteria[0].low == 30
        np.testing.assert_array_equal(user.result, user.explorer.recipe.apply(source.data))
    user.close()
    assert layer in viewer.layers
    assert "live" not in layer.name
    assert "maxtree_recipe" not in layer.metadata
    np.testing.assert_array_equal(layer.data, held)


def test_listeners_hear_once_when_the_slider_rests(user, spots):
    user.start(spots, contrast_limits=(0, 255))
    layer, heard, slider = user.live, [], user.find("threshold_slider")
    layer.events.data.connect(lambda event: heard.append(np.asarray(event.value)))
    layer.histogram.mode, layer.histogram.enabled = "full", True
    thumbnail = layer.thumbnail.copy()
    for _ in range(18):
        QTest.keyClick(slider, Qt.Key.Key_PageUp)
    user.settle()
    result = expected(layer, spots)
    assert not np.array_equal(result, spots)
    np.testing.assert_array_equal(heard, [result])
    np.testing.assert_array_equal(layer.histogram.counts, np.histogram(result, 256, (0, 255))[0])
    assert not np.array_equal(layer.thumbnail, thumbnail)
    np.testing.assert_array_equal(layer.thumbnail, Image(result).thumbnail)


@pytest.mark.parametrize("through_plugin", [False, True])
def test_scikit_image_takes_the_data(user, viewer, phantom, through_plugin):
    user.start(phantom)
    data, result = user.live.data, expected(user.live, phantom)
    if through_plugin:  # napari hands a plugin's widget the viewer inside a proxy
        from napari.utils._proxies import PublicOnlyProxy

        data = PublicOnlyProxy(viewer).layers[-1].data
    assert threshold_otsu(data) == threshold_otsu(result)
    np.testing.assert_array_equal(equalize_hist(data), equalize_hist(result))
    np.testing.assert_array_equal(marching_cubes(data, 99)[0], marching_cubes(result, 99)[0])
    np.testing.assert_array_equal(data.T, result.T)
    assert data.nbytes == result.nbytes


@pytest.mark.parametrize("visible", [False, True])
def test_undo_and_redo_on_a_labels_source_are_noticed(user, viewer, spots, visible):
    source = viewer.add_labels(spots.copy())
    source.paint((52, 40), 77)
    user.click("build")
    user.type("threshold_value", 9)
    source.visible = visible
    source.redo()  # there is nothing to redo
    assert user.state.notice is None
    for step, value in (("undo", 10), ("redo", 77)):
        getattr(source, step)()
        assert "data has changed" in user.read("notice")
        user.click("offer")
        assert user.result[52, 40] == value
    user.close()
    assert not vars(source).keys() & {"undo", "redo", "refresh"}


def test_3d_clicks_with_async_slicing_set_after_build(user, viewer, spots, slicing):
    user.start(np.stack([spots // 2, spots, spots // 2]))
    user.type("threshold_value", 30)
    slicing()
    viewer.dims.ndisplay = 3
    user.settle()
    user.click_image(41, 40)
    assert user.state.browser.selection.value.box == np.s_[1:2, 40:43, 10:70]


def test_linked_to_its_source_it_stays_in_view(user, viewer, spots):
    source = user.start(np.stack([spots] * 3), axis_labels=tuple("TYX"), contrast_limits=(0, 255))
    user.type("threshold_value", 30)
    act(user, "link_selected_layers", source, user.live)
    user.choose("output", "residue")
    viewer.dims.set_current_step(0, 2)
    user.settle()
    assert user.live.visible
    assert user.colour_at(12, 12)[0] > user.colour_at(7, 7)[0] == 0
    assert "maxtree_recipe" not in source.metadata


def test_steps_that_change_the_scale_of_grey_get_their_own_contrast(user, spots):
    source = user.start(spots.astype(np.uint16) + 1000, contrast_limits=(1000, 1255))
    user.type("threshold_value", 9)
    user.choose("add_step", "smooth")
    assert user.live.contrast_limits == [1000, 1255]
    user.choose("add_step", "flatten")
    source.contrast_limits = (900, 1300)
    assert user.result.max() < 255
    assert user.colour_at(41, 40)[0] > 128 > user.colour_at(52, 40)[0]
    user.click("remove_step")
    assert user.live.contrast_limits == [900, 1300]


def test_filtering_what_it_left_behind_extends_the_recipe(user, spots):
    user.start(spots)
    user.type("threshold_value", 30)
    left = user.live
    user.close()
    user.open()
    user.choose("layer", left.name)
    user.click("build")
    user.type("threshold_value", 2)
    np.testing.assert_array_equal(expected(user.live, spots), mt.area_opening(spots, 30))
