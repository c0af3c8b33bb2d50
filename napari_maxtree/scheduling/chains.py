"""Contracts the root paths of some nodes into a small tree, so that a pass gets to them quickly.

The nodes are the voxels of a slice, or those that tie the segments of a trunk together.
"""

from typing import Any, NamedTuple

import numpy as np

from napari_maxtree.kernels import chains as kernels
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling.team import Team

Array = np.ndarray
Criterion = tuple[Array, Any, Any]  # a value per node, and the least and greatest that pass
_TASK = 1 << 15  # chains


def flagged(flags: Array) -> Criterion:
    return frozen(flags.view(np.uint8)), np.uint8(1), np.uint8(255)


def fork_bits(team: Team, parent: Array) -> Array:
    """The nodes whose parent is not the node before, 64 to a word."""
    forks = np.zeros(-(-parent.size // 64), "<u8")

    def pack(start: int, stop: int) -> None:
        is_fork = parent[start:stop] != np.arange(start - 1, stop - 1, dtype=np.int32)
        packed = np.packbits(is_fork, bitorder="little")
        forks.view(np.uint8)[start // 8 :][: packed.size] = packed

    team.spans(pack, parent.size, span=1 << 17)
    return forks


class Chains(NamedTuple):
    """See `kernels.chains`. A method gives the result of a pass down for each chain's last node."""

    first: Array
    last: Array
    above: Array

    @classmethod
    def to(
        cls, team: Team, nodes: Array, parent: Array, forks: Array, segment: int | None = None
    ) -> tuple["Chains", Array]:
        """The chains on these nodes' root paths, and the one that ends in each of the nodes.

        Threads trace a `segment` of nodes each, if given. The parent of any node on those paths
        must then lie in that node's segment, or be among `nodes`.
        """
        nodes, words = frozen(nodes), int(nodes.max(initial=0)) // 64 + 1
        span = segment // 64 if segment else words
        ends, before = np.zeros(words, np.uint64), np.empty(words, np.int32)
        ends[0] = 1  # the root
        kernels.put_all(nodes, ends)

        def trace(start: int, stop: int) -> Array:
            room = np.empty((3, 64 * (stop - start)), np.int32)  # few of its pages are touched
            return room[:, kernels.trace(start, stop, parent, forks, ends, tuple(room)) :]

        def join(k: int) -> None:
            first, last, above = lists[:, before[k * span] :][:, : parts[k].shape[1]]
            first[:], last[:] = parts[k][:2]
            kernels.look_up(frozen(parts[k][2]), ends, before, above)

        parts = team.spans(trace, words, span=span)
        lists = np.empty((3, kernels.count_before(ends, before)), np.int32)
        team.map(join, range(len(parts)))
        found = np.empty_like(nodes)
        team.spans(
            lambda a, b: kernels.look_up(nodes[a:b], ends, before, found[a:b]),
            nodes.size,
            span=4 * _TASK,
        )
        return cls(*frozen(lists)), found

    def within(self, start: int, stop: int) -> slice:
        """The chains among some nodes, whose ends are the ends of chains."""
        return slice(*self.last.searchsorted(np.array([start, stop], np.int32)))

    def judge(self, team: Team, criterion: Criterion) -> Array:
        passing = np.empty(self.last.size, np.uint64)

        def judge(a: int, b: int) -> None:
            kernels.judge(self.first[a:b], self.last[a:b], criterion, passing[a:b])

        team.spans(judge, passing.size, span=_TASK)
        return passing

    def nearest_kept(self, passing: Array, needs_all: bool = False) -> Array:
        kept = np.empty(self.last.size, np.int32)
        kernels.nearest_kept(tuple(self), passing, needs_all, kept)
        return kept

    def depths(self, root: Array) -> Array:
        depth = np.full(self.last.size, root)
        kernels.depths(tuple(self), depth)
        return depth

    def subtracted(self, passing: Array, level: Array, root: Array) -> Array:
        """`level` is floats or unsigned bits, and `root` has the result's dtype."""
        shown = np.full(self.last.size, root)
        kernel = kernels.subtract_floats if level.dtype.kind == "f" else kernels.subtract_integers
        kernel(tuple(self), passing, level, shown)
        return shown
