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
    tree = weakref.ref(head_start._offers[0].finder.tree)
    mt.Recipe().run(image[:5], ["filtered"], workers=1)
    gc.collect()
    assert tree() is None


def test_the_first_run_does_not_find_the_fitted_objects_again(image, monkeypatch):
    recipe = mt.suggest("count", image)
    monkeypatch.setattr(mt.Tree, "best", None)
    monkeypatch.setattr(mt.FillHoles, "_finish", None)
    assert recipe.run(image, ["labels"])["labels"].max() > 5


@pytest.mark.parametrize(
    "settings",
    [
        {"finish": []},
        {"finish": [mt.DropBorder()]},
        {"labels": "innermost"},
        {"score": "area"},
        {"most_prominent": 2},
        {"criteria": [mt.Criterion("distinctness", 5)]},
        {"criteria": [mt.Criterion("area", 200)]},
    ],
    ids=str,
)
def test_other_choices_on_the_fitted_tree_get_their_own_objects(image, settings):
    recipe = mt.suggest("count", image)
    first, second = (recipe.changed(**settings).run(image, ["labels"]) for _ in range(2))
    np.testing.assert_equal(first, second)
    assert not np.array_equal(first["labels"], recipe.run(image, ["labels"])["labels"])


def test_a_change_that_changes_no_object_gives_the_very_same_labels(image):
    recipe, finder = mt.suggest("count", image), head_start.take().finder
    distinct, smallest = recipe.criteria
    made = []
    for low, size in ((0, 0), (1e-6, 1), (1e-6, 200)):
        criteria = [
            mt.Criterion("distinctness", distinct.low + low),
            mt.Criterion("area", smallest.low + size),
        ]
        made.append(outputs.Outputs(recipe.changed(criteria=criteria), finder))
        np.testing.assert_equal(
            made[-1]["labels"], made[-1].recipe.run(image, ["labels"])["labels"]
        )
    assert made[1]["labels"] is made[0]["labels"]
    assert made[2]["labels"].max() < made[1]["labels"].max()
