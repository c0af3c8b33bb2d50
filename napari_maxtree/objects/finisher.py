"""Finishes one frame's objects again and again, and spares those that have not changed."""

from collections.abc import Sequence

import numpy as np

from napari_maxtree.objects.finishing import Finish
from napari_maxtree.objects.stretches import Stretches
from napari_maxtree.scheduling.team import Team

Array = np.ndarray


class Finisher:
    """Its results are exactly those of `Finish.apply`. Thread-safe, if no one writes to them."""

    def __init__(self, frame: Array, spacing: Sequence[float], kind: str) -> None:
        self._frame, self._spacing, self._kind = frame, spacing, kind
        self._last: tuple[Finish, Array, Array] | None = None

    def apply(self, finish: Finish, labels: Array, team: Team) -> Array:
        """For int32 labels without large gaps."""
        last = self._last
        if last is not None and last[0] == finish:
            done = self._mended(finish, labels, *last[1:], team)
        else:
            done = finish.apply(labels, self._frame, self._spacing, self._kind, team)
        if finish.cuts_each_alone:
            self._last = finish, labels, done
        return done

    def _mended(self, finish: Finish, labels: Array, old: Array, parts: Array, team: Team) -> Array:
        """`parts` is what the finish made of the labels `old`."""
        both = Stretches.of(team, labels, old, parts)
        is_new = _differs(both.labels, both.read(old)) & (both.labels > 0)
        kept = np.where(is_new | (both.labels == 0), 0, both.read(parts))
        if not is_new.any():
            team.advance(1.0)
            return both.painted(team, _by_first(kept))
        fresh = both.painted(team, both.labels * is_new)
        box = _surroundings(both, is_new)
        fresh[box] = finish.apply(fresh[box], self._frame[box], self._spacing, self._kind, team)
        cut = Stretches.of(team, fresh, labels, parts)
        own, kept = cut.labels, cut.read(parts) * (cut.read(labels) > 0)
        return cut.painted(team, _by_first(np.where(own > 0, own + kept.max(), kept)))


def _differs(new: Array, old: Array) -> Array:
    """For each stretch, whether its object is not just one of the old objects."""
    count = max(new.max(), old.max()) + 1
    to_old, to_new = np.zeros((2, count), new.dtype)
    to_old[new], to_new[old] = old, new
    is_odd = (to_old[new] != old) | (to_new[old] != new) | (new == 0) | (old == 0)
    odd_new, odd_old = np.zeros((2, count), bool)
    odd_new[new[is_odd]] = odd_old[old[is_odd]] = True
    return odd_new[new] | odd_old[old]


def _surroundings(stretches: Stretches, chosen: Array) -> tuple[slice, ...]:
    """A box around some stretches, with a voxel to spare."""
    ends = stretches.bounds[:-1][chosen], stretches.bounds[1:][chosen] - 1
    firsts, lasts = (np.unravel_index(each, stretches.shape) for each in ends)
    box, wraps = [], False
    for first, last in zip(firsts, lasts, strict=True):
        box.append(slice(None) if wraps else slice(max(first.min() - 1, 0), last.max() + 2))
        wraps |= bool((first != last).any())
    return tuple(box)


def _by_first(labels: Array) -> Array:
    """Numbered 1, 2, … as they first occur."""
    first = np.full(labels.max() + 1, labels.size)
    np.minimum.at(first, labels, np.arange(labels.size))
    first[0] = -1
    return np.argsort(np.argsort(first))[labels]
