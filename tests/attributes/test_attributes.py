import math
from fractions import Fraction

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.attributes import moments
from tests import naive
from tests.attributes import definitions


def random_case(rng, block_voxels, dtype, ndim=None):
    shape = naive.random_shape(rng, ndim)
    image, mask = naive.random_image(rng, (2, *shape), dtype)
    mask = mask if rng.random() < 0.3 else None
    kind, connectivity = rng.choice(["max", "min"]), int(rng.integers(len(shape))) + 1
    spacing = tuple(rng.uniform(0.2, 3, len(shape)))
    block_voxels(int(rng.choice([8, 30, 1000])))
    tree = mt.build(
        image,
        kind=kind,
        connectivity=connectivity,
        spacing=spacing,
        connectivity_mask=mask,
        algorithm=rng.choice(["flood", "hybrid"]),
    )
    reference = naive.Tree(image, kind, connectivity, spacing, mask)
    return tree, reference, naive.matching_nodes(tree, reference)


@pytest.mark.parametrize("name", mt.ATTRIBUTES)
def test_attribute_is_the_definition(name, block_voxels):
    rng = np.random.default_rng(list(name.encode()))
    entry = mt.ATTRIBUTES[name]
    for dtype in naive.DTYPES * 2:
        tree, reference, nodes = random_case(rng, block_voxels, dtype, rng.choice(entry.dimensions))
        expected = np.array([definitions.attribute(reference, node, name) for node in nodes], float)
        scale = np.abs(tree.level.astype(float)).max() if name == "mean" else 0
        values = tree.attribute(name)
        rtol = definitions.ROUNDED.get(name, 1e-9)
        np.testing.assert_allclose(values, expected, rtol=rtol, atol=1e-12 * scale)
        assert tree.attribute(name) is values
        if entry.increasing:
            assert (values <= values[tree.parent]).all()


@pytest.mark.parametrize("name", mt.ATTRIBUTES)
@pytest.mark.parametrize("kind", ["max", "min"])
def test_infinities_make_no_attribute_nan(name, kind):
    image = np.random.default_rng(0).choice([-np.inf, 0, 1, 2, np.inf, np.nan], (4, 5, 6))
    assert not np.isnan(mt.build(image, kind=kind).attribute(name)).any()


def test_centroid_and_box(block_voxels):
    rng = np.random.default_rng(1)
    for _ in range(20):
        tree, _, nodes = random_case(rng, block_voxels, "u1")
        for node, centre, box in zip(nodes, tree.centroid(), tree.bounding_box(), strict=True):
            at = np.array(np.unravel_index(list(node.voxels), tree.shape))
            np.testing.assert_allclose(centre, at.mean(axis=1))
            np.testing.assert_array_equal(box, [at.min(axis=1), at.max(axis=1) + 1])


@pytest.mark.parametrize("operation", ["sum", "min", "max"])
@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "u8", "f4"])
def test_accumulate(operation, dtype, block_voxels):
    rng = np.random.default_rng(2)
    for _ in range(8):
        tree, _, nodes = random_case(rng, block_voxels, "u1")
        values = naive.random_image(rng, tree.shape, np.dtype(dtype).newbyteorder("="))
        values = np.asfortranarray(values.astype(dtype))
        reduce = {"sum": sum, "min": min, "max": max}[operation]
        expected = [reduce(values.flat[list(node.voxels)].tolist()) for node in nodes]
        found = tree.accumulate(values, operation)
        np.testing.assert_array_equal(found, np.array(expected, found.dtype))


def shape_in_frame(shape, **options):
    return mt.build(np.pad(np.ones(shape, np.uint8), 1), **options)


def test_the_papers_square():
    square = shape_in_frame((11, 11))
    assert square.attribute("inertia")[1] == 11**4 / 6
    assert square.attribute("diagonal")[1] == math.sqrt(242)


@pytest.mark.parametrize("side", [1, 2, 3, 7, 10])
def test_every_cube_and_square_has_one_non_compactness(side):
    assert shape_in_frame((side,) * 3).attribute("non_compactness")[1] == 1 / 4
    assert shape_in_frame((side,) * 2).attribute("non_compactness")[1] == 1 / 6


@pytest.mark.parametrize("name", ["non_compactness", "elongation", "flatness", "sparseness"])
def test_shape_does_not_change_with_scale(name):
    small = np.random.default_rng(3).integers(0, 4, (4, 5, 6))
    large = small.repeat(3, 0).repeat(3, 1).repeat(3, 2)
    expected = mt.build(small)
    expected = expected.paint(expected.attribute(name))
    for tree, step in ((mt.build(large), 3), (mt.build(small, spacing=1e-3), 1)):
        np.testing.assert_allclose(
            tree.paint(tree.attribute(name))[::step, ::step, ::step], expected
        )


def test_moments_far_from_the_origin_and_beyond_64_bits():
    length = 12_000_001
    signal = np.zeros(length, np.uint8)
    signal[-4:-1] = 1
    assert moments.layout_for(mt.ATTRIBUTES["inertia"].formula, signal.shape).shift > 0
    whole, speck = mt.build(signal).attribute("inertia")
    assert speck == 27 / 12
    assert whole == pytest.approx(float(Fraction(length**3, 12)), rel=1e-14)


def test_labels_and_units():
    area, inertia = mt.ATTRIBUTES["area"], mt.ATTRIBUTES["inertia"]
    assert area.label(3) == "Volume (voxels)"
    assert inertia.unit(2, "mm") == "mm⁴"
    assert mt.ATTRIBUTES["physical_size"].unit(3, "µm") == "µm³"


@pytest.mark.parametrize("name", ["area", "non_compactness", "mean"])
def test_spectrum_is_the_definition(name, block_voxels):
    rng = np.random.default_rng(4)
    for dtype in ["i1", "u2", "f4", "?"]:
        tree, reference, _ = random_case(rng, block_voxels, dtype)
        level, area = tree.level.astype(float), tree.attribute("area")
        weights = area * np.abs(level - level[tree.parent])
        values = tree.attribute(name)
        edges = np.sort(rng.choice(values, 6))
        expected = np.histogram(values, edges, weights=weights)[0]
        np.testing.assert_allclose(tree.spectrum(name, edges), expected)
        total = np.abs(reference.image.astype(float) - level[0]).sum()
        assert tree.spectrum(name, [-np.inf, 1, np.inf]).sum() == pytest.approx(total)

        sizes = [1, 2, 5, 1000]
        expected = np.histogram2d(area, values, (sizes, edges), weights=weights)[0]
        np.testing.assert_allclose(tree.spectrum(("area", name), (sizes, edges)), expected)


def test_extinction_of_three_peaks():
    image = np.uint8([0, 9, 2, 5, 5, 5, 1, 4, 0])
    tree = mt.build(image)
    peaks = tree.node_map[[1, 3, 7]]
    assert tree.extinction("height")[peaks].tolist() == [9, 3, 3]
    assert tree.extinction("area")[peaks].tolist() == [1, 9, 1]
    assert tree.filter(tree.most_prominent(1)).tolist() == [0, 9, 2, 2, 2, 2, 1, 1, 0]
    assert tree.filter(tree.most_prominent(1, "area")).tolist() == [0, 2, 2, 5, 5, 5, 1, 1, 0]


@pytest.mark.parametrize("name", ["area", "height", "mass"])
def test_extinction_is_the_threshold_at_which_a_peak_is_lost(name, block_voxels):
    rng = np.random.default_rng(5)
    for _ in range(10):
        tree, _, _ = random_case(rng, block_voxels, "u1")

        def peaks(kept, tree=tree):
            return np.setdiff1d(np.flatnonzero(kept), tree.parent[1:][kept[1:]])

        leaves = peaks(np.ones(tree.n_nodes, bool))
        extinction = tree.extinction(name)[leaves]
        for threshold in np.unique(tree.attribute(name)):
            assert peaks(tree.kept(name, threshold)).size == (extinction >= threshold).sum()
        for n in (1, 2, 5, 1000):
            kept = tree.most_prominent(n, name)
            assert kept[tree.parent[kept]].all()
            assert sorted(tree.extinction(name)[peaks(kept)]) == sorted(extinction)[-n:]
