import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.scheduling import passes
from napari_maxtree.tree import view
from tests import naive


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    """Makes small trees take the threaded routes, and views follow root paths."""
    monkeypatch.setattr(passes, "SPAN", 16)
    monkeypatch.setattr(view, "SPAN", 1)


@pytest.mark.parametrize("rule", naive.RULES)
@pytest.mark.parametrize("dtype", naive.DTYPES, ids=str)
def test_filter_is_the_definition(dtype, rule, block_voxels):
    rng = np.random.default_rng([dtype.num, len(rule)])
    for _ in range(8):
        image, mask = naive.random_image(rng, (2, *naive.random_shape(rng)), dtype)
        mask = mask if rng.random() < 0.3 else None
        kind, name = rng.choice(["max", "min"]), rng.choice(["area", "diameter", "depth"])
        low, high = [(3, None), (None, 4), (2, 6.5), (1.5, 2)][rng.integers(4)]
        block_voxels(int(rng.choice([8, 30, 1000])))
        algorithm = rng.choice(["flood", "hybrid"])
        tree = mt.build(image, kind=kind, connectivity_mask=mask, algorithm=algorithm, workers=3)
        reference = naive.Tree(image, kind, mask=mask)
        expected = reference.filter(name, low, high, rule)
        out = tree.filter(name, low, high, rule=rule)
        assert out.dtype == dtype
        np.testing.assert_array_equal(out, expected)
        for voxel in rng.integers(0, image.shape, (4, image.ndim)):
            assert tree.view(name, low, high, rule=rule)[tuple(voxel)] == expected[tuple(voxel)]

        nodes = naive.matching_nodes(tree, reference)
        flags = rng.random(len(nodes)) < 0.6
        kept = reference.kept(dict(zip(nodes, np.where(flags, 1, -1), strict=True)), rule)
        assert tree.kept(flags, rule=rule).tolist() == [kept[node] for node in nodes]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("direct", [0, 0, 20, 20, 40, 40]),
        ("min", [0, 0, 0, 0, 0, 0]),
        ("max", [0, 10, 20, 30, 40, 40]),
        ("subtractive", [0, 0, 10, 10, 20, 20]),
        ("viterbi", [0, 10, 20, 20, 20, 20]),
    ],
)
def test_the_chain_example(rule, expected):
    tree = mt.build(np.uint8([0, 10, 20, 30, 40, 50]))
    assert tree.filter(np.array([9, 4, 8, 1, 6, 2]), 5, rule=rule).tolist() == expected


@pytest.mark.parametrize("rule", naive.RULES)
@pytest.mark.parametrize("dtype", naive.DTYPES, ids=str)
def test_with_nothing_removed_the_input_comes_back_bit_for_bit(dtype, rule):
    rng = np.random.default_rng(dtype.num)
    for kind in ("max", "min") * 3:
        image = naive.random_image(rng, (5, 6), dtype, special=True)
        if dtype.kind == "f":  # any bits at all, so NaNs of every sign and payload
            image[0] = np.frombuffer(rng.bytes(image[0].nbytes), dtype)
            image[1, :2] = -np.nan, -0.0
        tree = mt.build(image, kind=kind)
        assert tree.filter("area", 1, rule=rule).tobytes() == image.tobytes()
        assert tree.view("area", rule=rule)[1].tobytes() == image[1].tobytes()


@pytest.mark.parametrize("rule", naive.RULES)
@pytest.mark.parametrize("kind", ["max", "min"])
def test_only_nan_voxels_come_out_nan(kind, rule):
    rng = np.random.default_rng(0)
    image = rng.choice([-np.inf, -1e308, -1, 0.1, 1e308, np.inf, np.nan], (12, 12))
    tree = mt.build(image, kind=kind)
    for criterion in (rng.random(tree.n_nodes) < 0.5, "mass"):
        out = tree.filter(criterion, 3 if isinstance(criterion, str) else None, rule=rule)
        np.testing.assert_array_equal(np.isnan(out), np.isnan(image))
        assert not (out > image if kind == "max" else out < image).any()


def test_all_nan():
    assert np.isnan(mt.build(np.full((3, 3), np.nan)).filter("area", 2)).all()


def test_small_inputs_that_trip_other_tools():
    rows = np.uint8([[4, 5], [7, 7], [1, 1]])
    np.testing.assert_array_equal(mt.build(rows).filter("area", 2), rows)

    ramp = np.arange(-128, 128).astype(np.int8)
    out = mt.build(ramp, kind="min").filter("area", high=10, rule="subtractive")
    assert out.tolist() == [*range(117, 127), *[127] * 246]
    ends = mt.build(np.int8([127, -128, 127]), kind="min")
    assert ends.filter("height", 255, rule="subtractive").tolist() == [127, -128, 127]

    tiny = np.random.default_rng(1).random((9, 9), np.float32) * np.float32(1e-9)
    np.testing.assert_array_equal(mt.build(tiny, kind="min").filter("area", 1), tiny)

    negative = np.int16([[-5, -3], [-9, -1]])
    assert (mt.build(negative).filter("area", 5) == -9).all()


def test_level_thresholds_are_exact():
    wide = np.uint64([0, 2**63 + 1, 0, 2**63 + 2])
    assert mt.build(wide).filter("level", 2**63 + 2).tolist() == [0, 0, 0, 2**63 + 2]
    assert mt.build(np.uint8([0, 200])).filter("level", -5, 1e30).tolist() == [0, 200]


@pytest.mark.parametrize("rule", naive.RULES)
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_bounds_on_floats_are_compared_as_numpy_compares_them(dtype, rule):
    image = np.array([0, 0.7, 0, 0.1, 0, 0.3, 0, 2049, 0], dtype)
    tree = mt.build(image)
    for bound in [0.7, 0.1, 0.3, 2049, np.float64(0.7), np.float32(0.1), np.float64(0.3)]:
        for side, passing in (("low", image >= bound), ("high", image <= bound)):
            for criterion in ("level", tree.level):
                options = {side: bound, "rule": rule}
                expected = np.where(passing, image, 0).tolist()
                assert tree.filter(criterion, **options).tolist() == expected
                assert [tree.view(criterion, **options)[k] for k in range(9)] == expected


@pytest.mark.parametrize("rule", naive.RULES)
@pytest.mark.parametrize("name", ["level", "height"])
@pytest.mark.parametrize(("dtype", "top"), [("i8", 2**62), ("u8", 2**64 - 2)])
def test_bounds_on_64_bit_integers_are_exact(dtype, top, name, rule):
    tree = mt.build(np.array([0, top + 1, 0, top, 0], dtype))
    assert tree.filter(name, top + 1, rule=rule).tolist() == [0, top + 1, 0, 0, 0]
    assert tree.filter(name, high=top, rule=rule).tolist() == [0, 0, 0, top, 0]
    assert tree.view(name, top + 1, rule=rule)[3] == 0
    assert tree.filter(name, -(10**400), 10**400, rule=rule)[3] == top


@pytest.mark.parametrize("rule", ["direct", "viterbi"])
def test_chunks_compare_bounds_as_the_tree_does(rule):
    for image, name, low in [
        (np.float32([0, 0.7, 0.7, 0, 0.1, 0]), "level", 0.7),
        (np.int64([0, 2**62 + 1, 2**62 + 1, 0, 2**62, 0]), "height", 2**62 + 1),
        (np.uint8([0, 3, 3, 0, 5, 0]), "area", 2),
    ]:
        out = mt.filter_blocks(da.from_array(image, 2), name, low, rule=rule).compute()
        assert out.tolist() == [*image[:4].tolist(), 0, 0]


@pytest.mark.parametrize("order", ["C", "F"])
def test_out_is_filled(order):
    image = np.random.default_rng(2).integers(0, 9, (7, 8), np.uint8)
    tree, out = mt.build(image), np.empty((7, 8), np.uint8, order)
    assert tree.filter("area", 3, out=out) is out
    np.testing.assert_array_equal(out, tree.filter("area", 3))


def test_a_view_indexes_like_its_array_and_ignores_later_edits():
    image = np.random.default_rng(3).choice([0, 1, 2, 3, np.nan], (5, 6, 7))
    tree = mt.build(image)
    flags = tree.passes("area", 3)
    lazy, expected = tree.view(flags), tree.filter(flags)
    flags[:] = False
    for key in [2, (..., 3), (slice(None, None, -2), 1), (0, 0, 0), [1, 3], slice(0, 0), ...]:
        np.testing.assert_array_equal(lazy[key], expected[key])
    np.testing.assert_array_equal(np.asarray(lazy), expected)


def test_many_threads_build_and_share_trees():
    images = np.random.default_rng(5).integers(0, 200, (4, 12, 12, 12), np.uint8)
    jobs = [(k, rule) for k in range(4) for rule in naive.RULES] * 3
    expected = {(k, rule): mt.build(images[k]).filter("inertia", 9, rule=rule) for k, rule in jobs}
    shared = [mt.build(image) for image in images]

    def is_right(job):
        trees = shared[job[0]], mt.build(images[job[0]])
        return all(
            (tree.filter("inertia", 9, rule=job[1]) == expected[job]).all() for tree in trees
        )

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(is_right, jobs))


def test_removed_nodes_inherit_any_value():
    tree = mt.build(np.arange(5))
    kept = [False, False, True, False, True]
    assert tree.inherit([0.5, 1.5, 2.5, 3.5, 4.5], kept).tolist() == [0.5, 0.5, 2.5, 2.5, 4.5]


def test_a_tree_can_go_to_another_process():
    tree = pickle.loads(pickle.dumps(mt.build([0, 5, 0, 3, 3])))
    assert tree.filter("area", 2).tolist() == [0, 0, 0, 3, 3]
