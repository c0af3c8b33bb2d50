"""Walks over a parent array, for browsing. Everywhere parent[0] == 0, else parent[i] < i."""

import numpy as np

from napari_maxtree.kernels.jit import ix, kernel


@kernel
def lay_out(
    order: np.ndarray, parent: np.ndarray, area: np.ndarray, start: np.ndarray, free: np.ndarray
) -> None:
    """Give each node a stretch of `area` length, centred with its siblings in its parent's.

    `order` lists the nodes but the root, largest first, so parents precede their children.
    `free` starts as each node's area.
    """
    for node in range(1, len(parent)):
        free[ix(parent[ix(node)])] -= area[ix(node)]
    start[0] = 0
    free[0] //= 2
    for node in order:
        above = ix(parent[ix(node)])
        start[ix(node)] = free[above]
        free[above] += area[ix(node)]
        free[ix(node)] = start[ix(node)] + free[ix(node)] // 2


@kernel
def find_forks(
    order: np.ndarray,
    parent: np.ndarray,
    area: np.ndarray,
    ratio: int,
    largest: np.ndarray,
    forks: np.ndarray,
) -> None:
    """Each node's largest child, and whether another is at least 1/ratio its size. Both start 0."""
    for node in order:
        above = ix(parent[ix(node)])
        if largest[above] == 0:
            largest[above] = node
        elif area[ix(node)] * ratio >= area[ix(largest[above])]:
            forks[above] = True


@kernel
def fold_chains(
    parent: np.ndarray,
    largest: np.ndarray,
    forks: np.ndarray,
    shortest: int,
    head: np.ndarray,
    folded: np.ndarray,
) -> None:
    """The first node of each node's chain, and how many follow each head. `folded` starts 0."""
    head[0] = 0
    for node in range(1, len(parent)):
        above = ix(parent[ix(node)])
        if above != 0 and largest[above] == node and not forks[above]:
            head[ix(node)] = head[above]
            folded[ix(head[above])] += 1
        else:
            head[ix(node)] = node
    for node in range(len(parent) - 1, 0, -1):
        if folded[ix(head[ix(node)])] + 1 < shortest:
            head[ix(node)] = node
            folded[ix(node)] = 0


@kernel
def index_branches(
    order: np.ndarray, parent: np.ndarray, head: np.ndarray, first: np.ndarray, rows: np.ndarray
) -> None:
    """List the chains off chain `h` at rows[first[h]:first[h + 1]]. `first` starts as 0."""
    for node in range(1, len(parent)):
        if head[ix(node)] == node:
            first[ix(head[ix(parent[ix(node)])])] += 1
    for node in range(1, len(first)):
        first[ix(node)] += first[ix(node - 1)]
    for rank in range(len(order) - 1, -1, -1):
        node = order[ix(rank)]
        if head[ix(node)] == node:
            above = ix(head[ix(parent[ix(node)])])
            first[above] -= 1
            rows[ix(first[above])] = node


@kernel
def climb(parent: np.ndarray, stop: np.ndarray, node: int) -> int:
    """The first node from `node` towards the root that is marked in `stop`, else the root."""
    while node != 0 and not stop[ix(node)]:
        node = parent[ix(node)]
    return node


@kernel
def descend(largest: np.ndarray, stop: np.ndarray, node: int) -> int:
    """The first node below `node`, by largest children, that is marked in `stop` or a leaf."""
    while largest[ix(node)] != 0:
        node = largest[ix(node)]
        if stop[ix(node)]:
            break
    return node


@kernel
def draw_icicle(
    parent: np.ndarray,
    start: np.ndarray,
    area: np.ndarray,
    level: np.ndarray,
    window: tuple[float, float, float, float],
    picture: np.ndarray,
) -> None:
    """Write each node into the pixels whose centres it covers; `window` is x, y, width, height.

    Nodes do not overlap, so the cost is one test per node and one write per pixel.
    """
    rows, columns = picture.shape
    x, y, width, height = window
    across, up = columns / width, rows / height
    for node in range(1, len(parent)):
        edge = (start[ix(node)] - x) * across - 0.5
        left = max(np.ceil(edge), 0.0)
        right = min(np.ceil(edge + area[ix(node)] * across), columns)
        if left < right:
            own = (level[ix(node)] - y) * up - 0.5
            base = (level[ix(parent[ix(node)])] - y) * up - 0.5
            bottom, top = max(np.ceil(min(own, base)), 0.0), min(np.ceil(max(own, base)), rows)
            if bottom < top:
                for row in range(int(bottom), int(top)):
                    for column in range(int(left), int(right)):
                        picture[ix(row), ix(column)] = node
