import dask.array as da
import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.io.layers import open_in


@pytest.fixture
def movie():
    return np.random.default_rng(0).integers(0, 50, (4, 5, 30, 32)).astype(np.uint16)


def opened(frames, size=9):
    return np.stack([mt.area_opening(frame, size) for frame in frames])


def test_each_frame_gets_its_tree_when_viewed(user, viewer, movie):
    user.start(movie, axis_labels=tuple("TZYX"), contrast_limits=(0, 255))
    user.type("threshold_value", 9)
    trees, expected = user.explorer.trees, opened(movie)
    assert len(trees) == 1
    viewer.dims.set_current_step(0, 3)
    user.settle()
    assert len(trees) == 2
    assert user.colour_at(7, 9)[0] == expected[3, viewer.dims.current_step[1], 7, 9]
    user.click("keep")
    np.testing.assert_array_equal(viewer.layers[-1].data, expected[3:])
    assert viewer.layers[-1].translate[0] == 3
    trees.budget = 0
    np.testing.assert_array_equal(user.result, expected)
    assert len(trees) == 1
    user.click("apply_all")
    np.testing.assert_array_equal(viewer.layers[-1].data, expected, strict=True)


def test_labelling_all_frames(user, viewer, spots):
    user.start(np.stack([spots, spots[::-1]]), axis_labels=tuple("TYX"))
    user.type("threshold_value", 9)
    user.click("all_frames")
    user.click("add_labels")
    assert [np.unique(frame).tolist() for frame in viewer.layers[-1].data] == [[0, 1, 2], [0, 3, 4]]
    assert viewer.layers[-1].features["axis_0"].tolist() == [0, 0, 1, 1]


def test_stepping_to_a_frame_never_waits_for_its_tree(user, viewer, movie):
    user.start(movie, axis_labels=tuple("TZYX"))
    begun = user.hold_builds()
    viewer.dims.set_current_step(0, 3)
    begun()
    assert user.explorer.tree is None
    user.gate.set()
    user.settle()
    np.testing.assert_array_equal(user.explorer.built.frame, movie[3])


def test_applying_to_all_frames_can_be_cancelled(user, viewer, movie):
    user.start(movie)
    begun = user.hold_builds()
    user.click("apply_all", wait=False)
    begun()
    user.wait_until(lambda: user.find("progress").value() > 0)
    user.click("cancel")
    assert len(viewer.layers) == 2
    assert user.explorer.tree is not None


def test_spatial_axes_can_be_changed(user, viewer, movie):
    user.start(movie, axis_labels=("z", "channel", "y", "x"))
    user.type("threshold_value", 9)
    assert [user.find(f"axis_{i}").isChecked() for i in range(4)] == [True, False, True, True]
    np.testing.assert_array_equal(user.result, opened(movie.swapaxes(0, 1)).swapaxes(0, 1))
    user.click("axis_1")
    assert "One to three" in user.read("notice")
    assert not user.find("axis_1").isChecked()
    user.click("axis_0")
    user.click("axis_1")
    np.testing.assert_array_equal(user.result, opened(movie))


def test_slice_by_slice_also_in_3d_view(user, viewer, movie):
    user.start(movie[0])
    user.type("threshold_value", 9)
    user.click("slice_by_slice")
    viewer.dims.ndisplay = 3
    user.settle()
    np.testing.assert_array_equal(user.state.live.picture.array, opened(movie[0]))


def test_colour_images(user):
    photo = np.random.default_rng(0).integers(0, 255, (30, 40, 3)).astype(np.uint8)
    user.start(photo, rgb=True)
    user.type("threshold_value", 1)
    np.testing.assert_allclose(user.result, photo @ [0.2126, 0.7152, 0.0722], atol=0.51)
    user.choose("channel", "green")
    user.type("threshold_value", 9)
    np.testing.assert_array_equal(user.result, mt.area_opening(photo[..., 1], 9))


def test_multiscale_dask_layers_start_at_the_finest_level(user, spots):
    levels = [da.from_array(spots[::step, ::step], chunks=16) for step in (1, 2)]
    source = user.start(levels, multiscale=True, scale=(3, 3))
    user.type("threshold_value", 9)
    np.testing.assert_array_equal(user.result, mt.area_opening(spots, 9))
    user.choose("level", 1)
    np.testing.assert_array_equal(user.result, mt.area_opening(spots[::2, ::2], 9))
    assert user.explorer.tree.spacing == (6, 6)
    np.testing.assert_allclose(user.live.data_to_world((0, 0)), source.data_to_world((0.5, 0.5)))
    recipe = mt.Recipe.from_dict(user.live.metadata["maxtree_recipe"])
    np.testing.assert_array_equal(recipe.apply(source.data), user.result)


def test_labels_layers_and_painting_on_them(user, viewer, spots):
    source = viewer.add_labels(spots)
    user.click("build")
    user.type("threshold_value", 9)
    assert type(user.live) is type(source)
    np.testing.assert_array_equal(user.result, np.where(spots == 250, 0, spots))
    source.paint((52, 40), 77)
    assert "data has changed" in user.read("notice")
    user.click("offer")
    assert user.result[52, 40] == 77


def test_changed_data_or_scale_offers_a_rebuild(user, spots):
    source = user.start(spots)
    user.type("threshold_value", 9)
    source.data = spots.T[:50].copy()
    assert "data has changed" in user.read("notice")
    np.testing.assert_array_equal(user.result, mt.area_opening(spots, 9))
    user.click("offer")
    np.testing.assert_array_equal(user.result, mt.area_opening(source.data, 9))
    source.scale = (2, 5)
    assert "scale has changed" in user.read("notice")
    user.click("offer")
    assert user.explorer.tree.spacing == tuple(user.live.scale) == (2, 5)
    assert user.state.notice is None


@pytest.mark.parametrize("dtype", [bool, np.float16, ">i2", np.uint64, float])
@pytest.mark.parametrize("constant", [False, True])
def test_awkward_values(user, spots, dtype, constant):
    image = (np.ones_like(spots) if constant else spots - 10).astype(dtype)
    if dtype is float:
        image[0, :3] = np.nan, np.inf, -np.inf
    user.start(image, contrast_limits=(0, 255))
    user.click_image(12, 12)
    for attribute in ("mean", "height"):
        user.choose("attribute", attribute)
        user.slide(0.2, 0.5)
    user.find("icicle")
    user.find("density")
    assert user.state.notice is None
    np.testing.assert_array_equal(user.result, user.explorer.recipe.apply(image))


def test_every_frame_of_a_hyperstack(user, viewer, data_folder):
    source = open_in(viewer, data_folder / "formats" / "imagej_TZCYX.tiff")
    user.click("build")
    user.type("threshold_value", 9)
    user.click("apply_all")
    for time, channel in np.ndindex(2, 2):
        expected = mt.area_opening(source.data[time, :, channel], 9)
        np.testing.assert_array_equal(viewer.layers[-1].data[time, :, channel], expected)
    assert viewer.layers[-1].metadata["maxtree_source"].axes == "TZCYX"


@pytest.mark.parametrize("ndisplay", [2, 3])
@pytest.mark.parametrize("mixed", ["layers", "axes"])
def test_clicks_and_planes_in_mixed_units(user, viewer, spots, mixed, ndisplay):
    stack = np.full((5, *spots.shape), 10, np.uint8)
    stack[3] = spots
    if mixed == "layers":
        viewer.add_image(np.zeros((2, 2, 2)), units=("nm",) * 3, scale=(1000,) * 3, visible=False)
        placement = {"units": ("um",) * 3, "scale": (2, 0.5, 0.5), "translate": (4, 1, 0)}
    else:
        placement = {"units": ("um", "nm", "nm"), "scale": (2, 500, 500), "translate": (4, 1000, 0)}
    user.start(stack, contrast_limits=(0, 255), **placement)
    user.click("slice_by_slice")
    user.type("threshold_value", 9)
    viewer.dims.set_point(0, 10_000)  # the viewer counts in nm
    user.settle()
    assert user.explorer.index == (3,)
    if ndisplay == 3:
        viewer.dims.set_point(0, 4_000)
        viewer.dims.ndisplay = 3
    viewer.reset_view()
    user.settle()
    peak = (1000 + 500 * 12, 500 * 12)
    assert user.colour_at(*peak)[0] == pytest.approx(200, abs=2)
    user.click_image(*peak)
    assert user.explorer.index == (3,)
    assert user.state.browser.selection.value.box == np.s_[10:15, 10:15]
    assert viewer.dims.point[0] == pytest.approx(10_000)
    red, _, blue = user.colour_at(*peak)
    assert red > blue + 50  # the highlight lies over it


def test_a_3d_click_in_a_scaled_series_under_a_layer_of_more_axes(user, viewer, spots):
    series = np.full((3, 4, *spots.shape), 10, np.uint8)
    series[1, 2] = spots
    viewer.add_image(np.zeros((2, 1, 1, 1, 1)), visible=False)
    user.start(series, scale=(5, 1, 1, 1), axis_labels=tuple("TZYX"))
    user.type("threshold_value", 9)
    viewer.dims.set_point(1, 5)
    viewer.dims.ndisplay = 3
    user.settle()
    user.click_image(12, 12)
    assert user.explorer.index == (1,)
    assert user.state.browser.selection.value.box == np.s_[2:3, 10:15, 10:15]
