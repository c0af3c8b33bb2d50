"""Labels and tables in chunks, held to those in memory."""

from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.blocks import choosing, counting
from napari_maxtree.blocks.pieces import Job
from napari_maxtree.tree.selection import WHICH
from tests import naive
from tests.blocks.test_blocks import ATTRIBUTES, in_random_chunks, watched_image
from tests.recipe import chance
from tests.tables import assert_same_table

SMALL = mt.Recipe([mt.Criterion("area", 2, 12)])


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


def check(rng, recipe, image, intensity=None, saved=None):
    expected = recipe.run(image, ["labels", "table"], intensity=intensity)
    if isinstance(image, mt.Image):
        counted = mt.count_blocks(replace(image, data=in_random_chunks(rng, image.data)), recipe)
    else:
        counted = mt.count_blocks(in_random_chunks(rng, image), recipe)
    counted = counted.save(saved) if saved else counted
    assert counted.labels.dtype == np.int32 and counted.count == expected["labels"].max()
    np.testing.assert_array_equal(counted.labels.compute(), expected["labels"], strict=True)
    assert_same_table(counted.table(intensity), expected["table"])
    return counted.count


def check_random_case(rng, dtype, name, which, special=False):
    ndim, shape = rng.choice(mt.ATTRIBUTES[name].dimensions), (1,)
    while np.prod(shape) < 8:
        shape = naive.random_shape(rng, ndim)
    image = naive.random_image(rng, shape, dtype, special)
    recipe = mt.Recipe(
        kind=str(rng.choice(["max", "min"])),
        connectivity=int(rng.integers(ndim)) + 1,
        spacing=tuple(rng.uniform(0.3, 2, ndim)),
        spatial_axes=list(range(ndim)),
        labels=which,
    )
    low, high = np.sort(rng.choice(recipe.build(image).attribute(name), 2)).tolist()
    if name in ("mass", "power", "mean", "std"):  # sums of floats: stay off exact ties
        low, high = low - 1.37e-6 * abs(low), high + 1.11e-6 * abs(high)
    bounds = [(low, None), (None, high), (low, high)][rng.integers(3)]
    return check(rng, recipe.changed(criteria=[mt.Criterion(name, *bounds)]), image)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_every_attribute_and_choice_equals_the_result_in_memory(name, block_voxels):
    rng, count = np.random.default_rng(list(name.encode())), 0
    for which in WHICH * 2:
        block_voxels(int(rng.choice([8, 1000])))
        count += check_random_case(rng, rng.choice(["u1", "i2", "f4"]), name, which)
    assert count > 0


@pytest.mark.parametrize("dtype", naive.DTYPES, ids=str)
def test_every_value_type_equals_the_result_in_memory(dtype):
    rng = np.random.default_rng(dtype.num)
    assert sum(check_random_case(rng, dtype, "area", which, True) for which in WHICH * 2) > 0


@pytest.mark.parametrize("seed", range(8))
def test_steps_before_and_several_criteria(seed, tmp_path):
    rng = np.random.default_rng(seed)
    image, recipe = chance.random_image(rng, (3, 6, 7)), chance.random_filter(rng, depth=1)
    criteria = [*recipe.criteria, mt.Criterion("peak", high=57), mt.Criterion("diameter", high=9)]
    recipe = recipe.changed(criteria=criteria, labels=WHICH[seed % 3], spacing=(2, 1, 1))
    saved = tmp_path / "labels.zarr" if recipe.depth else None
    check(rng, recipe, image, {"other": chance.random_image(rng, image.shape)}, saved)


@pytest.mark.parametrize(
    ("axes", "shape", "settings"),
    [
        ("TCYX", (2, 3, 6, 7), {}),
        ("ZCYX", (3, 2, 5, 6), {"channel": 1}),
        ("ZCYX", (3, 2, 5, 6), {"slice_by_slice": True}),
        ("TZYX", (2, 1, 6, 7), {"before": [mt.Smooth(0.5)]}),
        ("YXS", (8, 9, 3), {}),
        ("X", (30,), {}),
    ],
)
def test_frames_and_saved_labels(axes, shape, settings, tmp_path):
    rng = np.random.default_rng(len(shape))
    units = [{"T": "s", "C": None, "S": None}.get(letter, "um") for letter in axes]
    spacing = [1 if unit is None else rng.uniform(0.5, 2) for unit in units]
    image = mt.Image(rng.integers(0, 9, shape, np.uint8), axes, spacing, units)
    recipe = SMALL.changed(**settings)
    frame = recipe.fitted(axes, spacing, shape=shape).frames(shape).frame_shape
    holes = np.where(rng.random(frame) < 0.6, np.nan, rng.random(frame))
    assert check(rng, recipe, image, {"holes": holes}, tmp_path / "labels.zarr") > 1
    assert mt.read(tmp_path / "labels.zarr").categories


@pytest.mark.parametrize("base", [np.int64(-(2**62)), np.uint64(2**63 + 5), np.float64(1e14)])
def test_a_small_spread_of_large_values_keeps_its_digits(base):
    rng = np.random.default_rng(0)
    image = rng.integers(0, 4, (9, 11), np.uint8)
    assert check(rng, SMALL, image, {"large": base + image.T.reshape(9, 11).astype(base.dtype)})


def test_nothing_to_count():
    rng = np.random.default_rng(0)
    for image in (np.zeros((4, 5), np.uint8), np.full((4, 5), np.nan)):
        assert check(rng, SMALL, image) == 0


def test_first_voxels_and_positions_are_64_bit():
    shape, corner = (3, 2**20, 2**20), (2, 2**20 - 3, 2**20 - 3)
    chunk = np.zeros((1, 3, 3), np.uint8)
    chunk[0, 2, 1:] = 1
    job = Job((("area", 1, np.inf),), "direct", "max", 1, (1.0,) * 3, shape)
    boundary, _ = choosing.Choice(job, "outermost").in_chunk(corner, chunk, None)
    assert boundary.carried["first"][1][1] == 3 * 2**40 - 2
    _, parts = counting._measure_chunk(shape, job.spacing, corner, chunk, chunk)
    whole = counting.measured([parts]).geometry
    assert whole.centroids.tolist() == [[2, 2**20 - 1, 2**20 - 1.5]]
    assert whole.attribute("elongation") == pytest.approx(4)


def test_more_objects_than_labels_can_number(monkeypatch):
    monkeypatch.setattr(counting, "MOST_LABELS", 3)
    with pytest.raises(ValueError, match="more than 3 objects"):
        mt.count_blocks(np.uint8([[0, 1, 0, 1]] * 2), mt.Recipe(spatial_axes=[1]))


def test_an_image_that_changes_after_counting_is_noticed():
    image = np.random.default_rng(0).integers(0, 9, (9, 9))
    lazy = da.map_blocks(lambda: image.copy(), chunks=((9,), (9,)), meta=image[:0, :0])
    counted = mt.count_blocks(lazy, SMALL)
    image[:4] = 0
    with pytest.raises(ValueError, match="has changed"):
        counted.labels.compute()


@pytest.mark.parametrize(("dtype", "before"), [("u1", []), ("f4", []), ("u1", [SMALL])])
def test_the_image_is_never_held_whole(dtype, before, tmp_path):
    recipe = SMALL.changed(before=before)
    image, reads = watched_image(dtype)
    with dask.config.set(scheduler="threads", num_workers=2):
        counted = mt.count_blocks(image, recipe)
        tables = [counted.save(tmp_path / "labels.zarr").table()]
        if before:
            with pytest.raises(ValueError, match="write them first"):
                counted.table()
        else:
            tables.append(counted.table())
        assert max(reads) <= 8
        reads.clear()
        counted.labels[:8, :8].compute()
        assert len(reads) == 1 or before
    for table in tables:
        assert_same_table(table, recipe.run(image.compute(), ["table"])["table"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"finish": [mt.FillHoles()]}, "the finish FillHoles needs the whole tree.*drop it"),
        ({"labels": "best", "score": "area"}, '"best" needs the whole tree.*choose one of outer'),
        ({"labels": "removed"}, '"removed" needs the whole tree'),
        ({"criteria": [mt.Criterion("roundness", 0.5)]}, "roundness needs the whole tree"),
        ({"most_prominent": 2}, "most prominent peaks needs the whole tree"),
        ({"mask": "bridge"}, "connectivity mask needs the whole tree"),
        ({"before": [mt.Recipe(output="labels")]}, "the output labels needs the whole tree"),
        ({"before": [mt.SignalToNoise()]}, "SignalToNoise.*needs the whole image"),
    ],
)
def test_what_needs_the_whole_tree_is_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        mt.count_blocks(da.zeros((4, 4)), SMALL.changed(**settings))


def test_wrong_arguments_name_the_cause(tmp_path):
    with pytest.raises(TypeError, match="an image, then a Recipe, not str"):
        mt.count_blocks(np.eye(4), "area")
    counted = mt.count_blocks(np.eye(4), SMALL)
    with pytest.raises(ValueError, match=r"'red' has shape \(4, 3\)"):
        counted.table({"red": np.ones((4, 3))})
    with pytest.raises(ValueError, match=r"must end in \.zarr"):
        counted.save(tmp_path / "labels.tif")


def test_a_catalogue_of_the_sky_is_refused_but_its_labels_are_not(tmp_path):
    from astropy.io import fits

    header = fits.Header({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": 1, "CDELT2": 1})
    fits.writeto(tmp_path / "sky.fits", np.eye(4), header)
    counted = mt.count_blocks(mt.read(tmp_path / "sky.fits"), mt.Recipe())
    assert counted.count == 4
    with pytest.raises(ValueError, match="sky coordinates needs the sky of the whole image"):
        counted.table()
