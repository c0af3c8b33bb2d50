"""A piece of the whole tree: one chunk's, or the merged boundary trees of two regions.

A node is *open* while it touches a face that another region lies behind, and so are its
ancestors. Every other node is closed: it is a node of the whole tree, with its final parent's
level and attributes. So each node is judged once, in the piece where it closes, and only the open
ones travel on, carrying what their closed children add to them.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from napari_maxtree import rules
from napari_maxtree.attributes import moments
from napari_maxtree.attributes.quantities import Quantities
from napari_maxtree.kernels.accumulate import MAX, SUM, fold, mark_ancestors
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.passes import Passes, neutral

Array = np.ndarray
Faces = dict[tuple[int, int], Array]  # (axis, side): a node for each voxel, on three axes
Carried = dict[Hashable, tuple[int, Array]]  # name: (how to fold it, one row per node)


@dataclass(frozen=True)
class Job:
    """The checked arguments of one filter, or of one choice of objects."""

    criteria: tuple[tuple[str, float, float], ...]
    rule: str
    kind: str
    connectivity: int
    spacing: tuple[float, ...]
    shape: tuple[int, ...]
    residue: bool = False


class Boundary(NamedTuple):
    """The open nodes of a region."""

    parent: Array
    level: Array
    carried: Carried
    faces: Faces


class Verdict(NamedTuple):
    """The correction that comes back for the nodes of a `Boundary`."""

    kept: Array
    shown: Array


def inner_faces(voxels: Array, origin: tuple[int, ...], shape: tuple[int, ...]) -> Faces:
    """Those faces of a chunk that another chunk lies behind. `origin` has three axes."""
    cube, faces = voxels.reshape(grid.as_3d(voxels.shape)), {}
    for axis, length in enumerate(grid.as_3d(shape)):
        if origin[axis] > 0:
            faces[axis, 0] = cube.take([0], axis)
        if origin[axis] + cube.shape[axis] < length:
            faces[axis, 1] = cube.take([-1], axis)
    return faces


def joined_faces(axis: int, before: Faces, after: Faces) -> Faces:
    """The inner faces of two regions as one, once they are joined across an axis."""
    faces = {}
    for across, end in {*before, *after}:
        sides = [(before, after)[end]] if across == axis else [before, after]
        if (across, end) in sides[0]:
            faces[across, end] = np.concatenate([side[across, end] for side in sides], axis)
    return faces


def folded(rows: Array, target: Array, count: int, operation: int) -> Array:
    """A table of `count` rows, with each given row folded into its target; -1 is none."""
    table = np.full((count, *rows.shape[1:]), neutral(rows.dtype, operation), rows.dtype)
    if count:
        source = rows.reshape(len(rows), -1)
        fold(source, frozen(target.astype(np.int32)), 0, table.reshape(count, -1), operation)
    return table


@dataclass(eq=False)
class Piece(Quantities):
    """Quantities that include what was carried in, and note what must be carried on."""

    origin: tuple[int, ...] | None = None  # of a chunk; a merged piece has no voxels
    carried: Carried = field(default_factory=dict)
    _over_voxels: Carried = field(default_factory=dict)
    _over_nodes: Carried = field(default_factory=dict)

    def sums(self, layout: moments.Layout, finish: Callable[[Array], Array]) -> Array:
        if layout not in self._over_voxels:
            if self.origin is None:
                table = self.passes.up(self.carried[layout][1], layout.operation)
            else:
                table = self.sums_from(self.origin, layout, lambda rows: rows)
            self._over_voxels[layout] = layout.operation, table
        return finish(self._over_voxels[layout][1])

    def climb(self, name: str, values: Array, operation: int) -> Array:
        if name in self.carried:
            values = (np.maximum if operation == MAX else np.add)(values, self.carried[name][1])
        totals = super().climb(name, values, operation)
        self._over_nodes[name] = operation, totals
        return totals

    def inherited(self, name: str, weights: Array) -> Array:
        below = super().inherited(name, weights)
        return below + self.carried[name][1] if name in self.carried else below

    def criterion(self, job: Job, cached: Callable[[str], Array] | None = None) -> rules.Range:
        """All of the job's criteria as one, which is right for the closed nodes."""
        ranges = [rules.Range.of_attribute(self, *each, cached) for each in job.criteria]
        if len(ranges) == 1:
            return ranges[0]
        passing = np.logical_and.reduce([each.passing(self.passes) for each in ranges])
        return rules.Range(passing, -np.inf, np.inf)

    def judge(self, job: Job) -> Array:
        return rules.supported(self, self.criterion(job), job.rule)

    def open_nodes(self, faces: Faces) -> Array:
        is_open = np.zeros(self.level.size, bool)
        for face in faces.values():
            mark_ancestors(self.passes.parent, frozen(face.ravel()), is_open)
        return np.flatnonzero(is_open)

    def boundary(self, faces: Faces, nodes: Array) -> Boundary:
        """The boundary tree of these open nodes. Judge the nodes first."""
        row = np.full(self.level.size, -1, np.int32)
        row[nodes] = np.arange(nodes.size)
        parent = row[self.passes.parent[nodes]]
        carried: Carried = {}
        for name, (operation, totals) in {**self._over_voxels, "area": (SUM, self.area)}.items():
            own = totals[nodes].astype(np.promote_types(totals.dtype, np.uint32))
            if operation == SUM and nodes.size > 1:  # exact, since these are integers
                own -= folded(own[1:], parent[1:], nodes.size, SUM)
            carried[name] = operation, own
        for name, (operation, totals) in self._over_nodes.items():
            own = folded(
                totals, np.where(row < 0, row[self.passes.parent], -1), nodes.size, operation
            )
            if name in self.carried:
                merge = np.maximum if operation == MAX else np.add
                own = merge(own, self.carried[name][1][nodes])
            carried[name] = operation, own
        return Boundary(parent, self.level[nodes], carried, {k: row[f] for k, f in faces.items()})


def decide(
    passes: Passes, level: Array, flags: Array, nodes: Array, given: Verdict | None, rule: str
) -> Verdict:
    """The verdict on all nodes of a piece, given the one on its open `nodes`."""
    flags, shown = flags.copy(), np.empty(level.size, rules.shown_dtype(level.dtype, rule))
    shown[0] = level[0]
    if given is not None:
        # As their own removed parents, the open nodes keep what they are given.
        parent = passes.parent.copy()
        parent[nodes], flags[nodes], shown[nodes] = nodes, given.kept, given.shown
        passes = replace(passes, parent=frozen(parent))
    kept = rules.settle(passes, flags, rule)
    changing = kept.copy()
    changing[nodes] = False
    return Verdict(kept, rules.show(passes, level, changing, rule, shown))
