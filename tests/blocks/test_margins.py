"""Steps in chunks: exact for every kind of source, and no chunk is held for its neighbours."""

import weakref
from collections import Counter
from dataclasses import replace
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from dask.core import flatten, get_deps
from dask.utils import key_split

import napari_maxtree as mt
from napari_maxtree.blocks import counting
from napari_maxtree.blocks.pieces import Job
from napari_maxtree.blocks.sources import as_dask, stored_key, unwrapped
from napari_maxtree.recipe.chunks import after_steps, apply_in_blocks
from napari_maxtree.recipe.fitting import matched
from tests.blocks.test_blocks import watched_image
from tests.tables import assert_same_table

STEPS = [mt.Smooth(0.5), mt.Flatten(1)]  # together they reach 4 voxels
PLAIN = mt.Recipe([mt.Criterion("area", 3, 40)])
RECIPE = PLAIN.changed(before=STEPS)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


def noise(shape, dtype="u1"):
    return np.random.default_rng(0).integers(0, 200, shape).astype(dtype)


class Store:
    """Notes the shape of each read, and how many reads are then held."""

    def __init__(self, voxels):
        self._voxels, self.shape, self.dtype = voxels, voxels.shape, voxels.dtype
        self.ndim, self.reads, self.held = voxels.ndim, [], []
        self._alive = weakref.WeakValueDictionary()

    def __getitem__(self, key):
        part = self._voxels[key].copy()
        if part.size:
            self._alive[object()] = part
            self.reads.append(part.shape)
            self.held.append(len(self._alive))
        return part


def shifted(array, box):
    return array[box] + 1


SOURCES = {
    "zarr": lambda a: da.from_zarr(zarr.array(a, chunks=(2, 5, 5)), chunks=(4, 7, 9)),
    "thin chunks": lambda a: da.from_array(Store(a), (1, 1, 3), name=False),
    "locked": lambda a: da.from_array(zarr.array(a), 6, lock=True),
    "own getitem": lambda a: da.from_array(zarr.array(a - 1), 6, getitem=shifted),
    "computed": lambda a: da.from_zarr(zarr.array(a - 1), chunks=6) + 1,
    "cropped": lambda a: da.from_zarr(zarr.array(np.pad(a, 2)), chunks=7)[2:-2, 2:-2, 2:-2],
    "rechunked": lambda a: da.from_zarr(zarr.array(a), chunks=(1, -1, -1)).rechunk(7),
    "with a sum": lambda a: (b := da.from_array(a, 7)) + (b.sum() * 0).astype(a.dtype),
    "persisted": lambda a: (da.from_array(a, 7) + 0).persist(),
    "uneven": lambda a: da.from_array(a, ((5, 1), (1, 9, 2, 1), (11, 7))),
    "one chunk": lambda a: da.from_array(a, -1),
}


@pytest.mark.parametrize("source", SOURCES)
def test_steps_equal_those_in_memory_for_any_source(source):
    image = noise((6, 13, 18))
    result = apply_in_blocks(RECIPE, SOURCES[source](image))
    np.testing.assert_array_equal(result.compute(), RECIPE.apply(image), strict=True)


@pytest.mark.parametrize(
    ("axes", "shape", "settings", "ending"),
    [
        ("TCYX", (2, 3, 11, 14), {}, "zarr"),
        ("ZCYX", (5, 2, 11, 14), {"channel": 1}, "tif"),
        ("ZYX", (3, 11, 14), {"slice_by_slice": True}, "tif"),
        ("YXS", (11, 14, 3), {}, "tif"),
        ("YX", (11, 14), {"before": [STEPS[0], PLAIN, *STEPS, PLAIN, STEPS[1]]}, "zarr"),
        (
            "ZYX",
            (3, 11, 14),
            {"before": [STEPS[0], RECIPE.changed(slice_by_slice=True), STEPS[1]]},
            "zarr",
        ),
    ],
)
def test_frames_channels_colours_and_chains_from_a_file(axes, shape, settings, ending, tmp_path):
    path, recipe = tmp_path / f"image.{ending}", RECIPE.changed(**settings)
    mt.write(path, mt.Image(noise(shape), axes))
    lazy, image = mt.read(path, lazy=True, chunks=8), mt.read(path)
    assert stored_key(lazy.data)
    np.testing.assert_array_equal(apply_in_blocks(recipe, lazy), recipe.apply(image), strict=True)
    counted = mt.count_blocks(lazy, recipe).save(tmp_path / "labels.zarr")
    assert_same_table(counted.table(), recipe.run(image, ["table"])["table"])


def as_slices(path, image):
    path.mkdir()
    for number, plane in enumerate(image):
        tifffile.imwrite(path / f"{number}.tif", plane)


@pytest.mark.parametrize("shape", [(2, 11, 14), (2, 11, 14, 3)], ids=["grey", "colour"])
@pytest.mark.parametrize(
    ("name", "save"),
    [("a.tif", partial(tifffile.imwrite, compression="zlib")), ("slices", as_slices)],
)
def test_boxes_of_a_plane_from_files_that_are_decoded(name, save, shape, tmp_path):
    save(tmp_path / name, noise(shape))
    lazy, image = (mt.read(tmp_path / name, lazy=lazy, quiet=True) for lazy in (True, False))
    recipe = RECIPE.changed(slice_by_slice=True)
    for each in (lazy, replace(lazy, data=unwrapped(lazy.data))):
        np.testing.assert_array_equal(apply_in_blocks(recipe, each), recipe.apply(image))


def test_a_stored_image_is_read_once_a_pass_in_boxes_that_are_not_held(tmp_path):
    store = Store(noise((48, 48)))
    image = da.from_array(store, 8, name=False)
    apply_in_blocks(RECIPE, image).compute()
    assert Counter(store.reads) == {(16, 16): 32, (12, 16): 16, (16, 12): 16, (12, 12): 8}
    mt.count_blocks(image, RECIPE).save(tmp_path / "labels.zarr")
    assert max(store.held) == 1


def test_a_computed_image_is_held_one_chunk_at_a_time(tmp_path):
    image, reads = watched_image("u1")
    apply_in_blocks(RECIPE, image).compute()
    assert len(reads) == 2 * (3 * 8 - 2) ** 2  # in each pass, for itself and each neighbour
    mt.count_blocks(image, RECIPE).save(tmp_path / "labels.zarr")
    assert max(reads) == 1


def tasks_of(collection):
    """What each task needs and what needs it, which binds every scheduler."""
    return get_deps(dict(collection.dask.cull(set(flatten(collection.__dask_keys__())))))


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize("derived", [lambda a: a, lambda a: a + 1], ids=["stored", "computed"])
def test_no_voxels_serve_two_tasks(derived, dtype):
    image = derived(da.from_zarr(zarr.array(noise((32, 32), dtype), chunks=(8, 8))))
    frame = after_steps(matched(RECIPE, image)[0], image)[1][0]
    job = Job((("area", 3, 40),), "direct", "max", 1, (1.0, 1.0), image.shape)
    for result in (
        apply_in_blocks(RECIPE, image),
        counting.find(frame, job, "outermost"),
        mt.count_blocks(image, RECIPE).labels,
    ):
        needs, needed_by = tasks_of(result)
        stepped = [key for key in needs if key_split(key) == "maxtree-steps"]
        assert len(stepped) >= 16
        assert all(len(needed_by[key]) == 1 for key in stepped)
        assert all(key_split(each) == "original-from-zarr" for k in stepped for each in needs[k])


def test_what_all_chunks_share_is_computed_once():
    store = Store(noise((32, 32)))
    image = da.from_array(store, 8, name=False)
    frame = after_steps(matched(RECIPE, image)[0], da.ones(image.shape, chunks=8) * image.max())
    frame[1][0].compute()
    assert len(store.reads) == 16


def test_a_step_after_a_recipe_shares_margins_and_not_chunks():
    image, reads = watched_image("u1")
    recipe = PLAIN.changed(before=[PLAIN, *STEPS])
    frame = after_steps(matched(recipe, image)[0], image)[1][0]
    frame.compute()
    assert len(reads) == 3 * 64  # for the verdicts, for the margins, and for the chunk itself
    assert not any(key_split(key) == "maxtree-filter" for key in tasks_of(frame)[0])


def test_an_array_in_memory_or_mapped_from_a_file_is_not_copied(tmp_path):
    np.save(tmp_path / "image.npy", noise((9, 9)))
    for image in (noise((9, 9)), np.load(tmp_path / "image.npy", mmap_mode="r")):
        for chunks in ((4, 5), "auto"):
            lazy = as_dask(image, chunks)
            assert all(np.shares_memory(chunk, image) for chunk in lazy.dask.values())
            np.testing.assert_array_equal(lazy, image)


def test_only_a_plain_wrapper_is_unwrapped():
    stored = zarr.array(noise((6, 13, 18)))
    assert unwrapped(da.from_zarr(stored)) is stored and unwrapped(stored) is stored
    for name in ("locked", "own getitem", "computed", "cropped", "persisted"):
        lazy = SOURCES[name](stored[...])
        assert unwrapped(lazy) is lazy
