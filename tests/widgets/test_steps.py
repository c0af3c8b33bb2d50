import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_maxtree as mt


def shows(user, image, *steps):
    assert user.explorer.recipe.before == steps
    expected = mt.Recipe(user.explorer.recipe.criteria, before=steps).apply(image)
    np.testing.assert_array_equal(user.result, expected, strict=True)


def choose_row(user, row, toggle=False):
    steps = user.find("step_list")
    middle = steps.visualItemRect(steps.item(row)).center()
    QTest.mouseClick(steps.viewport(), Qt.MouseButton.LeftButton, pos=middle)
    if toggle:
        QTest.keyClick(steps, Qt.Key.Key_Space)
    user.settle()


def test_steps_are_added_changed_switched_off_moved_and_removed(user, spots):
    user.start(spots)
    user.choose("add_step", "smooth")
    user.type("step_value_0", 2)
    user.choose("add_step", "flatten")
    user.type("step_value_0", 4)
    shows(user, spots, mt.Smooth(2), mt.Flatten(4))
    user.click("step_up")
    shows(user, spots, mt.Flatten(4), mt.Smooth(2))
    choose_row(user, 1, toggle=True)
    shows(user, spots, mt.Flatten(4))
    choose_row(user, 1, toggle=True)
    shows(user, spots, mt.Flatten(4), mt.Smooth(2))
    user.type("step_value_0", -1)
    assert "sigma" in user.read("notice") and user.read("step_value_0") == "2"
    choose_row(user, 0)
    user.click("remove_step")
    shows(user, spots, mt.Smooth(2))
    assert len(user.viewer.layers) == 2


def test_only_what_lies_after_a_change_runs_again(user, spots, monkeypatch):
    ran = []
    for step in (mt.Smooth, mt.Flatten):
        monkeypatch.setattr(
            step, "apply", lambda *a, real=step.apply: ran.append(a[0]) or real(*a), raising=False
        )
    user.start(spots)
    user.choose("add_step", "smooth")
    user.choose("add_step", "flatten")
    ran.clear()
    user.type("step_value_0", 9)
    tree = user.explorer.tree
    user.slide(0.2, 0.6)
    assert user.explorer.tree is tree
    user.choose("connectivity", 2)
    assert ran == [mt.Flatten(9)]


def test_a_task_keeps_the_users_steps_and_another_image_gets_none(user, spots):
    user.start(spots)
    user.choose("add_step", "smooth")
    for task in ("count", "specks"):
        user.choose("task", task)
    assert user.explorer.recipe.before == (mt.Smooth(1),)
    user.start(spots[::-1], name="other")
    assert user.explorer.recipe.before == ()


def test_the_channel_and_the_viewers_slider_go_together(user, spots):
    stack = np.stack([spots, spots // 2, spots // 3])
    user.start(stack, axis_labels=("C", "Y", "X"))
    user.choose("channel", 2)
    assert user.viewer.dims.current_step[0] == 2
    np.testing.assert_array_equal(user.result, [mt.area_opening(stack[2], 4)])
    user.viewer.dims.set_current_step(0, 0)
    user.settle()
    assert user.find("channel").currentText() == "0"
    np.testing.assert_array_equal(user.result, [mt.area_opening(stack[0], 4)])
    user.choose("channel", "All, each on its own")
    assert user.result.shape == stack.shape


def test_ids_of_a_labels_layer_are_categories(user):
    cells = np.zeros((20, 30), np.int32)
    cells[2:12, 2:12], cells[2:12, 12:22] = 5, 6
    whole = cells.copy()
    cells[12, 3], cells[12, 14] = 2, 9
    user.viewer.add_labels(cells, name="cells")
    user.choose("task", "specks")
    np.testing.assert_array_equal(user.result, whole)
    user.click("add_labels")
    assert user.viewer.layers[-1].features["area"].tolist() == [100, 100]
    user.choose("task", "vessels")
    assert "needs a grey image" in user.read("notice")


def test_the_parts_of_a_mask_are_its_objects(user, spots):
    user.viewer.add_labels((spots > 50).astype(np.uint8), name="mask")
    user.choose("task", "specks")
    np.testing.assert_array_equal(user.result, (spots > 50) & (spots < 250))


def test_masked_voxels_are_no_data(user):
    row = np.ma.masked_equal(np.uint8([[0, 9, 9, 200, 9, 9, 0, 9, 9, 9]] * 2), 200)
    user.start(row)
    user.type("threshold_value", 5)
    np.testing.assert_array_equal(user.result, [[0, 0, 0, np.nan, 0, 0, 0, 9, 9, 9]] * 2)


def test_a_tensorstore_layer(user, spots):
    import tensorstore

    stack = np.stack([spots, spots[::-1]])
    user.start(tensorstore.array(stack), axis_labels=("C", "Y", "X"))
    user.choose("channel", 1)
    user.type("threshold_value", 30)
    np.testing.assert_array_equal(user.result, [mt.area_opening(stack[1], 30)])
