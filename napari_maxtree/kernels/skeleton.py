"""Joins the trees of swept blocks into one trunk, a band of levels at a time.

The seeds of `kernels.sweep` are few. They are united from the highest edge down, into a forest that
remembers each union's key, so that any thread can then ask what a seed belongs to at any level.
All shared nodes with the same answer lie on one path, a *branch*, in the order of their keys.
"""

from typing import Any

import numpy as np

from napari_maxtree.kernels.jit import helper, i64, ix, kernel, prefetch, select

Array = np.ndarray
# Columns of `forest`, which starts as -1. UP is the seed that this one was united with, or minus
# its set's size. VIA is the shared node at which that happened.
UP, VIA = range(2)


@helper
def _branch(forest: Array, united_at: Array, seed: int, key: Any) -> int:
    while forest[ix(seed), UP] >= 0 and united_at[ix(seed)] >= key:
        seed = i64(forest[ix(seed), UP])
    return seed


@kernel
def unite(order: Array, keys: Array, edges: Array, forest: Array, united_at: Array) -> None:
    """Unite by size along `edges`, (a shared node, its seed, another seed), with sorted `keys`."""
    for k in range(order.size - 1, -1, -1):
        prefetch(edges, 3 * order[ix(max(k - 24, 0))])
        soon = ix(order[ix(max(k - 12, 0))])
        prefetch(forest, 2 * edges[soon, 1]), prefetch(forest, 2 * edges[soon, 2])
        prefetch(united_at, edges[soon, 1]), prefetch(united_at, edges[soon, 2])
        edge, key = ix(order[ix(k)]), keys[ix(k)]
        a = _branch(forest, united_at, i64(edges[edge, 1]), key)
        b = _branch(forest, united_at, i64(edges[edge, 2]), key)
        if a != b:
            is_larger = forest[ix(a), UP] < forest[ix(b), UP]
            large, small = ix(select(is_larger, a, b)), ix(select(is_larger, b, a))
            forest[large, UP] += forest[small, UP]
            forest[small, UP], forest[small, VIA], united_at[small] = large, edges[edge, 0], key


@kernel
def gather(shared: Any, slices: Array, forest: Array, united_at: Array, band: Any) -> None:
    """Copy some slices of the shared nodes, (key, own, seed), into (key, own, branch)."""
    key, own, seed = shared
    band_key, band_own, branch = band
    count, blocks = 0, slices.shape[1]
    for block in range(blocks):
        ahead = slices[1, min(block + 2, blocks - 1)] - 1
        prefetch(key, ahead), prefetch(own, ahead), prefetch(seed, ahead)
        latest = path = -1
        for k in range(slices[1, block] - 1, slices[0, block] - 1, -1):
            start = i64(seed[ix(k)])  # mostly the latest, whose search then goes on
            path, latest = select(start == latest, path, start), start
            branch[ix(count)] = path = _branch(forest, united_at, path, key[ix(k)])
            band_key[ix(count)], band_own[ix(count)] = key[ix(k)], own[ix(k)]
            count += 1


@kernel
def chain(
    order: Array, keys: Array, own: Array, branch: Array, last: Array, tree: Any, ends: Array
) -> tuple[int, int]:
    """Make a band's nodes, (parent, own), and count them and its branches.

    `keys` is sorted, and gets the nodes' levels; `branch` gets the nodes. `ends` lists each branch
    with its first node, which has no parent yet, and its last. `last` is -1, and is left so.
    """
    parent, area = tree
    count = branches = level_start = 0
    level = keys[0]
    for k in range(order.size):
        at, key = ix(order[ix(k)]), keys[ix(k)]
        level_start, level = select(key != level, count, level_start), key
        path = ix(branch[at])
        below = i64(last[path])
        # Written in any case, which spares branches.
        parent[ix(count)], keys[ix(count)], area[ix(count)] = below, key, 0
        ends[ix(branches), 0], ends[ix(branches), 1] = path, count
        last[path] = branch[at] = node = select(below < level_start, count, below)
        area[ix(node)] += own[at]
        count += below < level_start
        branches += below < 0
    for k in range(branches):
        ends[ix(k), 2], last[ix(ends[ix(k), 0])] = last[ix(ends[ix(k), 0])], -1
    return count, branches


@kernel
def scatter(nodes: Array, first: int, slices: Array, number: Array) -> None:
    """Undo `gather`: write each shared node's number in the trunk."""
    count = 0
    for block in range(slices.shape[1]):
        for k in range(slices[1, block] - 1, slices[0, block] - 1, -1):
            number[ix(k)] = nodes[ix(count)] + first
            count += 1


@kernel
def link(ends: Array, forest: Array, number: Array, last: Array, parent: Array) -> None:
    """Hang a band's branches from their last nodes in lower bands, or from where they fork off."""
    for k in range(len(ends)):
        path = ix(ends[k, 0])
        below = last[path]
        if below < 0:
            below = number[ix(forest[path, VIA])] if forest[path, UP] >= 0 else 0
        parent[ix(ends[k, 1])], last[path] = below, ends[k, 2]
