"""The tasks that choose objects in chunks. An object goes by its first voxel until all are known.

Whether a node is *eligible* depends on its descendants alone, so it is settled where the node
closes. The objects are the outermost eligible nodes. Each piece notes the outermost among its
closed ones as *candidates*, and learns on the way down which of them lie in a larger object.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.blocks.pieces import Boundary, Faces, Job, Piece
from napari_maxtree.blocks.tasks import Chunk, Root, join
from napari_maxtree.kernels.accumulate import MIN, SUM
from napari_maxtree.safety import checks
from napari_maxtree.scheduling import grid
from napari_maxtree.tree.selection import outermost, spread

Array = np.ndarray
NO_OBJECT = -1


def _innermost(piece: Piece, passing: Array) -> Array:
    return passing & (piece.climb("passing", passing.astype(np.int64), SUM) == 1)


def _leaves(piece: Piece, passing: Array) -> Array:
    return passing & (piece.climb("tips", _innermost(piece, passing).astype(np.int64), SUM) == 1)


# The eligible nodes among the passing ones, for each of `tree.selection.CHOICES`.
ELIGIBLE: dict[str, Callable[[Piece, Array], Array]] = {
    "outermost": lambda piece, passing: passing,
    "innermost": _innermost,
    "leaves": _leaves,
}


class Objects(NamedTuple):
    first: Array  # the flat index of each one's first voxel in the whole frame
    attributes: dict[str, Array]


class Marks(NamedTuple):
    """The outermost nodes of a chunk's tree that lie in objects, and those objects."""

    nodes: Array
    objects: Array  # first voxels, or once they are numbered, labels
    checksum: int  # of that tree


@dataclass(frozen=True, eq=False)
class Candidates:
    """What a piece keeps until it is `given` the object that each of its open nodes lies in.

    Its *rows* are the open nodes, then the candidates.
    """

    nodes: Array  # of each row
    above: Array  # of each row: the row of its nearest open ancestor
    found: Objects  # of each candidate
    sides: list[Array]  # for a merge: the nearest row at or above each side's boundary nodes
    checksum: int

    def _objects_of_rows(self, given: Array) -> Array:
        around = given[self.above[given.size :]]
        return np.concatenate([given, np.where(around == NO_OBJECT, self.found.first, around)])

    def handed_down(self, given: Array) -> list[Array]:
        objects = self._objects_of_rows(given)
        return [objects[rows] for rows in self.sides]

    def objects(self, given: Array) -> Objects:
        stays = given[self.above[given.size :]] == NO_OBJECT
        first, attributes = self.found
        return Objects(first[stays], {name: each[stays] for name, each in attributes.items()})

    def marks(self, given: Array) -> Marks:
        objects = self._objects_of_rows(given)
        is_top = objects != objects[self.above]
        is_top[0] = objects[0] != NO_OBJECT
        return Marks(self.nodes[is_top], objects[is_top], self.checksum)


@dataclass(frozen=True)
class Choice:
    """Each task is a pure function, so a lost one can be run again."""

    job: Job
    which: str

    def in_chunk(
        self, origin: tuple[int, ...], voxels: Array, root: Root
    ) -> tuple[Boundary, Candidates]:
        piece, faces = Chunk(self.job, origin).piece(checks.native(voxels), root)
        local = piece.passes.first_voxels()

        def first_of(nodes: Array) -> Array:
            places = np.unravel_index(local[nodes], grid.as_3d(voxels.shape))
            moved = [at + start for at, start in zip(places, origin, strict=True)]
            return np.ravel_multi_index(moved, grid.as_3d(self.job.shape))

        return self._choose(piece, faces, first_of, [])

    def merge(self, axis: int, before: Boundary, after: Boundary) -> tuple[Boundary, Candidates]:
        piece, faces, nodes_of = join(self.job, axis, before, after)
        first = piece.passes.up(piece.carried["first"][1], MIN)
        return self._choose(piece, faces, first.__getitem__, nodes_of)

    def _choose(
        self, piece: Piece, faces: Faces, first_of: Callable[[Array], Array], nodes_of: list[Array]
    ) -> tuple[Boundary, Candidates]:
        passes, attribute = piece.passes, cache(lambda name: ATTRIBUTES[name].compute(piece))
        passing = piece.criterion(self.job, attribute).passing(passes)
        # The whole frame's root is never an object, so it stays open.
        open_nodes = piece.open_nodes(faces) if faces else np.zeros(1, np.intp)
        passing[open_nodes] = False
        eligible = ELIGIBLE[self.which](piece, passing)
        chosen = np.flatnonzero(outermost(passes, eligible))
        found = {name: attribute(name)[chosen] for name, _, _ in self.job.criteria}

        nodes = np.concatenate([open_nodes, chosen], dtype=np.int32)
        row = np.full(passing.size, -1, np.int32)
        row[nodes] = np.arange(nodes.size)
        row = spread(passes, row >= 0, row)
        candidates = Candidates(
            nodes,
            row[passes.parent[nodes]],
            Objects(first_of(chosen), found),
            [row[side] for side in nodes_of],
            _checksum(piece),
        )
        boundary = piece.boundary(faces, open_nodes)
        boundary.carried["first"] = MIN, first_of(open_nodes).astype(np.int64)
        return boundary, candidates


def _checksum(piece: Piece) -> int:
    return zlib.crc32(piece.passes.parent.data)


def painted(chunk: Chunk, marks: Marks, root: Root, voxels: Array) -> Array:
    """A chunk's labels. It builds the tree again, which must give the same nodes."""
    piece, _ = chunk.piece(checks.native(voxels), root)
    if _checksum(piece) != marks.checksum:
        raise ValueError("the image has changed since its objects were found: count them again")
    passes, labels = piece.passes, np.zeros(piece.level.size, np.int32)
    labels[marks.nodes] = marks.objects
    labels = spread(passes, labels > 0, labels)
    return passes.paint(labels, passes.node_map, np.empty(voxels.shape, np.int32))
