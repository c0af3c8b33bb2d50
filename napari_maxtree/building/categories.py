"""The tree of a label image, whose values are names and not brightness.

The root has level 0, and every other node is its child: an object, or a hole in one. A node's
level is that object's id.
"""

import numpy as np

from napari_maxtree.building import build_arrays
from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.kernels.counting import count_runs
from napari_maxtree.kernels.paint import gather
from napari_maxtree.safety.checks import frozen, unsigned
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import SPAN, Team

Array = np.ndarray
ALGORITHM = "runs"


def _side_by_side(ids: Array, areas: Array, node_map: Array) -> TreeArrays:
    level, area = np.insert(ids, 0, 0), np.insert(areas, 0, node_map.size).astype(np.int32)
    parent, bounds = np.zeros(level.size, np.int32), np.array([level.size])
    block = grid.block_shape(grid.squeezed(node_map.shape))
    return TreeArrays(parent, level, area, node_map, bounds, block)


def _coded(team: Team, flat: Array, share: float) -> tuple[Array, Array]:
    """A small number for each voxel, and the id that each number stands for."""
    if flat.dtype.kind != "f":
        bits = unsigned(flat)
        top = int(max(team.spans(lambda a, b: bits[a:b].max(), flat.size, share)))
        if top < max(flat.size, 1 << 16):
            return bits, np.arange(top + 1, dtype=bits.dtype).view(flat.dtype)

    def distinct(start: int, stop: int) -> Array:
        values = flat[start:stop]
        return np.unique(np.append(values[1:][values[1:] != values[:-1]], values[0]))

    ids = np.unique(np.concatenate(team.spans(distinct, flat.size)))
    if ids.dtype.kind == "f" and not (is_whole := np.isfinite(ids) & (ids == np.rint(ids))).all():
        raise ValueError(
            f"categories=True takes a label image, but {ids[~is_whole][0]} is no id: "
            "give whole numbers, with 0 for the background"
        )
    codes = np.empty(flat.size, np.uint32)
    team.spans(lambda a, b: np.copyto(codes[a:b], ids.searchsorted(flat[a:b]), "unsafe"), flat.size)
    return frozen(codes), ids


def objects(team: Team, labels: Array, share: float = 1.0) -> TreeArrays:
    """One node for each id but 0, whether or not its parts touch."""
    codes, ids = _coded(team, labels.reshape(-1), share / 2)

    def count(start: int, stop: int) -> Array:
        counts = np.zeros(ids.size, np.int32)
        count_runs(codes[start:stop], counts)
        return counts

    areas = np.sum(team.spans(count, codes.size, span=max(SPAN, 16 * ids.size)), axis=0)
    used = np.flatnonzero((areas > 0) & (ids != 0))
    used = used[np.argsort(ids[used], kind="stable")]
    node_of, node_map = np.zeros(ids.size, np.int32), np.empty(labels.shape, np.int32)
    node_of[used] = np.arange(1, used.size + 1)
    row, out = codes.reshape(1, -1), node_map.reshape(1, -1)
    team.spans(lambda a, b: gather(frozen(node_of), row, a, b, out), codes.size, share / 2)
    return _side_by_side(ids[used], areas[used], node_map)


def holes(team: Team, labels: Array, connectivity: int) -> TreeArrays:
    """One node for each connected piece of background that one object beside it encloses."""
    cube = labels.reshape(grid.squeezed(labels.shape))
    cells = objects(team, cube, 0.0)
    # As a binary tree, each piece of background is a child of the root.
    pieces = build_arrays(team, frozen(cube == 0), None, "max", connectivity, "flood")[0]
    piece_map = pieces.node_map.reshape(cube.shape)
    is_inner = ~_on_border(piece_map, pieces.parent.size, cube.shape)
    is_inner[0] = False
    voxels = np.flatnonzero(is_inner[piece_map])

    offsets = grid.flat_offsets(grid.neighbour_steps(cube.shape, connectivity), cube.shape)
    piece_at, count = piece_map.reshape(-1)[voxels].astype(np.int64), cells.parent.size

    def contacts(offset: int) -> Array:
        beside = cells.node_map.reshape(-1)[voxels + offset]
        return np.unique(piece_at[beside > 0] * count + beside[beside > 0])

    piece, cell = np.divmod(np.unique(np.concatenate(team.map(contacts, offsets))), count)
    owner = np.zeros(is_inner.size, np.int64)
    is_alone = np.bincount(piece)[piece] == 1
    owner[piece[is_alone]] = cell[is_alone]
    if not is_alone.all():
        sample = np.zeros(is_inner.size, np.int64)
        sample[piece_at] = voxels
        piece, cell = piece[~is_alone], cell[~is_alone]
        room = _room_inside(team, cells.node_map, cell, sample[piece], connectivity)
        tightest_first = np.lexsort((cell, room))[np.count_nonzero(room == 0) :]
        enclosed, at = np.unique(piece[tightest_first], return_index=True)
        owner[enclosed] = cell[tightest_first[at]]
    is_hole = owner > 0
    node_map = (np.cumsum(is_hole, dtype=np.int32) * is_hole)[piece_map].reshape(labels.shape)
    return _side_by_side(cells.level[owner[is_hole]], pieces.area[is_hole], node_map)


def _on_border(numbers: Array, count: int, shape: grid.Shape) -> Array:
    found = np.zeros(count, bool)
    for face in grid.faces(numbers, shape):
        found[face] = True
    return found


def _room_inside(
    team: Team, cell_map: Array, cells: Array, voxels: Array, connectivity: int
) -> Array:
    """The size of the space in which each cell shuts each voxel; 0 if the voxel can get out."""
    from scipy import ndimage

    boxes = ndimage.find_objects(cell_map)
    structure = ndimage.generate_binary_structure(3, connectivity)
    at = np.array(np.unravel_index(voxels, cell_map.shape)).T
    room = np.zeros(cells.size, np.int64)

    def measure(rows: Array) -> None:
        cell = cells[rows[0]]
        box = boxes[cell - 1]
        within = at[rows] - [side.start for side in box]
        in_box = ((within >= 0) & (within < cell_map[box].shape)).all(axis=1)
        if in_box.any():
            spaces, count = ndimage.label(cell_map[box] != cell, structure)
            sizes = np.bincount(spaces.reshape(-1))
            sizes[_on_border(spaces, count + 1, cell_map.shape)] = 0
            room[rows[in_box]] = sizes[spaces[tuple(within[in_box].T)]]

    order = np.argsort(cells)
    team.map(measure, np.split(order, np.flatnonzero(np.diff(cells[order])) + 1))
    return room
