"""Trees in files: an uncompressed .npz without pickles, described in docs/saved-trees.md."""

import json
import math
import os
import textwrap
import zipfile
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.building import ALGORITHMS, categories
from napari_maxtree.building.tree_arrays import TreeArrays
from napari_maxtree.errors import FileError
from napari_maxtree.kernels.validate import count_strays
from napari_maxtree.safety import checks, limits
from napari_maxtree.safety.atomic import atomic_path
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import Team
from napari_maxtree.tree.contents import Contents

FORMAT = "napari-maxtree tree"
VERSION = 2
# `node_map` is stored in stretches of this many voxels, less those that are all root. Otherwise a
# sparse volume would load slower than it builds.
STRETCH = 64


class _NewerVersionError(Exception):
    pass


def save(path: str | os.PathLike[str], contents: Contents) -> None:
    parts = contents.parts
    header = {
        "format": FORMAT,
        "version": VERSION,
        "shape": parts.node_map.shape,
        "block": parts.block,
        "kind": contents.kind,
        "connectivity": contents.connectivity,
        "spacing": contents.spacing,
        "algorithm": contents.algorithm,
        "categories": contents.categories,
        "original": contents.original is not None,
    }
    stretches, tail = _in_stretches(parts.node_map.reshape(-1))
    used = stretches.any(axis=1)
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "parent": parts.parent,
        "level": parts.level,
        "area": parts.area,
        "bounds": parts.bounds.astype(np.int64),
        "used": used,
        "stretches": (stretches if used.all() else stretches[used]).reshape(-1),
        "tail": tail,
    }
    if contents.original is not None:
        arrays["original"] = contents.original.reshape(-1)
    try:
        with atomic_path(path) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)
    except OSError as error:
        raise FileError(f"{path}: cannot save the tree: {error.strerror or error}") from None


def _in_stretches(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    whole = flat.size - flat.size % STRETCH
    return flat[:whole].reshape(-1, STRETCH), flat[whole:]


def load(path: str | os.PathLike[str], workers: int | None) -> Contents:
    try:
        with Team(workers) as team:
            return _load(team, path)
    except _NewerVersionError as error:
        cause = f"saved in tree format {error}, but this release reads up to {VERSION}: upgrade it"
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        cause = str(error.strerror)
    except MemoryError as error:
        cause = str(error)
    except Exception as error:  # zipfile, NumPy and json each have many ways to say so
        cause = f"not a saved tree, or a damaged one ({error})"
    raise FileError(f"{path}: {textwrap.shorten(cause, 300, placeholder=' …')}")


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _read(path: str | os.PathLike[str], name: str, dtype: DTypeLike | None = None) -> np.ndarray:
    """One flat array. Its header must agree with the file's size before memory is set aside."""
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        # zipfile unpacks the other methods without a bound on the size.
        method = archive.getinfo(f"{name}.npy").compress_type
        _require(method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), f"{name} is compressed")
        _require(np.lib.format.read_magic(file) == (1, 0), f"{name} has an unknown header")
        shape, _, stored = np.lib.format.read_array_header_1_0(file)
        native = checks.value_type(stored, name)
        _require(dtype is None or native == dtype, f"{name} has dtype {stored}")
        _require(len(shape) == 1, f"{name} has shape {shape}")
        _require(shape[0] * stored.itemsize <= os.path.getsize(path), f"{name} is cut short")
        limits.check_memory("the tree", shape[0], shape[0] * stored.itemsize)
        file.seek(0)
        array = np.lib.format.read_array(file, allow_pickle=False)
        _require(not file.read(1), f"{name} is too long")  # the end of the entry checks its CRC
    return checks.in_native_type(array)


def _load(team: Team, path: str | os.PathLike[str]) -> Contents:
    header = json.loads(_read(path, "header", np.uint8).tobytes())
    _require(header["format"] == FORMAT, "it has another format")
    if checks.count("version", header["version"]) > VERSION:
        raise _NewerVersionError(header["version"])
    shape = tuple(checks.count("shape", length) for length in header["shape"])
    block = tuple(checks.count("block", length) for length in header["block"])
    _require(1 <= len(shape) <= 3 and len(block) == 3, "it must have 1 to 3 axes")
    voxels = math.prod(shape)
    limits.check_memory("the tree", voxels, 4 * voxels)

    types: dict[str, Any] = dict.fromkeys(["stretches", "parent", "area", "tail"], np.int32)
    types |= {"level": None, "used": bool, "bounds": np.int64}
    stretches, parent, area, tail, level, used, bounds = team.map(
        lambda name: _read(path, name, types[name]), list(types)
    )
    _require((used.size, tail.size) == divmod(voxels, STRETCH), "node_map has the wrong size")
    node_map = stretches
    if stretches.size != voxels:
        node_map = np.zeros(voxels, np.int32)
        whole, rest = _in_stretches(node_map)
        whole[used], rest[:] = stretches.reshape(-1, STRETCH), tail
    parts = TreeArrays(parent, level, area, node_map.reshape(shape), bounds, block)
    kind = checks.choice("kind", header["kind"], checks.KINDS)
    are_categories = header["version"] > 1 and header["categories"]
    _require(isinstance(are_categories, bool), "categories must be true or false")
    _check_indices(team, parts)

    original = _read(path, "original", level.dtype).reshape(shape) if header["original"] else None
    algorithms = [categories.ALGORITHM] if are_categories else ALGORITHMS[1:]
    contents = Contents(
        parts,
        original,
        kind,
        checks.connectivity(header["connectivity"], len(shape)),
        checks.spacing(header["spacing"], len(shape)),
        checks.choice("algorithm", header["algorithm"], algorithms),
        are_categories,
    )
    (_check_categories if are_categories else _check_nesting)(team, contents)
    return contents


def _check_indices(team: Team, parts: TreeArrays) -> None:
    parent, level, area, node_map, bounds, block = parts
    shape = grid.squeezed(node_map.shape)
    _require(parent.size == level.size == area.size > 0, "its arrays differ in length")
    _require(parent[0] == 0 and area[0] == node_map.size, "its root is wrong")
    _require(
        bounds.size in (1, 1 + math.prod(grid.block_counts(shape, block)))
        and all(side <= length for side, length in zip(block, shape, strict=True))
        and bounds[0] > 0
        and bounds[-1] == parent.size
        and (bounds[:-1] <= bounds[1:]).all(),
        "its blocks are wrong",
    )
    trunk = int(bounds[0])
    boxes = grid.block_boxes(shape, block if bounds.size > 1 else shape)
    if bounds.size == 1:
        runs = [(0, trunk, boxes[0])]
    else:
        runs = [(0, trunk, 0 * boxes[0]), *zip(bounds[:-1], bounds[1:], boxes, strict=True)]
    flat = node_map.reshape(-1)
    strays = team.map(lambda run: count_strays(parent, flat, shape, run[2], trunk, *run[:2]), runs)
    _require(not any(strays), "an index is out of range")


def _check_categories(_: Team, contents: Contents) -> None:
    parent, level, area = contents.parts[:3]
    _require(not parent.any() and (area > 0).all(), "its objects do not lie side by side")
    _require(area[1:].sum(dtype=np.int64) <= area[0], "its objects exceed the image")
    _require(level[0] == 0 and level[1:].all(), "its ids are wrong")
    _require(contents.has_holes == (contents.original is not None), "its label image is wrong")


def _check_nesting(team: Team, contents: Contents) -> None:
    parent, level, area = contents.parts[:3]
    _require(contents.original is None or level.dtype.kind == "f", "only floats have an original")
    beyond = np.greater if contents.kind == "max" else np.less

    def is_nested(start: int, stop: int) -> bool:
        nodes = slice(start + 1, stop + 1)
        up = parent[nodes].astype(np.intp)
        smaller = (area[nodes] > 0) & (area[nodes] < area.take(up))
        return bool((smaller & beyond(level[nodes], level.take(up))).all())

    _require(all(team.spans(is_nested, parent.size - 1, span=1 << 16)), "its nodes do not nest")
