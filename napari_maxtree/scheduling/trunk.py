"""Passes over a long trunk on threads: only the chains between its segments need to wait.

Every result is that of a plain pass over the whole trunk, bit for bit.
"""

import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from napari_maxtree.kernels import chains as kernels
from napari_maxtree.kernels import propagate
from napari_maxtree.kernels.accumulate import MAX, MIN, SUM_POSITIVE, fold
from napari_maxtree.kernels.float_sums import FLOAT_SUM, FLOAT_SUM_POSITIVE, WORTH, fold_floats
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling.chains import Chains, flagged
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray
SEGMENT = SPAN  # a multiple of 64, so that no chain spans two
LONG_PATH = 256  # nodes: more than a tree of 8 bits has on any path
_CACHED_ROWS = 1 << 15
_POSITIVE = (SUM_POSITIVE, FLOAT_SUM_POSITIVE)


def merge(source: Array, target: Array, first: int, table: Array, operation: int) -> None:
    """`accumulate.fold`, or its like for rows of `kernels.float_sums`."""
    kernel = fold if operation < FLOAT_SUM else fold_floats
    kernel(source, frozen(target), first, table, operation)


def least_workers(job: object) -> int:
    """From how many a pass repays the extra work of segments, by its kernel or its operation."""
    return 8 if job in _POSITIVE else 4


def is_worth_cutting(parent: Array) -> bool:
    """Whether a trunk has several segments, and enough long paths to contract well."""
    if parent.size <= 2 * SEGMENT:
        return False
    starts = np.linspace(0, parent.size - LONG_PATH, 64, dtype=np.int32)
    sample = starts[:, None] + np.arange(LONG_PATH)
    follows = parent[sample] == sample - 1
    return bool(follows.mean() > 0.75 and follows.all(axis=1).any())


def _is_order_free(team: Team, table: Array, operation: int) -> bool:
    """Whether folding these rows gives the same bits in any order."""
    if table.dtype.kind != "f":
        return True

    def each(summary: Callable[[Array], object]) -> list:
        def summarise(start: int, stop: int) -> object:
            with np.errstate(all="ignore"):
                return summary(table[start:stop])

        return team.spans(summarise, len(table), span=_CACHED_ROWS)

    if operation in (MIN, MAX):  # only zeros and NaNs can tie and yet differ
        odd = each(lambda rows: np.unique(unsigned(rows[~(abs(rows) > 0)])))
        return np.unique(np.concatenate(odd)).size <= 1
    if operation < FLOAT_SUM or operation == WORTH:
        return False
    # Only sums of what was lost can round, and none does if it stays within 53 bits of one grain.
    sizes = each(lambda rows: [float(abs(column).sum()) for column in rows.T])
    lost, sums = map(sum, zip(*sizes, strict=True))
    most_lost = lost + sums * len(table) * 2.0**-50
    if not 2.0**-900 < most_lost < 2.0**52:
        return False
    per_grain = 2.0 ** (53 - math.frexp(most_lost)[1])
    return all(each(lambda rows: np.array_equal(grains := rows * per_grain, np.rint(grains))))


class Trunk:
    """The trunk's segments, and the chains to both ends of each edge between two of them."""

    def __init__(self, team: Team, parent: Array, forks: Array) -> None:
        def edges(start: int, stop: int) -> Array:
            children = np.flatnonzero(parent[start:stop] < start) + start
            return np.stack([children, parent.take(children)]).astype(np.int32)

        self._parent = parent
        self._segments = list(itertools.pairwise([*range(0, parent.size, SEGMENT), parent.size]))
        nodes = np.hstack(team.spans(edges, parent.size, span=SEGMENT))
        self._chains, found = Chains.to(team, nodes.reshape(-1), parent, forks, SEGMENT)
        self._children, self._parents = found[: nodes.shape[1]], nodes[1]

    @cached_property
    def _hanging(self) -> list[Array]:
        """For each segment, the chains that hang from it and lie in later ones."""
        target = (self._parents // SEGMENT).astype(np.uint16)
        counts = np.bincount(target, minlength=len(self._segments))
        return np.split(self._children.take(target.argsort(kind="stable")), np.cumsum(counts[:-1]))

    def down(self, team: Team, kernel: Callable[..., None], *arrays: Array) -> bool:
        """Run a kernel whose last array takes the result, unless it has no shortcut."""
        if kernel not in _SHORTCUTS:
            return False
        chains, out = self._chains, arrays[-1]
        at_ends = _SHORTCUTS[kernel](team, chains, *arrays)

        def hand_over(segment: tuple[int, int]) -> None:
            mine = chains.within(*segment)
            out.put(chains.last[mine], at_ends(mine))

        team.map(hand_over, self._segments)
        # A segment writes the ends of its chains again as others read them, but with the same bits.
        team.map(lambda run: kernel(max(run[0], 1), run[1], self._parent, *arrays), self._segments)
        return True

    def up(self, team: Team, table: Array, operation: int) -> bool:
        """Fold each row into its parent's, unless that could differ from doing so in order."""
        if not _is_order_free(team, table, operation):
            return False
        chains, hanging, parent = self._chains, self._hanging, self._parent
        # What each chain hands up: one sum, or if only gains count, what it gains alone and what
        # more with the chains below it.
        sums = 2 if operation in _POSITIVE else 1
        handed = np.empty((sums, chains.last.size, table.shape[1]), table.dtype)

        def reduce(segment: tuple[int, int]) -> None:
            (start, stop), mine = segment, chains.within(*segment)
            rows, cut = table[start:stop].copy(), parent[start:stop].copy()
            first, last = chains.first[mine] - start, chains.last[mine] - start
            cut[first] = -1
            merge(rows, cut, start, rows, operation)
            handed[0, mine] = rows.take(first, axis=0)
            if operation in _POSITIVE:  # what comes from below first fills the chain's deficits
                cut[:], deficit = -1, np.zeros_like(handed[1, mine])
                kernels.number_nodes(first, last, cut)
                merge(np.negative(rows, out=rows), cut, 0, deficit, operation)
                handed[1, mine] = -deficit

        def finish(k: int) -> None:
            (start, stop), entering = self._segments[k], hanging[k]
            target, nodes = chains.last.take(chains.above.take(entering)), slice(start or 1, stop)
            for rows in handed:
                merge(rows.take(entering, axis=0), target, 0, table, operation)
            merge(table[nodes], parent[nodes], start, table[start:stop], operation)

        team.map(reduce, self._segments)
        for rows in handed:
            merge(rows[1:], chains.above[1:], 0, handed[-1], operation)
        team.map(finish, range(len(hanging)))
        return True


# For each kernel of `kernels.propagate`: from its arrays, its results at the ends of some chains.
_AtEnds = Callable[[slice], Array]


def _nearest_kept(team: Team, chains: Chains, kept: Array, own: Array, out: Array) -> _AtEnds:
    source = chains.nearest_kept(chains.judge(team, flagged(kept)))
    return lambda mine: np.where(source[mine], own.take(source[mine]), out[0])


def _along_path(team: Team, chains: Chains, flag: Array) -> _AtEnds:
    source = chains.nearest_kept(chains.judge(team, flagged(flag)), needs_all=True)
    return lambda mine: (source[mine] == chains.last[mine]) & flag[0]


def _depths(team: Team, chains: Chains, depth: Array) -> _AtEnds:
    return chains.depths(depth[0]).__getitem__


def _subtracted(team: Team, chains: Chains, kept: Array, level: Array, out: Array) -> _AtEnds:
    return chains.subtracted(chains.judge(team, flagged(kept)), level, out[0]).__getitem__


_SHORTCUTS: dict[Callable[..., None], Callable[..., _AtEnds]] = {
    propagate.nearest_kept: _nearest_kept,
    propagate.along_path: _along_path,
    propagate.depths: _depths,
    propagate.subtract_integers: _subtracted,
    propagate.subtract_floats: _subtracted,
}
