import os
import threading
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import zarr

import napari_maxtree as mt
from napari_maxtree import blocks
from napari_maxtree.recipe.chunks import apply_in_blocks
from tests import naive

ATTRIBUTES = [name for name, entry in mt.ATTRIBUTES.items() if entry.in_chunks]


def in_random_chunks(rng, image):
    chunks = []
    for length in image.shape:
        cuts = np.flatnonzero(rng.random(length - 1) < rng.choice([0, 0.3, 1], p=[0.2, 0.7, 0.1]))
        chunks.append(tuple(np.diff([0, *cuts + 1, length]).tolist()))
    return da.from_array(image, tuple(chunks))


def check_random_case(rng, dtype, name, rule, special=False):
    ndim = rng.choice(mt.ATTRIBUTES[name].dimensions)
    image = naive.random_image(rng, naive.random_shape(rng, ndim), dtype, special)
    options = {
        "kind": str(rng.choice(["max", "min"])),
        "connectivity": int(rng.integers(ndim)) + 1,
        "spacing": tuple(rng.uniform(0.3, 2, ndim)),
    }
    tree = mt.build(image, **options)
    low, high = np.sort(rng.choice(tree.attribute(name), 2)).tolist()
    if rule == "viterbi" or name in ("mass", "power", "mean", "std"):
        # Sums of floats depend on their order in the last digit, so stay off exact ties.
        low, high = low - 1.37e-6 * abs(low), high + 1.11e-6 * abs(high)
    low, high = [(low, None), (None, high), (low, high)][rng.integers(3)]
    out = mt.filter_blocks(in_random_chunks(rng, image), name, low, high, rule=rule, **options)
    assert out.dtype == dtype
    expected = tree.filter(name, low, high, rule=rule)
    assert out.compute(scheduler="sync").tobytes() == expected.tobytes()


@pytest.mark.parametrize("rule", naive.RULES)
@pytest.mark.parametrize("name", ATTRIBUTES)
def test_every_attribute_and_rule_equals_the_tree_in_memory(name, rule, block_voxels):
    rng = np.random.default_rng(list((name + rule).encode()))
    for dtype in rng.choice(["u1", "i2", "f4"], 4):
        block_voxels(int(rng.choice([8, 1000])))
        check_random_case(rng, dtype, name, rule)


@pytest.mark.parametrize("rule", naive.RULES)
@pytest.mark.parametrize("dtype", naive.DTYPES, ids=str)
def test_every_value_type_equals_the_tree_in_memory(dtype, rule):
    rng = np.random.default_rng([dtype.num, len(rule)])
    for _ in range(3):
        check_random_case(rng, dtype, "area", rule, special=True)


def test_floats_with_many_values_on_threads():
    image = np.random.default_rng(0).random((90, 60, 60)).astype(">f4")
    out = mt.filter_blocks(da.from_array(image, (45, 60, 30)), "inertia", 50, rule="subtractive")
    np.testing.assert_array_equal(out, mt.build(image).filter("inertia", 50, rule="subtractive"))


def test_all_nan():
    assert np.isnan(mt.filter_blocks(da.full((4, 4), np.nan, chunks=2), "area", 2).compute()).all()


def test_several_criteria():
    image = np.random.default_rng(1).integers(0, 30, (20, 21), np.uint8)
    tree = mt.build(image)
    expected = tree.filter(tree.passes("mass", 9) & tree.passes("diameter", 2, 7), rule="viterbi")
    criteria = [("mass", 9, None), ("diameter", 2, 7)]
    options = {"rule": "viterbi", "kind": "max", "connectivity": 1, "spacing": None}
    out = blocks.filter_by_all(da.from_array(image, 6), criteria, **options)
    np.testing.assert_array_equal(out, expected)


def test_zarr_and_chunks_without_voxels(tmp_path, monkeypatch):
    image = np.random.default_rng(2).integers(0, 30, (20, 21), np.uint8)
    stored = zarr.create_array(tmp_path / "a.zarr", data=image, chunks=(4, 4))
    monkeypatch.setattr(blocks, "default_chunks", lambda shape, dtype: (8, 8))
    for source in (stored, da.from_array(image, ((9, 0, 11), (21,)))):
        np.testing.assert_array_equal(
            mt.filter_blocks(source, "area", 5), mt.area_opening(image, 5)
        )


def test_counts_are_64_bit():
    from napari_maxtree.blocks import tasks
    from napari_maxtree.blocks.pieces import Job

    job = Job((("area", 2**32 + 3, np.inf),), "direct", "max", 1, (1.0,), (4,))
    before = tasks.Chunk(job, (0, 0, 0)).boundary(np.uint8([0, 7]), None)
    after = tasks.Chunk(job, (0, 0, 2)).boundary(np.uint8([7, 0]), None)
    for extra, shown in ((2**32, 0), (2**32 + 1, 7)):
        before.carried["area"][1][1] = 1 + extra  # as if a vast region lay behind it
        _, merged = tasks.merge(job, 2, before, after)
        assert tasks.correct(job, merged, None)[0].shown.tolist() == [0, shown]


def watched_image(dtype):
    """64 chunks, and for each read of one, how many are then held."""
    alive, reads, lock = weakref.WeakValueDictionary(), [], threading.Lock()

    def make_chunk(block_id=None):
        chunk = np.random.default_rng(block_id).integers(0, 9, (8, 8)).astype(dtype)
        with lock:
            alive[object()] = chunk
            reads.append(len(alive))
        return chunk

    return da.map_blocks(make_chunk, chunks=((8,) * 8,) * 2, meta=np.empty((0, 0), dtype)), reads


@pytest.mark.parametrize(
    ("dtype", "filters", "passes"), [("u1", 1, 2), ("f4", 1, 3), ("u1", 3, 4), ("f4", 2, 5)]
)
def test_the_image_is_never_held_whole_nor_read_more_than_needed(dtype, filters, passes):
    image, reads = watched_image(dtype)
    *before, last = (mt.Recipe([mt.Criterion("area", 3 + 2 * k)]) for k in range(filters))
    recipe = last.changed(before=before)
    with dask.config.set(num_workers=2):
        total = apply_in_blocks(recipe, image).sum().compute()
    assert max(reads) <= 8 and len(reads) == 64 * passes
    assert total == recipe.apply(image.compute()).sum()


@pytest.mark.parametrize(
    "derived",
    [lambda a: a[None][0], lambda a: a[1:, :-1], lambda a: a.rechunk((8, 12))],
    ids=["frame", "crop", "rechunked"],
)
def test_each_pass_reads_anew_through_whatever_came_before(derived):
    image, reads = watched_image("u1")
    source = derived(image)
    expected, once = mt.area_opening(source.compute(), 9), len(reads)
    reads.clear()
    with dask.config.set(num_workers=2):
        np.testing.assert_array_equal(mt.filter_blocks(source, "area", 9), expected)
    assert len(reads) == once + 64 and max(reads) <= 16


def test_the_graph_of_a_chain_grows_with_its_frames_and_not_with_their_square():
    plane = mt.Recipe([mt.Criterion("area", 3)], slice_by_slice=True)
    chain = plane.changed(before=[plane, plane])
    few, many = (apply_in_blocks(chain, da.ones((n, 8, 8), chunks=(1, 4, 4))) for n in (2, 8))
    assert len(many.dask.layers) <= 4 * len(few.dask.layers)


@pytest.mark.parametrize(
    ("criterion", "message"),
    [("depth", "depth needs the whole tree"), ([True], "value per node"), ("size", "'size'")],
)
def test_what_needs_the_whole_tree_is_refused_by_name(criterion, message):
    with pytest.raises(ValueError, match=message):
        mt.filter_blocks(da.zeros((4, 4)), criterion, 1)


def test_a_worker_killed_in_mid_run_costs_only_time(tmp_path):
    from distributed import Client, LocalCluster

    image = np.random.default_rng(3).integers(0, 200, (40, 40, 40), np.uint8)
    marker = str(tmp_path / "killed")

    def die_once(chunk, block_id=None):
        if block_id == (1, 1, 0) and not os.path.exists(marker):
            os.mkdir(marker)
            os._exit(1)
        return chunk

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        source = da.from_array(image, 14)
        out = mt.filter_blocks(source, "area", 20).map_blocks(die_once, meta=image[:0]).compute()
        assert os.path.exists(marker)
        np.testing.assert_array_equal(out, mt.area_opening(image, 20))
        np.testing.assert_array_equal(mt.filter_blocks(source.persist(), "area", 20), out)
        recipe = mt.Recipe([mt.Criterion("area", 20)], before=[mt.Smooth(1)])
        stored = da.from_zarr(zarr.create_array(tmp_path / "a.zarr", data=image), chunks=20)
        for each in (stored, stored.persist(), stored + 0):
            np.testing.assert_array_equal(apply_in_blocks(recipe, each), recipe.apply(image))
