import json
import random
from pathlib import Path

import dask.array as da
import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree import Criterion, Recipe
from napari_maxtree.filters.steps import STEPS
from napari_maxtree.objects import FINISHES
from napari_maxtree.recipe.chunks import apply_in_blocks
from tests.recipe.chance import one_by_one, random_filter, random_image

STORED = Path(__file__).parents[1] / "stored" / "recipe_v2.json"
LARGE = Recipe([Criterion("area", 3)])
CHAIN = Recipe(
    [Criterion("height", 2.5)],
    before=[mt.Smooth(1.5), LARGE.changed(output="residue", before=[mt.Flatten(6)])],
    channel=1,
    channel_axis=-3,
    labels="best",
    score="stability",
    finish=[mt.FillHoles(), mt.Split(0.2)],
)


def same(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("seed", range(25))
def test_a_chain_is_its_steps_one_by_one(seed):
    rng, reports = np.random.default_rng(seed), []
    image, recipe = random_image(rng, (4, 9, 10)), random_filter(rng).changed(spacing=(2, 1, 1))
    expected = one_by_one(recipe, image, (2, 1, 1))
    same(recipe.apply(image, progress=reports.append), expected)
    assert reports[0] >= 0 and np.diff(reports).min() > -1e-9 and reports[-1] == 1
    same(Recipe.from_dict(json.loads(recipe.to_json())).apply(image), expected)
    if seed % 3 == 0:
        same(apply_in_blocks(recipe, da.from_array(image, (3, 5, 10))).compute(), expected)


def test_the_stored_version_2_loads_and_its_python_makes_it():
    assert Recipe.load(STORED) == CHAIN
    names = {"image": np.zeros((2, 9, 9))}
    exec(CHAIN.snippet(), names)
    assert names["recipe"] == CHAIN


def test_smoothing_stays_on_the_flood():
    image = np.random.default_rng(0).integers(0, 65535, (300, 300), np.uint16)
    tree = Recipe(before=[mt.Smooth(1)]).build(image)
    assert tree.algorithm == "flood"
    same(tree.filter("area"), mt.Smooth(1).apply(image))


def test_a_step_can_be_cancelled():
    def cancel(done):
        raise KeyboardInterrupt(done)

    with pytest.raises(KeyboardInterrupt) as stop:
        Recipe(before=[mt.Smooth(2)]).apply(np.zeros((40, 200, 200)), progress=cancel)
    assert stop.value.args[0] <= 0.4


def test_one_channel():
    image = np.random.default_rng(0).integers(0, 9, (4, 3, 8, 9))
    expected = LARGE.apply(image[:, 2])
    same(LARGE.changed(channel=2, channel_axis=1).apply(image), expected)
    same(LARGE.changed(channel=2, spatial_axes=(0, 2, 3)).apply(image), expected)
    same(LARGE.changed(channel=2).apply(image.swapaxes(0, 1)), expected)
    same(Recipe(before=[LARGE.changed(channel=2)]).apply(mt.Image(image, "ZCYX")), expected)
    with pytest.raises(ValueError, match="no channel 3: the image has 0 to 2"):
        LARGE.changed(channel=3).apply(mt.Image(image, "ZCYX"))
    with pytest.raises(ValueError, match="known as its channels"):
        LARGE.changed(channel=1, channel_axis=0).apply(mt.Image(image[0], "ZYX"))
    with pytest.raises(ValueError, match="has channel 1 where the chain has 2"):
        Recipe(channel=2, before=[Recipe(channel=1)])


def test_labels_handed_on_are_categories_and_count_on():
    image = np.array([[0, 5, 5, 0, 3, 0, 4, 4]] * 2)
    recipe = Recipe([Criterion("area", 2)], before=[Recipe(output="labels")], spatial_axes=[1])
    assert recipe.apply(image).tolist() == [[0, 1, 1, 0, 0, 0, 3, 3], [0, 4, 4, 0, 0, 0, 6, 6]]


def test_an_axis_of_length_1_is_not_space():
    y, x = np.mgrid[:60, :60]
    disc = ((y - 30) ** 2 + (x - 30) ** 2 < 40).astype(np.uint8)
    recipe = Recipe([Criterion("non_compactness", high=0.17)], connectivity=3, spacing=(9, 1, 1))
    same(recipe.apply(disc[None]), disc[None])
    for image in (disc[None], mt.Image(disc[None, None], "CZYX")):
        assert mt.suggest("round", image).run(image, ["labels"])["labels"].max() == 1


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_masked_voxels_are_no_data(dtype):
    row = np.ma.masked_equal(np.array([0, 9, 9, 200, 9, 9, 0, 9, 9, 9], dtype), 200)
    expected = np.float32([0, 0, 0, np.nan, 0, 0, 0, 9, 9, 9])
    same(LARGE.apply(row), expected)
    same(LARGE.apply(da.from_array(row, 4)), expected)
    same(mt.filter_blocks(row, "area", 3).compute(), expected)
    same(mt.filter_blocks(da.from_array(row, 4), "area", 3).compute(), expected)


def test_size_limits_drop_finished_objects_whole():
    image = np.array([0, 1, 2, 3, 2, 1, 0, 2, 2, 0, 4, 0])
    recipe = Recipe([Criterion("area", 2, 3)], finish=[mt.FillHoles()])
    results = recipe.run(image, ["labels", "filtered"])
    assert results["labels"].tolist() == [0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 0]
    assert results["filtered"].tolist() == [0, 0, 0, 0, 0, 0, 0, 2, 2, 0, 0, 0]


def test_regions_side_by_side_count_each_object_once():
    image, left = np.array([0, 5, 0, 3, 3, 3, 0, 4, 0]), np.arange(9) < 4
    for region, labels in ((left, [0, 1] + [0] * 7), (~left, [0, 0, 0, 1, 1, 1, 0, 2, 0])):
        results = Recipe().run(image, ["labels", "table"], region=region)
        assert results["labels"].tolist() == labels
        assert results["table"]["area"].tolist() == np.bincount(labels)[1:].tolist()


def nested(depth):
    return {"step": "recipe", "before": [nested(depth - 1)] if depth else []}


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"step": "smooth", "sigma": -1}, "before, step 2: Smooth: sigma must be .* not -1"),
        ({"step": "smoth"}, "step 2: unknown step 'smoth': did you mean 'smooth'"),
        ({"step": "flatten"}, 'flatten lacks the key "radius"'),
        ({"step": "smooth", "sigma": 1, "size": 2}, "unknown key 'size'"),
        ({"sigma": 1}, '"step" is missing'),
        ("smooth", "a step must be an object"),
        ({"step": "recipe", "rule": "x"}, "step 2: unknown rule 'x'"),
        (nested(16), "nested at most 16 deep"),
        (nested(200), "nested at most 16 deep"),
    ],
)
def test_a_bad_step_is_named_in_one_line(tmp_path, step, message):
    (tmp_path / "r.json").write_text(json.dumps({"version": 2, "before": [nested(0), step]}))
    with pytest.raises(mt.FileError, match=message) as caught:
        Recipe.load(tmp_path / "r.json")
    assert len(str(caught.value).splitlines()) == 1


def test_chains_made_in_python_are_checked_too():
    with pytest.raises(ValueError, match=r"step 1, must be one of Smooth, .*Recipe, not 'smooth'"):
        Recipe(before=["smooth"])
    recipe = Recipe()
    with pytest.raises(ValueError, match="at most 100 steps"):
        for _ in range(10):
            recipe = Recipe(before=[recipe, recipe])


def test_damaged_chains_load_or_are_refused_in_one_line():
    chance, refused = random.Random(0), 0
    odd = [None, True, -1, 0, 2.5, 1e400, 10**400, "", "a\nb", [], [[]], [None], {}, {"step": []}]

    def holders(value):
        if value and isinstance(value, dict | list):
            yield value
            for item in value.values() if isinstance(value, dict) else value:
                yield from holders(item)

    for _ in range(2000):
        values = CHAIN.to_dict()
        holder = chance.choice(list(holders(values)))
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        holder[chance.choice(keys)] = chance.choice(odd)
        try:
            recipe = Recipe.from_dict(values)
        except ValueError as error:
            assert "\n" not in str(error)
            refused += 1
        else:
            assert Recipe.from_dict(recipe.to_dict()) == recipe
    assert 1500 < refused < 2000


def test_every_step_and_finish_is_public_as_copied_python_needs():
    for kind in (*STEPS.values(), *FINISHES.values()):
        assert getattr(mt, kind.__name__) is kind
