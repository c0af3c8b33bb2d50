"""Root paths as chains: up to 64 consecutive nodes, each the parent of the next.

`chains` is (first, last, above): the two ends of each, and the chain whose last node is the parent
of its first. They form a sorted tree, in which the root is a chain of its own. A set of nodes is
held as bits, 64 to a word, and no chain spans two words.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, highest_bit, i64, ix, kernel, prefetch, select
from napari_maxtree.kernels.propagate import is_passing, subtracted

Array = np.ndarray
_AHEAD = 16


@helper
def _ones(count: int) -> Any:
    """A word with its lowest 1 to 64 bits set."""
    return ~ix(0) >> ix(64 - count)


@helper
def _count_bits(word: Any) -> int:
    """In the form that LLVM turns into one instruction."""
    word -= (word >> ix(1)) & ix(0x5555555555555555)
    word = (word & ix(0x3333333333333333)) + ((word >> ix(2)) & ix(0x3333333333333333))
    word = (word + (word >> ix(4))) & ix(0x0F0F0F0F0F0F0F0F)
    return i64((word * ix(0x0101010101010101)) >> ix(56))


@helper
def _put(bits: Array, node: int) -> None:
    bits[ix(node >> 6)] |= ix(1) << ix(node & 63)


@kernel
def put_all(nodes: Array, bits: Array) -> None:
    for node in nodes:
        _put(bits, node)


@kernel
def trace(start: int, stop: int, parent: Array, forks: Array, ends: Array, chains: Any) -> int:
    """Cut the root paths of `ends` into chains within some words, and add each chain's last node.

    `forks` has the nodes whose parent is not the node before. Fills `chains` from the back, and
    returns how far. `above` gets nodes, for `look_up` to turn into chains.
    """
    first, last, above = chains
    at = first.size
    for word in range(stop - 1, start - 1, -1):
        ahead = max(word - _AHEAD, 0)
        if ends[ix(ahead)] & forks[ix(ahead)]:
            prefetch(parent, 64 * ahead + highest_bit(i64(ends[ix(ahead)])))
        waiting = ends[ix(word)]
        while waiting:
            top = highest_bit(i64(waiting))
            bit = highest_bit(i64((forks[ix(word)] | waiting << ix(1) | ix(1)) & _ones(top + 1)))
            node = 64 * word + bit
            up = i64(parent[ix(node)]) if forks[ix(word)] >> ix(bit) & ix(1) else node - 1
            if up >= 64 * start:
                _put(ends, up)
            at -= 1
            first[ix(at)], last[ix(at)], above[ix(at)] = node, 64 * word + top, up
            waiting = ends[ix(word)] & ((ix(1) << ix(bit)) - ix(1))
    return at


@kernel
def count_before(ends: Array, before: Array) -> int:
    """How many chains end before each word, and in all."""
    count = 0
    for word in range(ends.size):
        before[word] = count
        count += _count_bits(ends[word])
    return count


@kernel
def look_up(nodes: Array, ends: Array, before: Array, out: Array) -> None:
    """The chains that end in these nodes."""
    for k in range(nodes.size):
        word, bit = ix(nodes[k] >> 6), nodes[k] & 63
        out[k] = before[word] + _count_bits(ends[word] & _ones(bit + 1)) - 1


@kernel
def number_nodes(first: Array, last: Array, out: Array) -> None:
    """Give each node of a chain that chain's number."""
    for k in range(first.size):
        for node in range(first[k], last[k] + 1):
            out[ix(node)] = k


@kernel
def judge(first: Array, last: Array, criterion: Any, passing: Array) -> None:
    """One word for each chain, whose bits say which nodes pass, from its first on."""
    for k in range(first.size):
        prefetch(criterion[0], first[ix(min(k + _AHEAD, first.size - 1))])
        start, bits = i64(first[k]), ix(0)
        for bit in range(last[k] + 1 - start):
            bits |= ix(is_passing(criterion, start + bit)) << ix(bit)
        passing[k] = bits


@kernel
def nearest_kept(chains: Any, passing: Array, needs_all: bool, out: Array) -> None:
    """The last kept node on the path to each chain's end; with `needs_all`, by the min rule."""
    first, last, above = chains
    out[0] = 0
    for k in range(1, first.size):
        up, kept = ix(above[ix(k)]), passing[ix(k)]
        if needs_all:
            kept = select(out[up] == last[up], kept & ~(kept + ix(1)), ix(0))
        out[ix(k)] = select(kept != 0, first[ix(k)] + highest_bit(i64(kept | ix(1))), out[up])


@kernel
def depths(chains: Any, out: Array) -> None:
    first, last, above = chains
    for k in range(1, first.size):
        out[ix(k)] = out[ix(above[ix(k)])] + last[ix(k)] + 1 - first[ix(k)]


@helper
def _prefetch_ends(chains: Any, k: int, level: Array, out: Array) -> None:
    _, last, above = chains
    ahead = ix(min(k + _AHEAD, last.size - 1))
    up = above[ix(min(k + 2 * _AHEAD, last.size - 1))]
    prefetch(last, up), prefetch(out, up)
    prefetch(level, last[ahead]), prefetch(level, last[ix(above[ahead])])


@kernel
def subtract_integers(chains: Any, passing: Array, level: Array, out: Array) -> None:
    """`propagate.subtract_integers` at each chain's end."""
    first, last, above = chains
    for k in range(1, first.size):
        _prefetch_ends(chains, k, level, out)
        up, kept, start, end = ix(above[ix(k)]), passing[ix(k)], first[ix(k)], last[ix(k)]
        shown, base = ix(out[up]), ix(level[ix(last[up])])
        if kept == _ones(end + 1 - start):
            shown += ix(level[ix(end)]) - base
        elif kept:
            for node in range(start, end + 1):
                own = ix(level[ix(node)])
                shown, base = shown + (own - base) * (kept >> ix(node - start) & ix(1)), own
        out[ix(k)] = shown


@helper
def _is_exact(shown: float, base: float, own: float) -> bool:
    """Whether no sum rounds as `shown` follows float32 levels from `base` to `own`, in any steps.

    Levels of one sign are multiples of the last digit of the least. That digit is no finer than
    float64's in sums below 2²⁸ times that level. So if the last sum is exact, all before it are.
    """
    step = own - base
    moved = shown + step
    largest, least = max(abs(shown), abs(moved), abs(step)), min(abs(base), abs(own))
    is_coarse = (base * own > 0) & (largest < least * 2.0**28)
    return is_coarse & (moved - shown == step) & (moved - step == shown)


@kernel
def subtract_floats(chains: Any, passing: Array, level: Array, out: Array) -> None:
    """`propagate.subtract_floats` at each chain's end, in one step where that rounds alike."""
    first, last, above = chains
    for k in range(1, first.size):
        _prefetch_ends(chains, k, level, out)
        up, kept, start, end = ix(above[ix(k)]), passing[ix(k)], first[ix(k)], last[ix(k)]
        shown = out[up]
        if kept:
            base, own = np.float64(level[ix(last[up])]), np.float64(level[ix(end)])
            is_whole = kept == _ones(end + 1 - start)
            if is_whole and (
                shown == base or (level.itemsize == 4 and _is_exact(shown, base, own))
            ):
                shown = subtracted(shown, base, own)
            else:
                while kept:
                    rest = kept & (kept - ix(1))
                    node, kept = start + highest_bit(i64(kept ^ rest)), rest
                    below = select(node == start, base, np.float64(level[ix(node - 1)]))
                    shown = subtracted(shown, below, np.float64(level[ix(node)]))
        out[ix(k)] = shown
