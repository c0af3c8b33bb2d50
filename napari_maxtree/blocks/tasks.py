"""The tasks of a filter in blocks. Each is a pure function, so a lost one can be run again."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_maxtree.blocks.pieces import (
    Boundary,
    Faces,
    Job,
    Piece,
    Verdict,
    decide,
    folded,
    inner_faces,
    joined_faces,
)
from napari_maxtree.building import build_arrays, merging
from napari_maxtree.building.special import restore_special
from napari_maxtree.filters import residue
from napari_maxtree.kernels import connect, numbering, propagate
from napari_maxtree.kernels.accumulate import SUM
from napari_maxtree.safety import checks, limits
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.passes import Passes
from napari_maxtree.scheduling.team import Team

Array = np.ndarray
Root = np.floating | None  # the level that a NaN counts as; None where there can be no NaN


@dataclass(frozen=True)
class Chunk:
    """One chunk's place in a job. Dask runs chunks side by side, so each takes one thread."""

    job: Job
    origin: tuple[int, ...]  # on three axes

    def piece(self, voxels: Array, root: Root) -> tuple[Piece, Faces]:
        """The tree of native voxels, and its inner faces."""
        job = self.job
        if root is not None and np.isnan(voxels).any():
            voxels = frozen(np.where(np.isnan(voxels), voxels.dtype.type(root), voxels))
        limits.check_fits(voxels.shape, voxels.dtype)
        with Team(1) as team:
            parts, _, _ = build_arrays(team, voxels, None, job.kind, job.connectivity, "auto")
        node_map = frozen(parts.node_map.reshape(voxels.shape))
        passes = Passes(frozen(parts.parent), node_map, parts.bounds, parts.block, 1)
        faces = inner_faces(node_map, self.origin, job.shape)
        level, area = frozen(parts.level), frozen(parts.area)
        return Piece(passes, level, area, job.kind, job.spacing, job.shape, self.origin), faces

    def boundary(self, voxels: Array, root: Root) -> Boundary:
        piece, faces = self.piece(checks.native(voxels), root)
        piece.judge(self.job)
        return piece.boundary(faces, piece.open_nodes(faces))

    def filter(self, voxels: Array, root: Root, given: Verdict | None) -> Array:
        """Builds the tree again: keeping them all would take more memory than the image."""
        voxels = checks.native(voxels)
        piece, faces = self.piece(voxels, root)
        passes, flags, nodes = piece.passes, piece.judge(self.job), piece.open_nodes(faces)
        shown = decide(passes, piece.level, flags, nodes, given, self.job.rule).shown
        out = np.empty(voxels.shape, voxels.dtype)
        passes.paint(shown.astype(out.dtype, copy=False), passes.node_map, out)
        if root is not None:
            restore_special(out, voxels)
        return residue(voxels, out) if self.job.residue else out


def extreme(kind: str, *arrays: Array | np.floating) -> np.floating:
    """The level nearest the root, NaN aside unless there is nothing else."""
    pick = np.fmin if kind == "max" else np.fmax
    return pick.reduce([pick.reduce(np.asarray(array), axis=None) for array in arrays])


class Merged(NamedTuple):
    """What a merge keeps until the corrections come back."""

    passes: Passes
    level: Array
    flags: Array
    open_nodes: Array
    nodes_of: list[Array]  # where each side's boundary nodes went


def _ranked(level: Array, kind: str) -> tuple[Array, Array]:
    """Each level's rank from the root, and the level of each rank."""
    distinct, rank = np.unique(level, return_inverse=True)
    return (rank, distinct) if kind == "max" else (distinct.size - 1 - rank, distinct[::-1])


def _connected(job: Job, axis: int, sides: tuple[Boundary, Boundary]) -> tuple[Array, Array, Array]:
    """The parents and levels of the joined tree, and the node that each boundary node became."""
    rank, levels = _ranked(np.concatenate([side.level for side in sides]), job.kind)
    first_row = np.array([1, 1 + sides[0].parent.size], np.int64)
    shared = np.zeros((1 + rank.size, 4), np.int32)
    parent = np.concatenate(
        [[0], *(s.parent + row for s, row in zip(sides, first_row, strict=True))]
    )
    parent[first_row] = 0
    shared[:, connect.PARENT], shared[:, connect.LEVEL] = parent, np.concatenate([[-1], rank])
    band = shared[:, connect.LEVEL] // math.isqrt(levels.size)
    skip = np.zeros_like(parent)
    propagate.nearest_kept(1, parent.size, parent, band != band[parent], parent, skip)
    shared[:, connect.SKIP] = skip

    seam = np.stack([sides[0].faces[axis, 1].squeeze(axis), sides[1].faces[axis, 0].squeeze(axis)])
    tile = seam.shape[1:]
    jobs = np.array([(0, 0, tile[0], 0, tile[1])], np.int64)
    seam = np.ascontiguousarray(seam[None])
    merging.connect_seams(shared, seam, first_row.reshape(2, 1, 1), tile, job.connectivity, jobs)
    with Team(1) as team:
        number, count = merging.number_trunk(team, shared, levels.size)
    tree = tuple(np.empty((3, count), np.int32))
    numbering.write_trunk(shared, 1, len(shared), number, 0, tree)
    return tree[0].copy(), levels[tree[1]], number[1:]


def join(
    job: Job, axis: int, before: Boundary, after: Boundary
) -> tuple[Piece, Faces, list[Array]]:
    """Two regions that meet across an axis as one, and where each side's nodes went."""
    sides = before, after
    parent, level, number = _connected(job, axis, sides)
    nodes_of = np.split(number, [before.parent.size])
    carried = {}
    for name, (operation, rows) in before.carried.items():
        both = np.concatenate([rows, after.carried[name][1]])
        carried[name] = operation, folded(both, number, parent.size, operation)
    renumbered = (
        {where: nodes[face] for where, face in side.faces.items()}
        for side, nodes in zip(sides, nodes_of, strict=True)
    )
    faces = joined_faces(axis, *renumbered)
    passes = Passes(frozen(parent), np.empty(0, np.int32), np.array([parent.size]), (), 1)
    area = passes.up(carried["area"][1], SUM)
    piece = Piece(passes, level, area, job.kind, job.spacing, job.shape, None, carried)
    return piece, faces, nodes_of


def merge(job: Job, axis: int, before: Boundary, after: Boundary) -> tuple[Boundary, Merged]:
    piece, faces, nodes_of = join(job, axis, before, after)
    flags, nodes = piece.judge(job), piece.open_nodes(faces)
    return piece.boundary(faces, nodes), Merged(piece.passes, piece.level, flags, nodes, nodes_of)


def correct(job: Job, merged: Merged, given: Verdict | None) -> list[Verdict]:
    """The verdicts for the two regions of a merge, given the one for its own boundary."""
    passes, level, flags, nodes, nodes_of = merged
    kept, shown = decide(passes, level, flags, nodes, given, job.rule)
    return [Verdict(kept[side], shown[side]) for side in nodes_of]
