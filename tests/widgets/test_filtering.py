import copy

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QSlider, QWidget

import napari_maxtree as mt
from napari_maxtree.recipe.tasks.table import TASKS
from napari_maxtree.widgets.model.result import Result


def low(user):
    return user.state.tuning.criterion.low


def test_dragging_refilters_one_layer_without_rebuilding(user, viewer, spots):
    source = user.start(spots, contrast_limits=(0, 255))
    tree, layer, seen = user.explorer.tree, user.live, []

    def look():
        np.testing.assert_array_equal(user.result, tree.filter("area", low(user)))
        shown = user.colour_at(12, 12)[0]
        assert shown == pytest.approx(user.result[12, 12], abs=2)
        seen.append(shown)

    user.slide(0.1, 0.2, 0.6, 0.95, each=look)
    assert len(set(seen)) == 2
    assert (user.explorer.tree, user.live) == (tree, layer)
    assert not source.visible
    assert user.read("status").startswith("2 of 5 nodes kept")


def test_dragging_is_live_in_3d(user, viewer, phantom):
    user.start(phantom)
    viewer.dims.ndisplay = 3
    user.choose("task", "vessels")
    lit = []
    user.slide(0.9, 0, 0.9, each=lambda: lit.append((viewer.screenshot(flash=False) > 60).sum()))
    assert lit[1] < lit[0]
    np.testing.assert_array_equal(user.result, user.explorer.recipe.apply(phantom))


def test_the_newest_position_wins_and_data_is_never_old(user, spots, monkeypatch):
    user.start(spots)
    slider, reads, read = user.find("threshold_slider"), [], Result.read
    monkeypatch.setattr(Result, "read", lambda *args: reads.append(1) or read(*args))
    for _ in range(18):
        QTest.keyClick(slider, Qt.Key.Key_PageUp)
    np.testing.assert_array_equal(user.live.data[:, :], mt.area_opening(spots, low(user)))
    user.settle()
    assert len(reads) == 3  # the first position, the last, and the line above
    np.testing.assert_array_equal(user.state.live.picture.array, user.result)


@pytest.mark.parametrize("rule", list(mt.RULES))
def test_typed_bounds_with_each_rule(user, spots, rule):
    user.start(spots)
    user.choose("rule", rule)
    user.type("threshold_value", 20)
    user.type("upper_value", 200)
    np.testing.assert_array_equal(user.result, mt.build(spots).filter("area", 20, 200, rule=rule))


def test_bad_and_crossing_bounds(user, spots):
    user.start(spots)
    user.type("threshold_value", 30)
    for text, message in (("1,5", "'1,5' is not a number"), ("nan", "finite")):
        user.type("threshold_value", text)
        assert message in user.read("notice")
        assert user.read("threshold_value") == "30"
    user.type("upper_value", 10)
    assert user.explorer.recipe.criteria == (mt.Criterion("area", 10, 10),)
    user.type("threshold_value", "")
    assert low(user) is None


def test_the_output_is_placed_and_coloured_like_its_source(user, phantom):
    options = {"scale": (2, 0.5, 0.5), "translate": (3, 4, 5), "units": ("um",) * 3}
    source = user.start(phantom, colormap="magma", contrast_limits=(5, 99), rotate=20, **options)
    np.testing.assert_allclose(user.live.data_to_world((1, 2, 3)), source.data_to_world((1, 2, 3)))
    assert user.live.units == source.units
    assert (user.live.colormap.name, user.live.contrast_limits) == ("magma", [5, 99])
    user.choose("attribute", "physical_size")
    assert "um³" in user.read("criterion")
    user.type("threshold_value", 10)
    np.testing.assert_array_equal(user.result, mt.area_opening(phantom, 20))
    source.translate = (0, 9, 9)
    np.testing.assert_allclose(user.live.translate, (0, 9, 9))


def test_kind_and_connectivity_rebuild(user, viewer, phantom, spots):
    user.start(phantom)
    box = user.find("connectivity")
    assert [box.itemText(i) for i in range(box.count())] == ["6", "18", "26"]
    user.choose("connectivity", "26")
    user.choose("kind", "dark")
    np.testing.assert_array_equal(user.result, mt.area_closing(phantom, low(user), 3))
    user.start(spots, name="flat")
    assert [box.itemText(i) for i in range(box.count())] == ["4", "8"]
    assert (user.explorer.tree.connectivity, user.explorer.tree.kind) == (1, "min")


def test_several_criteria_and_going_back_to_an_attribute(user, spots):
    user.start(spots)
    user.type("threshold_value", 30)
    user.choose("attribute", "elongation")
    assert user.read("description") == mt.ATTRIBUTES["elongation"].description
    assert low(user) is None
    user.choose("attribute", "area")
    assert user.read("threshold_value") == "30"
    user.click("add_criterion")
    user.type("upper_value", 0.3)
    assert sorted(np.unique(user.result)) == [10, 100]  # not the small peak, nor the long bar
    user.click("remove_criterion")
    assert sorted(np.unique(user.result)) == [10, 100, 150]


def test_most_prominent_peaks(user, spots):
    user.start(spots)
    user.type("threshold_value", "")
    QTest.mouseClick(user.find("more").toggleButton(), Qt.MouseButton.LeftButton)
    user.wait_until(user.panel.findChild(QWidget, "most_prominent").isVisible)
    user.type("most_prominent", 2)
    assert sorted(np.unique(user.result)) == [10, 100, 200, 250]
    user.choose("prominence", "area")
    assert sorted(np.unique(user.result)) == [10, 100, 150, 200]


def test_bridging_splitting_and_a_mask_layer(user, viewer):
    image = np.zeros((30, 60), np.uint8)
    image[14:17, 3:57] = np.tile([9, 9, 9, 9, 0, 0], 9)
    user.start(image)
    user.type("threshold_value", 50)
    assert not user.result.any()
    user.choose("mask", "Bridge gaps")
    np.testing.assert_array_equal(user.result, image)
    user.choose("mask", "Split thin links")
    user.type("threshold_value", 2)
    np.testing.assert_array_equal(user.result, image)
    user.type("mask_radius", 2)
    assert not user.result.any()
    mask = viewer.add_image(np.where(np.arange(60) < 30, 9, 0).astype(np.uint8) * (image >= 0))
    user.choose("mask", "As in another layer")
    np.testing.assert_array_equal(user.result, np.minimum(image, mask.data))
    viewer.add_image(np.zeros((5, 5)), name="small")
    user.choose("mask_layer", "small")
    assert "has shape (5, 5)" in user.read("notice")


def test_the_line_in_the_spectrum_sets_the_threshold(user, phantom):
    user.start(phantom)
    before, at = low(user), user.state.tuning.places[0]
    user.drag(*user.on_plot("spectrum", (at, 0.5), (at + 0.1, 0.5), (0.6, 0.5)))
    assert low(user) > before
    assert user.find("threshold_slider").value() == pytest.approx(600, abs=15)
    np.testing.assert_array_equal(user.result, mt.area_opening(phantom, low(user)))


def test_the_box_in_the_density_plot_filters(user, phantom):
    user.start(phantom)
    user.find("density")
    left = user.state.tuning.box[0][0]
    user.drag(*user.on_plot("density", (left, 0), (left + 0.05, 0.2), (left + 0.1, 0.5)))
    size, shape = user.explorer.recipe.criteria
    assert user.state.tuning.box[1] == pytest.approx((0.5, 1), abs=0.03)
    tree = mt.build(phantom)
    passes = tree.passes("area", size.low) & tree.passes("non_compactness", shape.low)
    np.testing.assert_array_equal(user.result, tree.filter(passes))


def test_every_task_changes_the_picture_and_leaves_something(user, viewer, phantom):
    viewer.add_image(phantom)
    for name, task in reversed(TASKS.items()):
        user.choose("task", name)
        assert user.explorer.tree.kind == (task.kind or "max")
        assert np.ptp(user.result) > 5, name
        assert (user.result != phantom).any(), name


def test_settings_made_before_building_are_kept(user, viewer, spots):
    viewer.add_image(spots)
    user.choose("rule", "min")
    user.click("build")
    assert user.explorer.recipe.rule == "min"
    user.choose("task", "specks")  # the task on show, once more
    assert (user.explorer.recipe.rule, low(user)) == ("direct", 4)


def test_the_live_data_reads_like_an_array(user, phantom):
    user.start(phantom)
    data, expected = user.live.data, mt.area_opening(phantom, low(user))
    for key in (3, -1, (..., 2), np.s_[::-2, 4, 5:9], (1, 2, 3), np.s_[5:5], [1, 4], expected > 99):
        np.testing.assert_array_equal(data[key], expected[key], strict=True)
    assert data.max() == expected.max()
    assert (data == expected).all()
    assert type(copy.deepcopy(data)) is np.ndarray


def test_the_panel_fits_a_small_screen_and_explains_its_controls(user, viewer, spots):
    user.start(spots)
    assert user.panel.window().height() <= 728
    assert user.panel.minimumSizeHint().width() <= 420
    for kind in (QAbstractButton, QAbstractSpinBox, QComboBox, QSlider):
        for control in user.panel.findChildren(kind):
            name = control.objectName()
            if name and not name.startswith(("qt_", "Scroll")):
                assert len(control.toolTip()) > 20, name


def test_plots_follow_the_theme(user, viewer, spots):
    user.start(spots)
    plot, before, lightness = user.find("spectrum"), viewer.theme, {}
    for theme in ("light", "dark"):
        viewer.theme = theme
        lightness[theme] = plot.grab().toImage().pixelColor(2, plot.height() - 2).lightness()
    viewer.theme = before
    assert lightness["dark"] < 80 < 180 < lightness["light"]
