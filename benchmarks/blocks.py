"""`filter_blocks` against the tree in memory, and on a volume of more than 2³¹ voxels."""

import itertools
import math
import tempfile
import time
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster

import napari_maxtree as mt
from benchmarks import contenders, inputs
from benchmarks.contenders import AREA
from benchmarks.harness import Table, medians, peak_resident, ratio, require
from napari_maxtree.blocks import default_chunks, tasks
from napari_maxtree.blocks.pieces import Job

# Mirrored an even number of times on each axis. No mirror plane lies on a chunk's face.
TILE = (34, 162, 162)
SIZES = [(544, 648, 648), (1360, 1296, 1296)]  # ten times the voxels


def _against_memory(folder: Path | None) -> None:
    table = Table(
        "512³ in chunks, on threads", "input", "in memory, s", "in chunks, s", "ratio (aim)"
    )
    for name in ("aneurism_512", "dendrite_stack_512", "cranium_ct_512"):
        image = inputs.load(name, folder)
        whole = partial(contenders.ours, image, 1)

        def chunked(image: np.ndarray = image) -> np.ndarray:
            out = np.empty_like(image)
            mt.filter_blocks(image, "area", AREA).store(out, lock=False)
            return out

        require(np.array_equal(whole(), chunked()), f"{name} in chunks")
        memory, chunks = medians(whole, chunked, budget=15)
        table.row(name, memory, chunks, ratio(chunks / memory, 3, at_most=True))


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


def _regions(array: zarr.Array) -> list[tuple[slice, ...]]:
    starts = (range(0, n, side) for n, side in zip(array.shape, array.chunks, strict=True))
    return [
        tuple(slice(start, start + side) for start, side in zip(corner, array.chunks, strict=True))
        for corner in itertools.product(*starts)
    ]


def _taken(small: np.ndarray, indices: list[np.ndarray], region: tuple[slice, ...]) -> np.ndarray:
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


def _on_cluster(folder: Path | None) -> None:
    columns = (
        "shape",
        "voxels",
        "s",
        "M voxels/s",
        "peak per worker, MB",
        "boundary tree of a chunk",
    )
    table = Table("dendrite_stack mirrored, Zarr to Zarr, on two workers of 2 GB", *columns)
    tile = inputs.load("dendrite_stack", folder)[tuple(slice(side) for side in TILE)]
    small = inputs.mirrored(tile, tuple((2 * _margin(side) + 2) * side for side in TILE))
    reference = contenders.diplib(small, 1)
    for shape in SIZES:
        with tempfile.TemporaryDirectory() as scratch:
            create = partial(zarr.create_array, shape=shape, chunks=default_chunks(shape, "u1"))
            source, target = (create(f"{scratch}/{name}", dtype="u1") for name in ("in", "out"))
            mirror = list(map(_mirror_indices, shape, TILE))
            for region in _regions(source):
                source[region] = _taken(tile, mirror, region)
            with (
                LocalCluster(
                    n_workers=2,
                    threads_per_worker=1,
                    memory_limit="2GB",
                    host="127.0.0.1",
                    dashboard_address=None,
                    local_directory=scratch,
                ) as cluster,
                Client(cluster) as client,
            ):
                start = time.perf_counter()
                mt.filter_blocks(da.from_zarr(source), "area", AREA).store(target, lock=False)
                seconds = time.perf_counter() - start
                peak = max(client.run(peak_resident).values())
            twins = list(map(_reference_indices, shape, TILE))
            for region in _regions(target):
                require(
                    np.array_equal(target[region], _taken(reference, twins, region)), f"{region}"
                )
            nodes, megabytes = _boundary_size(source)
        voxels, boundary = math.prod(shape), f"{nodes:,} nodes, {megabytes:.1f} MB"
        title = "×".join(map(str, shape))
        table.row(title, f"{voxels:,}", seconds, voxels / seconds / 1e6, peak / 1e6, boundary)
    print("\nEvery voxel equals its mirror twin in DIPlib's result on a smaller mirroring.")


def run(folder: Path | None) -> None:
    _against_memory(folder)
    _on_cluster(folder)
