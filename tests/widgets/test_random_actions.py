"""A user who does anything, in any order. MAXTREE_SEEDS="7 8 9" tries other sequences."""

import os
import random
import re

import numpy as np
import pytest
from napari.layers import Image, Labels
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QWidget
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.widgets.model.layer_watch import TRANSIENT
from tests.widgets.menus import act

SEEDS = [int(seed) for seed in os.environ.get("MAXTREE_SEEDS", "0 1 2").split()]
ACTIONS = 40
MOST_LAYERS = 6
WEIGHTS = {"slide": 6, "task": 2, "setting": 4, "step": 3, "channel": 2, "source": 1, "button": 2}
WEIGHTS |= {"frame": 4, "view": 3, "pick": 1, "correct": 1.5, "history": 2, "look": 1.5}
WEIGHTS |= {"menu": 4, "link": 1, "edit": 1, "remove": 1, "reopen": 0.5}
REFUSALS = "would mix the ids of a label image|needs a grey image"
# The entries of napari's layer menu, and when it offers them.
MENU = {
    "duplicate": lambda layer: True,
    "toggle_visibility": lambda layer: True,
    "convert_to_labels": lambda layer: isinstance(layer, Image),
    "convert_to_image": lambda layer: isinstance(layer, Labels),
    "convert_to_int32": lambda layer: isinstance(layer, Labels),
    "split_stack": lambda layer: isinstance(layer, Image) and layer.ndim > 2,
    "project_max": lambda layer: isinstance(layer, Image) and layer.ndim > 2,
}


def add_input(viewer, kind):
    noise = np.random.default_rng(kind).random((2, 2, 4, 20, 24))
    blobs = ndimage.gaussian_filter(noise, (0, 0, 0.7, 1.2, 1.2))
    image = np.interp(blobs, (blobs.min(), blobs.max()), (0, 255)).astype(np.uint8)
    if kind == 0:
        viewer.add_image(image, name="series", axis_labels=tuple("TCZYX"), scale=(3, 1, 2, 1, 1))
    elif kind == 1:
        viewer.add_image(image[0, :, 0], name="channels", axis_labels=tuple("CYX"))
    else:
        viewer.add_labels(ndimage.label(image[0, 0] > 150)[0].astype(np.uint8), name="ids")


class Monkey:
    """Each method in `WEIGHTS` is one action, and does nothing where a user could not do it."""

    def __init__(self, user, seed):
        self.user, self.viewer, self.random = user, user.viewer, random.Random(seed)
        self.still = {}  # what each layer that is not live must go on holding
        self.failures = []
        self.watch_jobs()

    def watch_jobs(self):
        """A job's exception is only shown as a notice."""
        jobs = self.user.explorer.jobs
        failed = jobs._failed
        jobs._failed = lambda lane, text: (self.failures.append(text), failed(lane, text))

    def control(self, name):
        widget = self.user.panel.findChild(QWidget, name)
        page = widget
        while page.parent() is not None and not page.parent().inherits("QStackedWidget"):
            page = page.parent()
        return self.user.find(name) if widget.isVisibleTo(page) and widget.isEnabled() else None

    def choose(self, *names):
        name = self.random.choice(names)
        if box := self.control(name):
            items = [box.itemText(i) for i in range(box.count())]
            items = [item for item in items if not item.endswith("…")]  # those open a dialog
            if items:
                self.user.choose(name, item := self.random.choice(items))
                return name, item

    def click(self, *names):
        if self.control(name := self.random.choice(names)):
            self.user.click(name, wait=False)
            return name

    def some_layer(self):
        """The live layer as often as all others together."""
        live, layers = self.user.state.live.layer, list(self.viewer.layers)
        return self.random.choice([live] * len(layers) * (live is not None) + layers)

    def slide(self):
        if slider := self.control(self.random.choice(["threshold_slider"] * 3 + ["upper_slider"])):
            key = self.random.choice([Qt.Key.Key_PageUp, Qt.Key.Key_PageDown])
            for _ in range(self.random.randint(1, 5)):
                QTest.keyClick(slider, key)

    def task(self):
        return self.choose("task")

    def setting(self):
        return self.choose("attribute", "rule", "kind", "connectivity", "output", "output")

    def step(self):
        return self.choose("add_step") if self.random.random() < 0.7 else self.click("remove_step")

    def channel(self):
        return self.choose("channel")

    def source(self):
        return self.choose("layer"), self.click("build")

    def button(self):
        return self.click("keep", "apply_all", "add_labels", "slice_by_slice", "add_criterion")

    def frame(self):
        dims = self.viewer.dims
        if dims.not_displayed:
            axis = self.random.choice(dims.not_displayed)
            dims.set_current_step(axis, at := self.random.randrange(dims.nsteps[axis]))
            return axis, at

    def view(self):
        dims = self.viewer.dims
        if self.random.random() < 0.75:
            dims.ndisplay = 5 - dims.ndisplay if dims.ndim > 2 else 2
        else:
            dims.transpose()
        # Until the mouse moves in 3D, napari's own status bar raises on any Labels layer.
        self.user.hover(self.user.canvas, self.user.canvas.rect().center())
        return dims.ndisplay, dims.order

    def pick(self):
        self.user.click_image(self.random.uniform(0, 19), self.random.uniform(0, 23))

    def correct(self):
        self.pick()
        return self.click("remove_object", "add_object", "split_object")

    def history(self):
        return self.click("undo", "undo", "redo")

    def look(self):
        return self.click("flip", "outlines")

    def menu(self):
        layer = self.some_layer()
        action = self.random.choice([name for name, offered in MENU.items() if offered(layer)])
        act(self.user, action, layer)
        return action, layer.name

    def link(self):
        pair = self.user.explorer.layer, self.user.state.live.layer
        if None not in pair and type(pair[0]) is type(pair[1]):
            act(self.user, "link_selected_layers", *pair)

    def edit(self):
        layer = self.some_layer()
        if layer in TRANSIENT and layer is not self.user.state.live.layer:
            return None
        if isinstance(layer, Labels) and layer.editable:
            layer.paint([n // 2 for n in layer.data.shape], 9, refresh=False)
            if self.random.random() < 0.5:
                layer.undo()
        else:
            layer.data = np.array(layer.data)[..., ::-1].copy()
        self.still.pop(layer, None)
        if self.user.explorer.stale:
            self.user.explorer.build()
        return layer.name

    def remove(self):
        self.viewer.layers.remove(layer := self.some_layer())
        return layer.name

    def reopen(self):
        self.user.close()
        self.user.open()
        self.watch_jobs()

    def next(self):
        layers = self.viewer.layers
        if len(layers) > MOST_LAYERS:
            action = "remove"
        elif self.user.explorer.source is None:
            return add_input(self.viewer, self.random.randrange(3))
        elif self.user.explorer.trees is None:
            return self.click("build")
        else:
            (action,) = self.random.choices(list(WEIGHTS), list(WEIGHTS.values()))
        print(action, end=" ", flush=True)
        return getattr(self, action)()

    def check_data(self):
        """Whether the live layer was there to be checked."""
        for layer in set(self.viewer.layers) - set(TRANSIENT):
            held = self.still.setdefault(layer, np.array(layer.data))
            np.testing.assert_array_equal(layer.data, held, err_msg=layer.name)
        live, explorer = self.user.state.live.layer, self.user.explorer
        if live is None or explorer.result.trees is not explorer.trees:
            return False
        marked = bool(explorer.result.marked.marking)
        assert ("marks" in live.metadata["maxtree_recipe"]) == marked
        if marked:  # corrected by hand, and its metadata says so
            return True
        recipe, source = mt.Recipe.from_dict(live.metadata["maxtree_recipe"]), explorer.source
        if source.lineage:  # the recipe starts at an earlier layer, which may be gone
            assert recipe == source.extended(explorer.result.recipe)
            recipe = explorer.result.recipe
        expected = recipe.apply(source.layer.data).reshape(live.data.shape)
        np.testing.assert_array_equal(np.asarray(live.data), expected, strict=True)
        return True

    def check_picture(self):
        live, dims = self.user.state.live.layer, self.viewer.dims
        assert self.user.explorer.result.recipe == self.user.explorer.recipe
        data, at = np.asarray(live.data), np.rint(live.world_to_data(dims.point)).astype(int)
        shown = [axis - dims.ndim for axis in dims.displayed if dims.ndim - axis <= live.ndim]
        at[shown] = 0
        in_view = live.visible and ((at >= 0) & (at < data.shape)).all()
        for _ in range(30 if in_view and len(shown) == min(dims.ndisplay, live.ndim) else 0):
            at[shown] = [self.random.randrange(data.shape[axis]) for axis in shown]
            np.testing.assert_equal(live.get_value(at), data[tuple(at)])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_layer_holds_its_recipe_whatever_the_user_does(user, viewer, seed):
    """pytest-qt fails the test if a slot raises; a failure's output lists the actions."""
    add_input(viewer, seed % 3)
    monkey, checked = Monkey(user, seed), 0
    for _ in range(ACTIONS):
        print(monkey.next())
        if monkey.random.random() < 0.3:  # before the background has caught up
            monkey.check_data()
        user.settle()
        if monkey.check_data():
            monkey.check_picture()
            checked += 1
        assert [text for text in monkey.failures if not re.search(REFUSALS, text)] == []
    assert checked > ACTIONS / 2
