"""Results on real images against two independent libraries."""

import numpy as np
import pytest

import napari_maxtree as mt

higra = pytest.importorskip("higra")
diplib = pytest.importorskip("diplib")


def diplib_opening(image, connectivity=1, polarity="opening"):
    opened = diplib.AreaOpening(diplib.Image(image, None), None, 100, connectivity, polarity)
    return np.asarray(opened)


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("volumes/aneurism.nhdr", "flood"),
        ("volumes/cranium_ct.mhd", "flood"),
        ("volumes/aorta.mha", "flood"),
        ("volumes/cryoet_tomo.tif", "hybrid"),
        ("images/maize_clsm.tif", "flood"),
    ],
)
def test_area_opening_equals_diplib(name, algorithm, data_folder):
    image = mt.read(data_folder / name).data
    tree, expected = mt.build(image), diplib_opening(image)
    assert tree.algorithm == algorithm
    np.testing.assert_array_equal(tree.filter("area", 100), expected)
    treeless = ["union_find", "flood"] if algorithm == "flood" else ["union_find"]
    for route in treeless:
        out = mt.attribute_opening(image, "area", 100, algorithm=route)
        np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("connectivity", [2, 3])
def test_closing_with_diagonal_neighbours_equals_diplib(connectivity, data_folder):
    image = mt.read(data_folder / "volumes/cranium_ct.mhd").data[20:80, 60:200, 60:200].copy()
    expected = diplib_opening(image, connectivity, "closing")
    np.testing.assert_array_equal(mt.area_closing(image, 100, connectivity), expected)


@pytest.mark.parametrize("name", ["volumes/aorta.mha", "volumes/l1448_13co.fits"])
def test_nodes_and_attributes_equal_higra(name, data_folder):
    image = mt.read(data_folder / name).data
    ours = mt.build(image)
    graph = higra.get_nd_regular_implicit_graph(
        image.shape, [*np.eye(3, dtype=int), *-np.eye(3, dtype=int)]
    )
    theirs, level = higra.component_tree_max_tree(graph, image.astype(float))
    assert ours.n_nodes == theirs.num_vertices() - theirs.num_leaves()
    own_node = theirs.parents()[: image.size].reshape(image.shape)
    area = higra.attribute_area(theirs)
    np.testing.assert_array_equal(ours.paint(ours.attribute("area")), area[own_node])
    values = image.astype(float).ravel()
    mean = higra.accumulate_sequential(theirs, values, higra.Accumulators.sum) / area
    np.testing.assert_allclose(ours.paint(ours.attribute("mean")), mean[own_node], atol=1e-8)
    expected = higra.reconstruct_leaf_data(theirs, level, (area < 20) | (area > 5000))
    np.testing.assert_array_equal(ours.filter("area", 20, 5000), expected.reshape(image.shape))


@pytest.mark.parametrize("kind", ["max", "min"])
def test_nan_borders_count_as_the_root(kind, data_folder):
    image = mt.read(data_folder / "images/gc_bolocam_gps.fits").data
    missing = np.isnan(image)
    assert missing.sum() == 20399
    filled = np.where(missing, np.nanmin(image) if kind == "max" else np.nanmax(image), image)
    expected = diplib_opening(filled, polarity="opening" if kind == "max" else "closing")
    out = mt.build(image, kind=kind).filter("area", 100)
    np.testing.assert_array_equal(out, np.where(missing, np.nan, expected))
