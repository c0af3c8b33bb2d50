import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from scipy import ndimage

from napari_maxtree.widgets.canvas.highlight import NAME


def selected(user):
    """The level and size of the selected node."""
    tree, node = user.explorer.tree, user.state.browser.node
    return tree.level[node], tree.attribute("area")[node]


def lit(user, shape):
    layer = user.viewer.layers[NAME]
    whole = np.zeros(shape, bool)
    corner = np.rint(layer.translate / layer.scale).astype(int)
    whole[tuple(map(slice, corner, corner + layer.data.shape))] = layer.data
    return whole


def row_texts(view, index):
    return [index.siblingAtColumn(column).data() for column in range(4)]


def click_row(user, index):
    view = user.find("hierarchy")
    user.drag(view.viewport(), [view.visualRect(index).center()])


def test_the_list_shows_nodes_and_a_row_lights_up(user, spots):
    user.start(spots)
    user.type("threshold_value", 10)
    view = user.find("hierarchy")
    rows, root = view.model(), view.model().index(0, 0)
    assert [row_texts(view, rows.index(i, 0, root)) for i in range(rows.rowCount(root))] == [
        ["100", "400", "400", "kept"],
        ["150", "180", "180", "kept"],
        ["250", "4", "4", "removed"],
    ]
    click_row(user, rows.index(1, 0, root))
    np.testing.assert_array_equal(lit(user, spots.shape), spots == 150)
    red, _, blue = user.colour_at(41, 30)
    assert red > blue + 100
    QTest.keyClick(view, Qt.Key.Key_Up)
    QTest.keyClick(view, Qt.Key.Key_Right)
    user.settle()
    QTest.keyClick(view, Qt.Key.Key_Down)
    user.settle()
    np.testing.assert_array_equal(lit(user, spots.shape), spots == 200)


def test_a_click_selects_everywhere_and_a_pan_does_not(user, spots):
    user.start(spots, scale=(2, 2), translate=(10, -30))
    user.drag(user.canvas, [user.on_canvas(34, -6), user.on_canvas(40, 0), user.on_canvas(44, 4)])
    assert user.state.browser.node is None
    user.click_image(34, -6)
    assert selected(user) == (200, 25)
    view = user.find("hierarchy")
    assert row_texts(view, view.currentIndex())[:2] == ["200", "25"]
    values = user.panel.findChild(type(user.find("node_tabs").widget(1)), "node_attributes")
    assert "Area (pixels): 25" in [values.item(i).text() for i in range(values.count())]
    user.click("picking")
    user.click_image(92, 30)
    assert selected(user) == (200, 25)


def test_buttons_and_keys_walk_the_tree(user, spots):
    spots[18:22, 18:22] = 180
    user.start(spots)
    user.click("fork")
    assert selected(user) == (100, 400)
    user.click("child")
    assert selected(user) == (200, 25)
    user.click("parent")
    assert selected(user) == (100, 400)
    window = user.panel.window()
    window.activateWindow()
    user.wait_until(window.isActiveWindow)
    for key, expected in ((Qt.Key.Key_Left, (10, 4800)), (Qt.Key.Key_Right, (100, 400))):
        QTest.keyClick(user.canvas, key, Qt.KeyboardModifier.AltModifier)
        user.settle()
        assert selected(user) == expected


@pytest.mark.parametrize("attribute", ["area", "non_compactness", "level"])
def test_lambda_just_keeps_or_removes_the_selection(user, spots, attribute):
    user.start(spots.astype(np.float32) / 3)
    user.choose("attribute", attribute)
    user.click_image(41, 30)
    user.click("just_remove")
    assert user.result[41, 30] == user.result[0, 0]
    user.click("just_keep")
    assert user.result[41, 30] == 50
    node, tree = user.state.browser.node, user.explorer.tree
    assert user.state.tuning.criterion.low == tree.attribute(attribute)[node]


def test_extracting_the_selection(user, viewer, spots):
    user.start(spots, scale=(2, 2))
    user.click_image(40, 40)
    user.click("extract")
    np.testing.assert_array_equal(viewer.layers[-1].data, spots[5:25, 5:25])
    np.testing.assert_allclose(viewer.layers[-1].translate, (10, 10))
    assert not viewer.layers[-1].visible


def test_the_icicle_shows_fate_and_details_and_selects(user, spots):
    user.start(spots)
    user.find("icicle")
    browser = user.state.browser
    bar = user.explorer.tree.node_map[41, 30]
    place = (browser.hierarchy.value.start[bar] + 90.0, 80.0)
    surface, (pixel,) = user.on_plot("icicle", place)

    def blueness():
        colour = surface.grab().toImage().pixelColor(pixel)
        return colour.blue() - colour.red()

    user.hover(surface, pixel)
    assert user.read("hover") == "Kept: size 180, level 150"
    assert blueness() > 100
    user.type("threshold_value", 200)
    assert abs(blueness()) < 40
    user.drag(surface, [pixel])
    assert selected(user) == (150, 180)
    assert blueness() < -60
    width = browser.icicle.value.window[2]
    user.scroll(surface, pixel, 3)
    assert browser.icicle.value.window[2] < width / 2
    assert browser.icicle.value.node_at(*place) == bar


def test_choosing_a_node_moves_to_its_slice_and_3d_clicks_pick(user, viewer):
    volume = np.zeros((30, 40, 50), np.uint8)
    volume[2:5, 5:15, 5:15] = 100
    volume[22:25, 25:33, 30:38] = 200
    volume[10:12, 24:34, 36:40] = 50  # in front of the bright block
    user.start(volume)
    view = user.find("hierarchy")
    click_row(user, view.model().index(0, 0, view.model().index(0, 0)))
    assert 2 <= viewer.dims.current_step[0] < 5
    viewer.dims.ndisplay = 3
    user.settle()
    user.click_image(29, 36.5)
    np.testing.assert_array_equal(lit(user, volume.shape), volume == 200)
    assert viewer.dims.nsteps == volume.shape


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
def test_an_oblique_scan_is_picked_and_lit_where_it_is_drawn(user, viewer):
    volume = np.zeros((30, 60, 50), np.uint8)
    volume[20, 44:50, 30:36] = 200
    tilt = np.array([[0.96, -0.28, 0, 9], [0.28, 0.96, 0, -7], [0, 0, 1, 3], [0, 0, 0, 1]])
    user.start(volume, affine=tilt)
    user.click("child")
    drawn_at = 0.96 * 47 - 7, 33 + 3
    assert user.colour_at(*drawn_at)[2] in range(40, 120)  # amber over white, not over black
    user.click_image(5, 5)
    assert user.state.browser.node == 0
    user.click_image(*drawn_at)
    assert selected(user) == (200, 36)


def test_a_deep_float_tree_folds_and_any_node_can_be_revealed(user):
    noise = np.random.default_rng(1).random((150, 150))
    image = ndimage.gaussian_filter(noise, 6) + 1e-4 * noise
    user.start(image)
    user.type("threshold_value", "")
    user.click_image(*np.unravel_index(image.argmax(), image.shape))
    view = user.find("hierarchy")
    index, rows_above = view.currentIndex(), 0
    assert row_texts(view, index)[1] == "1"
    while (index := index.parent()).isValid():
        rows_above += 1
    assert rows_above < 30 < 3000 < user.explorer.tree.attribute("depth")[user.state.browser.node]


def test_many_siblings_are_listed_on_demand(user):
    image = np.zeros((120, 120), np.uint8)
    image[::2, ::2] = 9
    user.start(image)
    view = user.find("hierarchy")
    root = view.model().index(0, 0)
    assert view.model().rowCount(root) < 500
    user.click_image(100, 100)
    assert view.model().node(view.currentIndex()) == user.explorer.tree.node_map[100, 100]
    assert view.model().rowCount(root) < 500


def test_the_list_opens_down_to_the_first_choice(user, spots):
    user.start(np.pad(spots, 2))
    view = user.find("hierarchy")
    only_child = view.model().index(0, 0, view.model().index(0, 0))
    assert view.isExpanded(only_child)
    assert view.model().rowCount(only_child) == 3


def test_typing_replaces_the_word_in_the_peaks_box(user, spots):
    user.start(spots)
    user.find("more").expand(False)
    box = user.find("most_prominent")
    box.activateWindow()
    user.wait_until(box.isActiveWindow)
    box.clearFocus()
    box.setFocus(Qt.FocusReason.MouseFocusReason)
    QTest.mouseClick(box.lineEdit(), Qt.MouseButton.LeftButton)
    user.settle()
    QTest.keyClicks(box, "2\r")
    assert user.explorer.recipe.most_prominent == 2
