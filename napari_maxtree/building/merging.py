"""Schedules the merging of block trees, and numbers the nodes that come out of it."""

import itertools
from functools import partial

import numpy as np

from napari_maxtree.kernels import connect, numbering
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import Team


def connect_seams(
    shared: np.ndarray,
    seam: np.ndarray,
    first_row: np.ndarray,
    tile: tuple[int, ...],
    connectivity: int,
    jobs: np.ndarray,
) -> None:
    """The kernel of the same name, with scratch for the largest job."""
    rows, columns = (jobs[:, 2::2] - jobs[:, 1::2]).max(axis=0)
    levels = np.full((3, rows + 2, columns + 2), -1, np.int32)
    connect.connect_seams(shared, seam, first_row, tile, jobs, connectivity, levels)


def connect_blocks(
    team: Team,
    shared: np.ndarray,
    seams: tuple[np.ndarray, ...],
    first_row: np.ndarray,
    shape: grid.Shape,
    block: grid.Shape,
    connectivity: int,
) -> None:
    """Connect the blocks in a binary tree of merges. Those of one round share no node."""
    region = list(block)
    # With few nodes and small seams, a round ends before another thread has woken up.
    seam_voxels = sum(seam.size for seam in seams)
    is_quick = 16 * len(shared) + seam_voxels < 14 * grid.BLOCK_VOXELS
    tasks = 1 if is_quick else max(2 * team.workers, min(seam_voxels // grid.BLOCK_VOXELS, 32))
    # The last merge runs alone, so it gets the smallest seam.
    for axis in sorted(range(3), key=lambda axis: shape[axis]):
        seam = seams[axis]
        down, across = (other for other in range(3) if other != axis)
        rows = np.ascontiguousarray(np.moveaxis(first_row, axis, 0))
        task = partial(
            connect_seams, shared, seam, rows, (block[down], block[across]), connectivity
        )
        patches = [
            (i, min(i + region[down], shape[down]), j, min(j + region[across], shape[across]))
            for i in range(0, shape[down], region[down])
            for j in range(0, shape[across], region[across])
        ]
        for step in (1 << k for k in range(len(seam).bit_length())):
            jobs = [
                (at, *patch) for at in range(step - 1, len(seam), 2 * step) for patch in patches
            ]
            team.map(task, np.array_split(np.array(jobs, np.int64), min(len(jobs), tasks)))
        region[axis] = shape[axis]


def number_trunk(team: Team, shared: np.ndarray, levels: int) -> tuple[np.ndarray, int]:
    """The number of each surviving row, lowest level first, and how many there are."""
    cuts = np.linspace(1, len(shared), 2 + min(team.workers - 1, len(shared) >> 16)).astype(int)
    runs = [slice(start, stop) for start, stop in itertools.pairwise(cuts)]
    counts = np.zeros((len(runs), levels), np.int64)
    team.map(lambda k: numbering.count_levels(shared[runs[k]], counts[k]), range(len(runs)))
    following = np.ascontiguousarray(counts.T.cumsum().reshape(levels, -1).T - counts)
    number = np.zeros(len(shared), np.int32)
    team.map(
        lambda k: numbering.number_by_level(shared[runs[k]], following[k], number[runs[k]]),
        range(len(runs)),
    )
    return number, int(counts.sum())
