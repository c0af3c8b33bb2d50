import threading

import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree import building
from napari_maxtree.building import flood, hybrid
from tests import naive

ALGORITHMS = ["flood", "hybrid"]


def assert_same_tree(a, b):
    for name in ("parent", "level", "node_map"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))


@pytest.mark.parametrize("dual", [False, True], ids=["plain", "dual"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("dtype", naive.DTYPES, ids=str)
def test_tree_is_the_definition(dtype, algorithm, dual, block_voxels, monkeypatch):
    rng = np.random.default_rng([dtype.num, len(algorithm), dual])
    for _ in range(25):
        shape = naive.random_shape(rng)
        image, other = naive.random_image(rng, (2, *shape), dtype, special=True)
        masks = [other, np.maximum(image, other), np.minimum(image, other), image]
        mask = masks[rng.integers(4)] if dual else None
        kind, connectivity = rng.choice(["max", "min"]), int(rng.integers(len(shape))) + 1
        block_voxels(int(rng.choice([1, 8, 30, 1000])))
        monkeypatch.setattr(hybrid, "BAND_NODES", int(rng.choice([2, 20, 1000])))
        monkeypatch.setattr(flood, "LEAST_BATCHES", int(rng.choice([1, 5, 100])))
        tree = mt.build(
            image,
            kind=kind,
            connectivity=connectivity,
            connectivity_mask=mask,
            algorithm=algorithm,
            workers=int(rng.integers(1, 5)),
        )
        assert tree.algorithm == algorithm
        naive.matching_nodes(tree, naive.Tree(image, kind, connectivity, mask=mask))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_rare_nans_and_negative_zeros_come_back_bit_for_bit(dtype):
    image = np.random.default_rng(5).integers(-3, 4, 5000).astype(dtype)
    image[[0, 1023, 4999]], image[[1024, 4096]] = np.nan, -0.0
    image[1023] = -image[1023]
    assert mt.build(image).filter("area", 1).tobytes() == image.tobytes()


@pytest.mark.parametrize("kind", ["max", "min"])
@pytest.mark.parametrize("odd", [7, 65536, -1, 0.5, -0.0, np.nan, np.inf])
def test_one_odd_value_among_a_cameras_whole_numbers(odd, kind):
    image = np.random.default_rng(6).choice([0, 3, 40000, 65535], (35, 36)).astype("f4")
    image[0, 1] = odd  # where the first, sparse look does not fall
    tree = mt.build(image, kind=kind)
    naive.matching_nodes(tree, naive.Tree(image, kind, 1))
    assert tree.filter("area", 1).tobytes() == image.tobytes()


def assert_same_sets(tree, other):
    assert tree.n_nodes == other.n_nodes
    same = np.empty(tree.n_nodes, int)
    same[tree.node_map] = other.node_map
    np.testing.assert_array_equal(same[tree.node_map], other.node_map)
    np.testing.assert_array_equal(same[tree.parent], other.parent[same])
    np.testing.assert_array_equal(tree.attribute("area"), other.attribute("area")[same])


@pytest.mark.parametrize("connectivity", [1, 2, 3])
@pytest.mark.parametrize("levels", [3, 200, 60000])
def test_blocks_and_bands_give_the_tree_of_one_union_find(
    levels, connectivity, block_voxels, monkeypatch
):
    rng = np.random.default_rng(levels)
    noise = ndimage.gaussian_filter(rng.random((23, 31, 37)), 0.3 * connectivity)
    image = (noise * levels).astype(np.uint16)
    whole = mt.build(image, connectivity=connectivity, algorithm="union_find")
    assert whole.algorithm == "union_find"
    block_voxels(300)
    monkeypatch.setattr(hybrid, "BAND_NODES", 200)
    for name in ALGORITHMS:
        assert_same_sets(mt.build(image, connectivity=connectivity, algorithm=name), whole)


@pytest.mark.parametrize("dtype", ["f8", "u8"])
def test_values_that_differ_only_in_their_last_bits(dtype, block_voxels):
    """The sort packs a key's first 44 bits, which one outlier makes all alike."""
    ranks = np.random.default_rng(8).integers(0, 5000, (20, 21, 22))
    image = (ranks + 2**52).astype(dtype)
    ranks[::5, ::5, ::5], image[::5, ::5, ::5] = 5000, 2**63
    block_voxels(1000)
    assert_same_sets(mt.build(image, algorithm="hybrid"), mt.build(ranks, algorithm="flood"))


@pytest.mark.parametrize("dual", [False, True], ids=["plain", "dual"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_nothing_depends_on_workers(dtype, dual, block_voxels):
    rng = np.random.default_rng(1)
    image, mask = (rng.random((2, 50, 60, 70)) * (250 if dtype == "u1" else 6e4)).astype(dtype)
    block_voxels(2000)
    options = {"connectivity_mask": mask if dual else None}
    first = mt.build(image, workers=1, **options)
    for workers in (2, 7):
        tree = mt.build(image, workers=workers, **options)
        assert_same_tree(tree, first)
        for name in ("non_compactness", "std"):
            np.testing.assert_array_equal(tree.attribute(name), first.attribute(name))


@pytest.mark.parametrize("dtype", ["f4", "f8", "i4", "u8"])
def test_hybrid_is_exact_when_half_the_voxels_share_a_value(dtype, monkeypatch):
    rng = np.random.default_rng(2)
    image = (rng.random((60, 60, 60)) * 2**30).astype(dtype)
    image[rng.random(image.shape) < 0.5] = 2**29
    expected = mt.build(image)
    for nodes in (100, 10**6):
        monkeypatch.setattr(hybrid, "BAND_NODES", nodes)
        tree = mt.build(image)
        assert tree.algorithm == "hybrid"
        assert_same_tree(tree, expected)
        np.testing.assert_array_equal(tree.attribute("area"), expected.attribute("area"))
    np.testing.assert_array_equal(tree.level[tree.node_map], image)
    opened = mt.attribute_opening(image, "area", 9, algorithm="union_find")
    np.testing.assert_array_equal(tree.filter("area", 9), opened)


@pytest.mark.parametrize(("values", "algorithm"), [(65536, "flood"), (65537, "hybrid")])
def test_auto_floods_whatever_has_few_values(values, algorithm):
    image = np.random.default_rng(3).permutation(values) * 1e-3
    tree = mt.build(image)
    assert tree.algorithm == algorithm
    np.testing.assert_array_equal(tree.level[tree.node_map], image)


@pytest.mark.parametrize(("levels", "algorithm"), [(4096, "flood"), (65536, "hybrid")])
def test_auto_sweeps_large_volumes_of_deep_noise(levels, algorithm, monkeypatch):
    image = np.random.default_rng(3).integers(0, levels, (40, 40, 40), np.uint16)
    assert mt.build(image).algorithm == "flood"
    monkeypatch.setattr(building, "LARGE_VOXELS", image.size)
    assert mt.build(image).algorithm == algorithm


def test_flood_refuses_too_many_values():
    with pytest.raises(ValueError, match=r"65,536 distinct.*hybrid"):
        mt.build(np.arange(70000), algorithm="flood")


@pytest.mark.parametrize("shape", [(1,), (1, 6), (2, 2), (9, 2), (2, 3, 3), (4, 4, 1)])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_short_axes_and_constant_images(shape, algorithm):
    image = np.random.default_rng(4).integers(0, 4, shape, np.uint8)
    naive.matching_nodes(mt.build(image, algorithm=algorithm), naive.Tree(image))
    constant = mt.build(np.full(shape, -7), algorithm=algorithm)
    assert constant.n_nodes == 1
    assert (constant.filter("area", 1000) == -7).all()


@pytest.mark.parametrize(("connectivity", "nodes"), [(1, 3), (2, 3), (3, 2)])
def test_voxels_that_touch_at_a_corner(connectivity, nodes):
    image = np.zeros((2, 2, 2), np.uint8)
    image[0, 0, 0] = image[1, 1, 1] = 1
    assert mt.build(image, connectivity=connectivity).n_nodes == nodes


@pytest.mark.parametrize("dtype", [">u2", ">i4", ">f4", ">f2", "?"])
@pytest.mark.parametrize("layout", [np.asfortranarray, np.flip, lambda a: a[::2, :, 1::3]])
def test_any_byte_order_and_strides(dtype, layout):
    image = layout(np.random.default_rng(5).integers(0, 3, (6, 5, 9)).astype(dtype))
    image.flags.writeable = False
    out = mt.build(image).filter("area", 4)
    assert out.dtype == image.dtype.newbyteorder("=")
    np.testing.assert_array_equal(out, naive.Tree(image).filter("area", 4))


def test_true_stored_as_any_byte():
    tree = mt.build(np.uint8([0, 1, 255, 0]).view(bool))
    assert tree.attribute("area").tolist() == [4, 2]


def test_tree_is_immutable_and_outlives_edits_to_the_image():
    image = np.float32([0, 2, np.nan, 1])
    tree = mt.build(image)
    image[:] = 9
    np.testing.assert_array_equal(tree.filter("area", 1), [0, 2, np.nan, 1])
    for array in (tree.parent, tree.level, tree.node_map, tree.attribute("inertia")):
        assert not array.flags.writeable


def test_a_tree_millions_of_nodes_deep():
    count = 2_000_000
    tree = mt.build(np.arange(count, dtype=np.float32))
    assert tree.attribute("depth").max() == count - 1
    for rule in naive.RULES[:4]:
        assert tree.filter("area", 10, rule=rule).max() == count - 10
    assert tree.view("area", count - 5)[-1] == 5


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_progress_rises_to_one_on_the_calling_thread(algorithm, block_voxels):
    block_voxels(500)
    calls = []
    image = np.random.default_rng(6).integers(0, 999, (40, 40, 40))
    mt.build(
        image,
        algorithm=algorithm,
        workers=3,
        progress=lambda done: calls.append((done, threading.get_ident())),
    )
    fractions, threads = zip(*calls, strict=True)
    assert set(threads) == {threading.get_ident()}
    assert list(fractions) == sorted(fractions)
    assert fractions[0] == 0 and fractions[-1] == 1
    assert any(0 < fraction < 1 for fraction in fractions)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_raising_from_progress_cancels_and_leaves_no_thread(algorithm, error, block_voxels):
    def cancel(done):
        if done > 0.3:
            raise error

    block_voxels(500)
    before = set(threading.enumerate())
    with pytest.raises(error):
        image = np.random.default_rng(7).integers(0, 999, (40, 40, 40))
        mt.build(image, algorithm=algorithm, workers=3, progress=cancel)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
    assert set(threading.enumerate()) <= before


def test_dual_input_example():
    image = np.uint8([0, 2, 2, 0, 2, 2, 0, 1, 1, 1, 0])
    mask = [0, 2, 2, 2, 2, 2, 0, 0, 0, 0, 0]
    bridged = mt.build(image, connectivity_mask=mask).filter("area", 3)
    assert bridged.tolist() == [0, 2, 2, 0, 2, 2, 0, 0, 0, 0, 0]
    assert mt.build(image).filter("area", 3).tolist() == [0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0]


def test_a_dashed_filament_survives_the_shape_filter_only_when_bridged():
    filament = np.zeros((16, 16, 64), np.uint8)
    filament[3:5, 3:5, 4:60] = np.tile([200, 200, 0, 0], 14)
    image = filament.copy()
    image[9:14, 9:14, 20:25] = 200
    closed = ndimage.grey_closing(image, 3)
    bridged = mt.build(image, connectivity_mask=closed).filter("non_compactness", 1)
    np.testing.assert_array_equal(bridged, filament)
    assert not mt.build(image).filter("non_compactness", 1).any()
