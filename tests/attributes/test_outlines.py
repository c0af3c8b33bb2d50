import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import regionprops

import napari_maxtree as mt
from napari_maxtree.attributes import label_perimeters
from tests.attributes.definitions import DEFINITIONS


@pytest.mark.parametrize(
    "spacing", [(1, 1), (0.5, 0.5), (2, 0.7), (1, 1, 1), (2.2, 1, 1), (4, 0.8, 0.8), (1, 2, 3)]
)
@pytest.mark.parametrize("radius", [12.3, 25])
def test_a_ball_has_its_true_outline(spacing, radius):
    axes = [np.arange(-radius - 2.1 * size, radius + 2 * size, size) for size in spacing]
    ball = (np.linalg.norm(np.meshgrid(*axes, indexing="ij"), axis=0) < radius).view(np.uint8)
    true = 2 * np.pi * radius if ball.ndim == 2 else 4 * np.pi * radius**2
    tree = mt.build(ball, spacing=spacing)
    assert tree.attribute("perimeter")[1] == pytest.approx(true, rel=0.03)
    assert tree.attribute("roundness")[1] > 0.96
    assert label_perimeters(ball, spacing)[1] == pytest.approx(tree.attribute("perimeter")[1])


def test_label_perimeters_are_scikit_images():
    labels = np.asfortranarray(np.random.default_rng(0).choice([0, 1, 2, 300], (12, 15)))
    expected = [region.perimeter_crofton for region in regionprops(labels)]
    np.testing.assert_allclose(label_perimeters(labels)[[1, 2, 300]], expected)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_no_bit_depends_on_the_algorithm_or_the_blocks(name, block_voxels):
    image = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(9, 20, 21)), 1)
    painted = []
    for algorithm, voxels in (
        ("flood", 10**5),
        ("flood", 200),
        ("hybrid", 500),
        ("union_find", 500),
    ):
        block_voxels(voxels)
        tree = mt.build(image, spacing=(2.3, 1, 1.1), algorithm=algorithm)
        painted.append(tree.paint(tree.attribute(name)))
        np.testing.assert_array_equal(painted[-1], painted[0])


@pytest.mark.parametrize("outlier", [3e38, np.inf])
def test_an_outlier_inside_a_node_leaves_its_edge_alone(outlier):
    image = np.random.default_rng(2).uniform(0, 1e-3, (20, 20))
    image[5:15, 5:15] = 7
    image[9, 9] = outlier
    tree = mt.build(image)
    square, hot = tree.attribute("edge_contrast")[tree.node_map[[5, 9], 9]]
    assert square == pytest.approx(7, abs=1e-3)
    assert hot == pytest.approx(outlier)


def test_the_outline_of_a_long_signal_is_summed_in_slabs():
    signal = np.tile(np.float32([0, 3, 3, 1, 0]), 120_000)
    tree = mt.build(signal, algorithm="union_find")
    np.testing.assert_array_equal(np.unique(tree.attribute("edge_contrast")), [0, 2, 2.5])


@pytest.mark.parametrize("shape", [(9, 11), (4, 5, 6)])
def test_touching_ids_each_have_the_outline_that_they_have_alone(shape):
    labels = np.random.default_rng(3).choice([0, 5, 5, 6, 6, 9], shape)
    labels.flat[7] = 2
    tree = mt.build(labels, categories=True)
    alone = [
        mt.build(labels == k, categories=True).attribute("perimeter")[1] for k in tree.level[1:]
    ]
    whole = label_perimeters(np.ones(shape, int))[1]
    np.testing.assert_allclose(tree.attribute("perimeter"), [whole, *alone])
    pair = mt.build(np.pad([[5, 5, 6, 6]] * 3, 1), categories=True)
    np.testing.assert_allclose(pair.attribute("edge_contrast"), [0, 0.7, 0.7])
