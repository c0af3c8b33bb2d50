"""`filter_blocks` against the tree in memory; it and `count_blocks` on more than 2³¹ voxels."""

import itertools
import math
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster
from scipy import ndimage

import napari_maxtree as mt
from benchmarks import contenders, inputs
from benchmarks.contenders import AREA
from benchmarks.harness import Table, medians, peak_resident, ratio, require
from napari_maxtree.blocks import default_chunks, tasks
from napari_maxtree.blocks.pieces import Job

# Mirrored an even number of times on each axis. No mirror plane lies on a chunk's face.
TILE = (34, 162, 162)
SIZES = [(544, 648, 648), (1360, 1296, 1296)]  # ten times the voxels
CORES = mt.Recipe([mt.Criterion("area", AREA)], labels="innermost")

Box = tuple[slice, ...]
Columns = dict[str, np.ndarray]


def _against_memory(folder: Path | None) -> None:
    table = Table("512³ in chunks, on threads", "input", "in memory, s", "in chunks, s", "ratio")
    for name in ("aneurism_512", "dendrite_stack_512", "cranium_ct_512"):
        image = inputs.load(name, folder)
        whole = partial(contenders.ours, image, 1)

        def chunked(image: np.ndarray = image) -> np.ndarray:
            out = np.empty_like(image)
            mt.filter_blocks(image, "area", AREA).store(out, lock=False)
            return out

        require(np.array_equal(whole(), chunked()), f"{name} in chunks")
        memory, chunks = medians(whole, chunked, budget=8)
        table.row(name, memory, chunks, ratio(chunks / memory))


def _mirror_indices(length: int, side: int) -> np.ndarray:
    at = np.arange(length) % (2 * side)
    return np.minimum(at, 2 * side - 1 - at)


def _reference_indices(length: int, side: int) -> np.ndarray:
    """Where each voxel of a long axis has its twin in the reference, a smaller mirroring.

    Whether a structure reaches AREA voxels is settled within AREA voxels of any of its own. So the
    ends must match the reference's ends, and all between repeats the reference's two middle tiles.
    """
    margin = _margin(side) * side
    at = np.arange(length)
    middle = margin + (at - margin) % (2 * side)
    end = at - length + 2 * margin + 2 * side
    return np.where(at < margin, at, np.where(at < length - margin, middle, end))


def _margin(side: int) -> int:
    return math.ceil(AREA / side)


def _each_chunk(array: zarr.Array, work: Callable[[Box], None]) -> None:
    spans = (
        [slice(start, start + side) for start in range(0, n, side)]
        for n, side in zip(array.shape, array.chunks, strict=True)
    )
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, itertools.product(*spans)))


def _taken(small: np.ndarray, indices: list[np.ndarray], region: Box) -> np.ndarray:
    for axis, (along, span) in enumerate(zip(indices, region, strict=True)):
        small = small.take(along[span], axis)
    return small


def _boundary_size(source: zarr.Array) -> tuple[int, float]:
    """The nodes and MB that an inner chunk sends on."""
    job = Job((("area", AREA, math.inf),), "direct", "max", 1, (1.0,) * 3, source.shape)
    voxels = source[tuple(slice(side, 2 * side) for side in source.chunks)]
    parent, level, carried, faces = tasks.Chunk(job, source.chunks).boundary(voxels, None)
    arrays = [parent, level, *faces.values(), *(rows for _, rows in carried.values())]
    return parent.size, sum(array.nbytes for array in arrays) / 1e6


def _reference_cores(image: np.ndarray, opened: np.ndarray) -> tuple[np.ndarray, Columns]:
    """The innermost nodes of AREA voxels are the regional maxima of the area opening."""
    import diplib as dip

    inside = np.array(dip.Maxima(dip.Image(opened, None), 1))
    labels, _ = ndimage.label(inside)
    voxels = np.flatnonzero(inside)
    owner = labels.ravel()[voxels] - 1
    first = np.unravel_index(voxels[np.unique(owner, return_index=True)[1]], image.shape)
    columns = {"area": np.bincount(owner), "sum": np.bincount(owner, image.ravel()[voxels])}
    for axis, at, places in zip("zyx", first, np.unravel_index(voxels, image.shape), strict=True):
        columns[f"first_{axis}"] = at
        columns[f"centroid_{axis}"] = np.bincount(owner, places) / columns["area"]
    return inside, columns


def _repeated(objects: Columns, twins: list[np.ndarray]) -> Columns:
    """An object wherever a voxel is the twin of a first voxel, in the order of those."""
    for axis, twin in zip("zyx", twins, strict=True):
        rows = [np.flatnonzero(objects[f"first_{axis}"] == each) for each in twin]
        shift = np.repeat(np.arange(twin.size) - twin, list(map(len, rows)))
        objects = {name: column[np.concatenate(rows)] for name, column in objects.items()}
        objects[f"first_{axis}"] += shift
        objects[f"centroid_{axis}"] += shift
    order = np.lexsort([objects[f"first_{axis}"] for axis in "xyz"])
    return {name: column[order] for name, column in objects.items()}


def _check_count(
    labels: zarr.Array, table: Columns, inside: np.ndarray, cores: Columns, twins: list[np.ndarray]
) -> None:
    expected = _repeated(cores, twins)
    first = np.stack([expected.pop(f"first_{axis}") for axis in "zyx"], axis=1)
    require(np.array_equal(table["label"], np.arange(len(first)) + 1), "the number of objects")
    for name, column in expected.items():
        require(np.allclose(table[name], column, rtol=0, atol=1e-9), f"the column {name}")

    def check(region: Box) -> None:
        found, local = labels[region], first - [span.start for span in region]
        require(np.array_equal(found > 0, _taken(inside, twins, region)), f"objects in {region}")
        rows = np.flatnonzero(((local >= 0) & (local < found.shape)).all(axis=1))
        require(np.array_equal(found[tuple(local[rows].T)], rows + 1), f"numbers in {region}")

    _each_chunk(labels, check)


def _filter(source: zarr.Array, target: zarr.Array) -> None:
    mt.filter_blocks(da.from_zarr(source), "area", AREA).store(target, lock=False)


def _count(source: zarr.Array, target: zarr.Array) -> Columns:
    counted = mt.count_blocks(da.from_zarr(source), CORES)
    counted.labels.store(target, lock=False)
    return replace(counted, labels=da.from_zarr(target)).table()


def _on_new_workers(work: Callable[[], Any], scratch: str) -> tuple[Any, float, float]:
    """The result, the seconds, and the peak MB of a worker."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": scratch}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="2GB", **options) as cluster,
        Client(cluster) as client,
    ):
        start = time.perf_counter()
        result = work()
        return result, time.perf_counter() - start, max(client.run(peak_resident).values()) / 1e6


def _on_cluster(folder: Path | None) -> None:
    table = Table(
        "dendrite_stack mirrored, Zarr to Zarr, on two workers of 2 GB",
        *("shape", "voxels", "result", "s", "M voxels/s", "against the filter"),
        "peak per worker, MB",
    )
    tile = inputs.load("dendrite_stack", folder)[tuple(slice(side) for side in TILE)]
    mt.count_blocks(da.from_array(tile, (34, 162, 81)), CORES).table()  # fills the compile cache
    small = inputs.mirrored(tile, tuple((2 * _margin(side) + 2) * side for side in TILE))
    opened = contenders.diplib(small, 1)
    inside, cores = _reference_cores(small, opened)

    def at_size(shape: tuple[int, ...], scratch: str) -> tuple[int, float]:
        create = partial(zarr.create_array, shape=shape, chunks=default_chunks(shape, "u1"))
        source, filtered = (create(f"{scratch}/{name}", dtype="u1") for name in ("in", "out"))
        labels, voxels = create(f"{scratch}/labels", dtype="i4"), math.prod(shape)
        mirror, twins = (list(map(f, shape, TILE)) for f in (_mirror_indices, _reference_indices))

        def fill(region: Box) -> None:
            source[region] = _taken(tile, mirror, region)

        def check(region: Box) -> None:
            require(np.array_equal(filtered[region], _taken(opened, twins, region)), f"{region}")

        def report(result: str, seconds: float, peak: float) -> None:
            sizes, speed = ("×".join(map(str, shape)), f"{voxels:,}"), voxels / seconds / 1e6
            table.row(*sizes, result, seconds, speed, ratio(seconds / filtering), peak)

        _each_chunk(source, fill)
        _, filtering, peak = _on_new_workers(partial(_filter, source, filtered), scratch)
        _each_chunk(filtered, check)
        report("filtered image", filtering, peak)
        columns, counting, peak = _on_new_workers(partial(_count, source, labels), scratch)
        _check_count(labels, columns, inside, cores, twins)
        report(f"labels and table of {len(columns['label']):,} objects", counting, peak)
        return _boundary_size(source)

    for shape in SIZES:
        with tempfile.TemporaryDirectory() as scratch:
            nodes, megabytes = at_size(shape, scratch)
    print(
        f"\nAn inner chunk's boundary tree has {nodes:,} nodes, in {megabytes:.1f} MB."
        "\nEvery voxel equals its mirror twin in DIPlib's result on a smaller mirroring. So do the"
        "\nobjects, as that result's maxima, with their numbers, areas, centroids and sums."
    )


def run(folder: Path | None) -> None:
    _against_memory(folder)
    _on_cluster(folder)
