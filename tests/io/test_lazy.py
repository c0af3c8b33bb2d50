"""Dask in and out."""

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr

from napari_maxtree.io import FileError, Image, read, write

DATA = np.random.default_rng(1).integers(0, 999, (10, 150, 141), np.uint16)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", lambda path: np.save(path, np.asfortranarray(DATA.astype(">u2")))),
        ("a.tif", lambda path: tifffile.imwrite(path, DATA, byteorder=">", bigtiff=True)),
        ("a.tif", lambda path: tifffile.imwrite(path, DATA, compression="lzw", tile=(32, 32))),
        ("a.tif", lambda path: tifffile.imwrite(path, DATA, compression="zlib", metadata=None)),
        ("a.zarr", lambda path: zarr.create_array(path, data=DATA, chunks=(4, 32, 32))),
        ("a.ome.zarr", lambda path: write(path, DATA)),
    ],
)
def test_lazy_read_needs_no_memory(tmp_path, monkeypatch, name, save):
    save(tmp_path / name)
    monkeypatch.setattr("napari_maxtree.io.files.free_memory", lambda: 1000)
    with pytest.raises(FileError, match="lazy=True"):
        read(tmp_path / name)
    with dask.config.set({"array.chunk-size": "100KiB"}):
        data = read(tmp_path / name, lazy=True).data
    assert data.npartitions > 1
    np.testing.assert_array_equal(data.compute(), DATA, strict=True)
    assert np.array_equal(data[3, 5:99:2].compute(), DATA[3, 5:99:2])


def test_dask_is_computed_once_into_a_pyramid(tmp_path):
    calls = []

    def count(block, block_id=None):
        calls.append(block_id)
        return block

    blocks = da.from_array(DATA, ((3, 7), (50, 70, 30), 100))
    blocks = blocks.map_blocks(count, meta=DATA[:0, :0, :0])
    write(tmp_path / "a.zarr", Image(blocks, spacing=(4, 1, 1), units=("um",) * 3))
    assert sorted(calls) == list(np.ndindex(blocks.numblocks))
    group = zarr.open_group(tmp_path / "a.zarr", mode="r")
    (pyramid,) = group.attrs["multiscales"]
    assert pyramid["axes"][0] == {"name": "z", "type": "space", "unit": "micrometer"}
    for dataset, step in zip(pyramid["datasets"], (1, 2, 4), strict=True):
        assert dataset["coordinateTransformations"] == [{"type": "scale", "scale": [4, step, step]}]
        assert np.array_equal(group[dataset["path"]], DATA[:, ::step, ::step])


def test_failed_computation_keeps_the_old_output(tmp_path):
    def fail_late(block, block_id=None):
        if block_id[0] == 4:
            raise RuntimeError("worker lost")
        return block + 1

    write(tmp_path / "a.zarr", DATA)
    blocks = da.from_array(DATA, (2, -1, -1)).map_blocks(fail_late, meta=DATA[:0, :0, :0])
    with dask.config.set(scheduler="synchronous"), pytest.raises(FileError, match="worker lost"):
        write(tmp_path / "a.zarr", blocks)
    assert np.array_equal(read(tmp_path / "a.zarr").data, DATA)
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


def test_distributed_workers_read_and_write(tmp_path):
    from distributed import Client

    tifffile.imwrite(tmp_path / "a.tif", DATA, compression="zlib")
    image = read(tmp_path / "a.tif", lazy=True)
    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None):
        write(tmp_path / "a.zarr", image.with_data(image.data.rechunk(64) + 1))
    assert np.array_equal(read(tmp_path / "a.zarr").data, DATA + 1)


def test_version_05_stays_05(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=3)
    group.create_array("s0", data=DATA)
    steps = [
        {"type": "scale", "scale": [1, 2, 3]},
        {"type": "translation", "translation": [0, 5, 6]},
    ]
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    datasets = [{"path": "s0", "coordinateTransformations": steps}]
    group.attrs["ome"] = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": datasets}]}
    image = read(tmp_path / "a.zarr", lazy=True)
    assert image.geometry[1:5] == ("CYX", (1, 2, 3), (None, "nm", "nm"), (0, 5, 6))
    write(tmp_path / "a.zarr", image)  # over its own source
    saved = zarr.open_group(tmp_path / "a.zarr", mode="r")
    assert np.array_equal(saved["0"], DATA)
    assert saved.attrs["ome"]["multiscales"][0]["axes"] == axes
    assert saved.attrs["ome"]["multiscales"][0]["datasets"][0]["coordinateTransformations"] == steps
