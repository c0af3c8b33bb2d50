import gc
import weakref

import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.recipe import head_start, outputs


@pytest.fixture
def image():
    rng = np.random.default_rng(0)
    blobs = ndimage.distance_transform_edt(rng.random((90, 110)) > 0.002) < 7
    return rng.poisson(20 + 60 * blobs).astype(np.uint8)


@pytest.fixture
def builds(monkeypatch):
    made, real = [], outputs.build
    monkeypatch.setattr(outputs, "build", lambda *a, **k: made.append(1) or real(*a, **k))
    return made


@pytest.mark.parametrize("task", ["count", "cells"])
def test_the_first_run_takes_the_fitted_tree_and_equals_the_second(image, builds, task):
    recipe = mt.suggest(task, image)
    first = recipe.run(image.copy(), ["labels", "filtered"])
    assert not builds
    np.testing.assert_equal(first, recipe.run(image, ["labels", "filtered"]))
    assert builds
    assert first["labels"].max() > 5


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "min"},
        {"connectivity": 2},
        {"spacing": (2, 1)},
        {"mask": "bridge"},
        {"before": [mt.Smooth(2)]},
        {"spatial_axes": [-1]},
    ],
    ids=str,
)
def test_other_settings_get_their_own_tree(image, builds, settings):
    mt.suggest("count", image).changed(**settings).run(image, ["labels"])
    assert builds


def test_an_image_changed_in_place_gets_its_own_tree(image):
    recipe = mt.suggest("count", image)
    image[:, 55:] = 20
    assert not recipe.run(image, ["labels"])["labels"][:, 60:].any()


def test_the_tree_is_let_go_by_the_next_run_of_any_recipe(image):
    mt.suggest("count", image)
    tree = weakref.ref(head_start._offers[0].ready.tree)
    mt.Recipe().run(image[:5], ["filtered"], workers=1)
    gc.collect()
    assert tree() is None
