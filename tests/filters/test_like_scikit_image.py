"""The functions that take scikit-image's arguments give its results."""

import inspect
import pickle

import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology, segmentation, util

import napari_maxtree as mt
from napari_maxtree.filters import plateaus
from tests import naive

HAS_MAX_SIZE = "max_size" in inspect.signature(morphology.remove_small_objects).parameters


def cases(seed, dtypes=("u1", "i2", "f4"), count=30):
    """Yields a generator, an image of few or many levels, a connectivity and its footprint."""
    rng = np.random.default_rng(seed)
    for k in range(count):
        dtype, shape = np.dtype(dtypes[k % len(dtypes)]), naive.random_shape(rng)
        image = rng.integers(0, rng.choice([2, 4, 100]), shape)
        image = image - 20 * (dtype.kind in "if")
        image = (image / 10 if dtype.kind == "f" else image).astype(dtype)
        connectivity = int(rng.integers(image.ndim)) + 1
        yield rng, image, connectivity, ndimage.generate_binary_structure(image.ndim, connectivity)


def assert_same(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize(("method", "limit"), [("dilation", np.minimum), ("erosion", np.maximum)])
def test_reconstruction(method, limit, block_voxels):
    block_voxels(30)
    for rng, mask, _, footprint in cases(0):
        seed = limit(mask, rng.permutation(mask.ravel()).reshape(mask.shape))
        if rng.random() < 0.5:  # of another dtype, beyond the mask's range, and in few places
            away = -1 if method == "dilation" else 1
            seed = np.where(rng.random(mask.shape) < 0.1, seed, 200.0 * away) + 0.25 * away
        for options in ({}, {"footprint": footprint}):
            expected = morphology.reconstruction(seed, mask, method, **options)
            assert_same(mt.reconstruction(seed, mask, method, **options), expected)


@pytest.mark.filterwarnings("ignore:possible precision loss")
@pytest.mark.parametrize("name", ["h_maxima", "h_minima"])
def test_h_extrema(name):
    found = 0
    for rng, image, _, footprint in cases(1):
        for h in (
            [0.1, 0.2, 0.3, 2, np.float64(0.1)] if image.dtype.kind == "f" else [1, 2.5, 3, 40]
        ):
            options = {"footprint": footprint} if rng.random() < 0.7 else {}
            expected = getattr(morphology, name)(image, h, **options)
            assert_same(getattr(mt, name)(image, h, **options), expected)
            found += expected.sum()
    assert found > 500


@pytest.mark.filterwarnings("ignore:maxima can't exist")
@pytest.mark.parametrize("name", ["local_maxima", "local_minima"])
def test_local_extrema(name, monkeypatch):
    monkeypatch.setattr(plateaus, "SPAN", 20)
    ours, theirs = getattr(mt, name), getattr(morphology, name)
    for _, image, connectivity, footprint in cases(2, ("u1", "i1", "f4", "?"), 120):
        for options in (
            {},
            {"footprint": footprint},
            {"connectivity": connectivity, "allow_borders": False},
            {"indices": True},
        ):
            assert_same(ours(image, **options), theirs(image, **options))


def test_clear_border():
    for rng, image, _, _ in cases(3, ("u1", "i4", "?"), 120):
        labels = image if image.dtype == bool else image % 3
        for options in (
            {},
            {"buffer_size": int(rng.integers(min(labels.shape))), "bgval": 1},
            {"mask": rng.random(labels.shape) < 0.97, "bgval": rng.choice([0, 7])},
        ):
            expected = segmentation.clear_border(labels, **options)
            assert_same(mt.clear_border(labels, **options), expected)
        assert mt.clear_border(labels, **options, out=labels) is labels
        assert_same(labels, expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["remove_small_objects", "remove_small_holes"])
def test_small_objects_and_holes(name):
    ours, theirs = getattr(mt, name), getattr(morphology, name)
    for rng, image, connectivity, _ in cases(4, ("u1", "?"), 60):
        size = int(rng.choice([0, 1, 3, 10, 1000]))
        if HAS_MAX_SIZE:
            expected = theirs(image, connectivity=connectivity, max_size=size)
            assert_same(ours(image), theirs(image))
        else:
            expected = theirs(image, size + 1, connectivity)
        assert_same(ours(image, connectivity=connectivity, max_size=size), expected)
        with pytest.warns(FutureWarning, match="exactly that size"):
            assert_same(ours(image, size, connectivity), expected)
        out = image if image.dtype == expected.dtype else np.empty_like(expected)
        assert ours(image, connectivity=connectivity, max_size=size, out=out) is out
        assert_same(out, expected)


def test_fill_holes():
    for _, image, connectivity, footprint in cases(5, ("u1", "i2", "f4", "?"), 60):
        if image.dtype == bool:
            expected = ndimage.binary_fill_holes(image, footprint)
        else:
            seed = image.copy()
            seed[(slice(1, -1),) * image.ndim] = image.max()
            expected = morphology.reconstruction(seed, image, "erosion", footprint)
        assert_same(mt.fill_holes(image, connectivity), expected.astype(image.dtype))


@pytest.mark.parametrize(
    "name", ["area_opening", "area_closing", "diameter_opening", "diameter_closing"]
)
def test_a_given_tree_decides_what_is_connected(name):
    rng = np.random.default_rng(6)
    for shape, dtype in [((12, 13), "u1"), ((5, 6, 7), "i2"), ((9, 9), "f4")]:
        image = rng.integers(0, 9, shape).astype(dtype)
        tree = morphology.max_tree(util.invert(image) if "closing" in name else image, 2)
        expected = getattr(morphology, name)(image, 3, 1, *tree)
        assert_same(getattr(mt, name)(image, 3, 1, *tree), expected)
        assert_same(getattr(mt, name)(image, 3, 2), expected)
        assert (getattr(mt, name)(image, 3, 1) != expected).any()


def test_a_wrong_tree_is_refused():
    image = np.diag(np.uint8([0, 9, 9, 9, 0]))
    parent, order = morphology.max_tree(image, 2)
    assert_same(mt.area_opening(image, 3, parent=parent, tree_traverser=order), image)
    for tree, message in [
        ((parent[1:], order), "each of the image's 25"),
        ((parent + 25, order), "flat index"),
        ((parent, order[::-1]), "after its parent"),
        ((parent, 0 * order), "each voxel once"),
        (morphology.max_tree(~image), "not the max_tree of this image"),
    ]:
        with pytest.raises(ValueError, match=message):
            mt.area_opening(image, 3, 1, *tree)


def test_values_at_the_ends_of_their_range():
    wide = np.int64([-(2**63), 2**62 + 1, 2**62 - 1, 2**62, -(2**63)])
    assert mt.h_maxima(wide, 1).tolist() == [0, 1, 0, 1, 0]
    assert mt.h_maxima(wide, 2).tolist() == [0, 1, 0, 0, 0]
    assert mt.h_minima(np.int8([127, -128, 127]), 255).tolist() == [0, 1, 0]
    assert not mt.h_maxima(np.uint8([0, 255]), np.inf).any()
    odd = np.float32([0, np.inf, 0, np.nan, 3, 1, 2, -np.inf])
    assert mt.h_maxima(odd, 2).tolist() == [0, 1, 0, 0, 1, 0, 0, 0]
    assert np.flatnonzero(mt.local_maxima(odd)).tolist() == [1, 4, 6]
    rebuilt = mt.reconstruction(np.float32([4, np.nan, 0, 0, 0]), np.float32([5, 5, np.nan, 5, 1]))
    assert_same(rebuilt, np.float32([4, 4, np.nan, 1, 1]))


FLAT = np.zeros((4, 4), np.uint8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mt.h_maxima(FLAT, 1, np.ones((5, 5))), r"\(5, 5\), is not a connectivity"),
        (lambda: mt.local_minima(FLAT, np.eye(3)), r"generate_binary_structure\(2, k\)"),
        (lambda: mt.h_minima(FLAT, 0), "local_minima"),
        (lambda: mt.reconstruction(FLAT + 1, FLAT), "nowhere be above"),
        (lambda: mt.reconstruction(FLAT, FLAT + 1, "erosion"), "nowhere be below"),
        (lambda: mt.reconstruction(FLAT, FLAT, "opening"), "dilation, erosion"),
        (lambda: mt.reconstruction(FLAT, FLAT[1:]), "shape"),
        (lambda: mt.reconstruction(FLAT, FLAT, offset=[0, 1]), "middle"),
        (lambda: mt.clear_border(FLAT, 4), "exceeds"),
        (lambda: mt.clear_border(FLAT, mask=FLAT), "boolean"),
        (lambda: mt.clear_border(FLAT + np.nan), "NaN"),
        (lambda: mt.remove_small_objects(FLAT + 0.5), "area_opening"),
        (lambda: mt.remove_small_objects(FLAT, 1, max_size=1), "only max_size"),
        (lambda: mt.remove_small_objects(FLAT, out=FLAT > 0), "cannot hold"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", ["u2", "f4"])
def test_results_have_numpys_own_dtype_objects(name, order, tmp_path):
    image = np.arange(12).reshape(3, 4).astype(np.dtype(name).newbyteorder(order))
    tree = mt.build(image)
    tree.save(tmp_path / "tree")
    trees = [tree, mt.load(tmp_path / "tree"), pickle.loads(pickle.dumps(tree))]
    results = [
        *(array for t in trees for array in (t.level, t.parent, t.node_map, t.filter("area", 2))),
        tree.view("area", 2)[1],
        tree.paint(image.ravel()),
        tree.inherit(image.ravel(), tree.passes("area", 2)),
        tree.accumulate(image, "max"),
        mt.build(image, categories=True).filter("area"),
        mt.attribute_opening(image, "area", 2, algorithm="flood"),
        mt.attribute_profile(image, "area", [2]),
        mt.residue(image, image),
        mt.clear_border(image),
        mt.fill_holes(image),
    ]
    assert [k for k, out in enumerate(results) if out.dtype is not np.dtype(out.dtype.name)] == []
