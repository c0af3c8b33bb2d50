import numpy as np
import pytest
from skimage import morphology

import napari_maxtree as mt
from napari_maxtree.filters import openings, treeless
from napari_maxtree.safety import limits
from tests import naive

ALGORITHMS = ["tree", "union_find", "flood"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", treeless.ATTRIBUTES)
def test_opening_and_closing_are_the_definition(name, algorithm):
    rng = np.random.default_rng([len(name), len(algorithm)])
    for dtype in naive.DTYPES * 3:
        image = naive.random_image(rng, naive.random_shape(rng), dtype, special=True)
        kind, connectivity = rng.choice(["max", "min"]), int(rng.integers(image.ndim)) + 1
        spacing = tuple(rng.uniform(0.3, 2, image.ndim))
        reference = naive.Tree(image, kind, connectivity, spacing)
        threshold = reference.attribute(rng.choice(reference.nodes), name) * 1.0001
        apply = mt.attribute_opening if kind == "max" else mt.attribute_closing
        out = apply(
            image, name, threshold, connectivity=connectivity, spacing=spacing, algorithm=algorithm
        )
        assert out.dtype == dtype
        np.testing.assert_array_equal(out, reference.filter(name, threshold))


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
@pytest.mark.parametrize("name", treeless.ATTRIBUTES)
def test_a_threshold_equal_to_the_attribute_keeps_what_the_tree_keeps(name, algorithm):
    rng = np.random.default_rng(0)
    image, spacing = rng.integers(0, 5000, (20, 21, 22), np.uint16), (0.3, 0.7, 1.1)
    tree = mt.build(image, spacing=spacing)
    for threshold in [0, *rng.choice(np.unique(tree.attribute(name)), 5), np.inf]:
        out = mt.attribute_opening(image, name, threshold, spacing=spacing, algorithm=algorithm)
        np.testing.assert_array_equal(out, tree.filter(name, threshold))


@pytest.mark.parametrize("name", ["area", "inertia", "diagonal"])
def test_union_find_on_a_checkerboard_with_every_second_voxel_waiting(name):
    board = np.indices((9, 9, 9)).sum(axis=0) % 2 == 0
    assert not mt.attribute_opening(board, name, 5, algorithm="union_find").any()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", ["area", "inertia", "diameter"])
def test_openings_are_idempotent_increasing_and_anti_extensive(name, algorithm):
    rng = np.random.default_rng(1)
    image = rng.integers(0, 50, (30, 30), np.uint8)
    higher = image + rng.integers(0, 9, image.shape, np.uint8)

    def opened(a):
        return mt.attribute_opening(a, name, 6, algorithm=algorithm)

    assert (opened(image) <= image).all() and (opened(image) < image).any()
    assert (opened(opened(image)) == opened(image)).all()
    assert (opened(image) <= opened(higher)).all()


@pytest.mark.parametrize(
    "name", ["area_opening", "area_closing", "diameter_opening", "diameter_closing"]
)
@pytest.mark.parametrize("shape", [(40, 41), (9, 10, 11)])
def test_replaces_scikit_image(name, shape):
    image = np.random.default_rng(2).integers(0, 256, shape, np.uint8)
    keyword = {name.split("_")[0] + "_threshold": 4}
    for args, options in [((), {}), ((5, 2), {}), ((), keyword)]:
        expected = getattr(morphology, name)(image, *args, **options)
        np.testing.assert_array_equal(getattr(mt, name)(image, *args, **options), expected)


def test_auto_goes_without_a_tree_when_none_fits(monkeypatch):
    image = np.random.default_rng(3).integers(0, 256, (30, 30), np.uint8)
    expected = mt.area_opening(image, 5)
    monkeypatch.setattr(limits, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(limits, "free_memory", lambda: 6 * image.size)
    monkeypatch.delattr(openings, "build")
    np.testing.assert_array_equal(mt.area_opening(image, 5), expected)


def test_residue_never_overflows():
    assert mt.residue(np.int8([127, -128]), np.int8([-128, 127])).tolist() == [255, 255]
    assert mt.residue(np.uint8([3]), np.uint8([9])).tolist() == [6]
    assert mt.residue([True, True], [True, False]).tolist() == [False, True]
    out = mt.residue(np.float32([np.inf, np.nan, 1]), np.float32([np.inf, np.nan, 3]))
    assert out.dtype == np.float32
    np.testing.assert_array_equal(out, [0, np.nan, 2])


def test_profiles():
    image = np.random.default_rng(4).integers(-99, 99, (12, 13), np.int8)
    expected = [mt.area_closing(image, 9), mt.area_closing(image, 3), image]
    expected += [mt.area_opening(image, 3), mt.area_opening(image, 9)]
    np.testing.assert_array_equal(mt.attribute_profile(image, "area", [3, 9]), expected)
    closings = mt.attribute_profile(image, "area", [3, 9], kind="min")
    np.testing.assert_array_equal(closings, expected[2::-1])
    steps = mt.attribute_profile(image, "area", [3, 9], differential=True)
    np.testing.assert_array_equal(steps, -np.diff(np.array(expected, int), axis=0))
