"""OME-Zarr 0.4 and 0.5 with zarr-python; plain Zarr arrays are read too."""

import itertools
import os
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.axes import axis_letters
from napari_maxtree.io.errors import Refusal, library
from napari_maxtree.io.fitting import arranged
from napari_maxtree.io.formats import is_zarr
from napari_maxtree.io.image import Image, Source, outlined
from napari_maxtree.io.lazy import windowed
from napari_maxtree.io.series import Choice, natural
from napari_maxtree.io.units import SPELLINGS

_RECIPE = "maxtree_recipe"
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_SMALLEST = 64  # the pyramid ends at a level with no longer side
_METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_DEEPEST = 4  # plate, well, field, labels


def inspect(path: Path, choice: Choice) -> Source:
    if not is_zarr(path):
        raise Refusal("is not a Zarr folder, or was never finished: it has no zarr.json or .zgroup")
    found = _images(path)
    if not found:
        raise Refusal("is a Zarr group without an image")
    names = [
        folder.relative_to(path).as_posix().removeprefix(".") or "image" for folder, _ in found
    ]
    folder, number = found[choice.among(names)]
    node, header = _open(folder), None
    if isinstance(node, library("zarr").Array):
        array = node
        listed = node.attrs.get("_ARRAY_DIMENSIONS") or getattr(node.metadata, "dimension_names", 0)
        image = outlined(node.shape, node.dtype, axis_letters(listed) if listed else "")
    else:
        pyramid = _ome(node)["multiscales"][number]
        folder = folder / pyramid["datasets"][0]["path"]
        array = node[pyramid["datasets"][0]["path"]]
        image = replace(
            _geometry(array, pyramid),
            recipe=node.attrs.get(_RECIPE),
            categories="image-label" in _ome(node)
            or (folder.parents[1].name == "labels" and is_zarr(folder.parents[1])),
        )
        header = {"format": node.metadata.zarr_format, "omero": _ome(node).get("omero")}
    watched = [folder / name for name in _METADATA[:2] if (folder / name).is_file()]
    lazy = partial(windowed, path, image, partial(_fetch, array), array.chunks, watched=watched)
    return Source(image, lambda: array[...], header, lazy)


def _open(folder: Path) -> Any:
    return library("zarr").open(folder, mode="r")


def _images(folder: Path, depth: int = _DEEPEST) -> list[tuple[Path, int]]:
    """The folders of all images, each with its place in the folder's list of pyramids."""
    if depth < 0 or not is_zarr(folder):
        return []
    node = _open(folder)
    if isinstance(node, library("zarr").Array):
        return [(folder, 0)] if node.ndim else []
    ome = _ome(node)
    own = [(folder, number) for number in range(len(ome.get("multiscales", ())))]
    if own:
        inner = ["labels"]
    elif "plate" in ome:
        inner = [well["path"] for well in ome["plate"]["wells"]]
    elif "well" in ome:
        inner = [field["path"] for field in ome["well"]["images"]]
    else:  # labels, the images of a bioformats2raw collection, or plain arrays
        inner = [child.name for child in sorted(folder.iterdir(), key=natural)]
    return own + [image for name in inner for image in _images(folder / name, depth - 1)]


def _ome(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _fetch(array: Any, path: Path, key: Any) -> np.ndarray:
    return array[key]


def _geometry(array: Any, pyramid: dict[str, Any]) -> Image:
    listed = pyramid.get("axes", "tczyx"[-array.ndim :])
    entries = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    axes, free = "", list("XYZ")
    for entry in reversed(entries):
        letter = {"time": "T", "channel": "C"}.get(entry.get("type", ""), entry["name"].upper())
        if letter not in _TYPES:
            letter = free[0] if entry.get("type") == "space" and free else "Q"
        free = [other for other in free if other != letter]
        axes = ("Q" if letter in axes else letter) + axes
    spacing, origin = np.ones(array.ndim), np.zeros(array.ndim)
    for owner in (pyramid["datasets"][0], pyramid):
        for step in owner.get("coordinateTransformations", []):
            spacing = spacing * step.get("scale", 1)
            origin = origin * step.get("scale", 1) + step.get("translation", 0)
    units = [entry.get("unit") for entry in entries]
    return outlined(array.shape, array.dtype, axes, spacing, units=units, origin=origin)


def save(path: Path, image: Image, replacing: Path) -> None:
    zarr = library("zarr")
    source = image.header_of("Zarr") or {}
    omero = source.get("omero") if image.as_read else None
    version = source.get("format", 2)  # more programs open OME-Zarr 0.4, which is Zarr 2
    kept = _not_the_image(replacing)
    if kept:  # a group's members must be of its own version
        version = 3 if (replacing / "zarr.json").is_file() else 2
    if isinstance(image.data, zarr.Array):
        image = replace(image, data=library("dask.array", "blocks").from_zarr(image.data))
    image = arranged(image, "TCZYX", "YX")
    group = zarr.open_group(path, mode="w", zarr_format=version)
    names = [letter.lower() for letter in image.axes]
    options: dict[str, Any] = {"dimension_names": names}
    if version == 2:
        options = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    create = partial(group.create_array, dtype=image.dtype, fill_value=0, **options)

    level = _store(image, partial(create, "0"))
    spacing = np.array(image.spacing)
    datasets = [_dataset(0, spacing, image.origin)]
    # Each level comes from the one on disk, so a Dask graph is computed only once.
    while (strides := _strides(level.shape, spacing, image.spatial)).max() > 1:
        shape = tuple(int(n) for n in -(-np.array(level.shape) // strides))
        finer = level
        level = create(str(len(datasets)), shape=shape, chunks=_chunks(image, shape))
        _copy(finer, level, strides)
        spacing = spacing * strides
        datasets.append(_dataset(len(datasets), spacing, image.origin))

    axes = [
        {"name": name, "type": _TYPES[name.upper()]}
        | ({"unit": SPELLINGS.get(unit, (unit,))[0]} if unit else {})
        for name, unit in zip(names, image.units, strict=True)
    ]
    pyramid = {"name": path.name, "axes": axes, "datasets": datasets, "type": "nearest"}
    ome: dict[str, Any] = {"omero": omero} if omero else {}
    if image.categories and image.dtype.kind in "ui":
        ome["image-label"] = {"version": "0.4"} if version == 2 else {}
    for old in kept:
        copy = partial(shutil.copytree, copy_function=_link) if old.is_dir() else _link
        copy(old, path / old.name)
    if version == 2:
        ome["multiscales"] = [{"version": "0.4", **pyramid}]
    else:
        ome = {"ome": {"version": "0.5", "multiscales": [pyramid], **ome}}
    # Last, so that what a kill leaves behind is not an image.
    group.attrs.update(ome | ({_RECIPE: image.recipe} if image.recipe else {}))


def stored_chunks(path: Path) -> tuple[int, ...]:
    """Those of the finest level, in a folder that `save` wrote."""
    return tuple(_open(path / "0").chunks)


def _not_the_image(folder: Path) -> list[Path]:
    """What an old Zarr folder holds beside its image, such as labels and tables."""
    if not is_zarr(folder):
        return []
    try:
        node = _open(folder)
        if isinstance(node, library("zarr").Array):
            return []
        pyramids = _ome(node).get("multiscales", ())
        levels = {Path(level["path"]).parts[0] for each in pyramids for level in each["datasets"]}
        images = [] if pyramids else _images(folder)
    except (ValueError, KeyError, TypeError, IndexError):  # damaged, and so worth replacing
        return [folder / "labels"] if (folder / "labels").is_dir() else []
    if len(images) > 1:
        raise Refusal(f"holds {len(images)} images, which would all be lost; choose another name")
    own = {*levels, *_METADATA}
    return [child for child in folder.iterdir() if pyramids and child.name not in own]


def _link(old: str | Path, new: str | Path) -> None:
    try:
        os.link(old, new)
    except OSError:  # the file system has no hard links
        shutil.copy2(old, new)


def _chunks(image: Image, shape: tuple[int, ...]) -> tuple[int, ...]:
    side = 128 if len(image.spatial) == 3 else 1024
    return tuple(min(n, side) if i in image.spatial else 1 for i, n in enumerate(shape))


def _store(image: Image, create: Callable[..., Any]) -> Any:
    data, chunks = image.data, _chunks(image, image.shape)
    if not hasattr(data, "dask"):
        level = create(shape=image.shape, chunks=chunks)
        _copy(data, level, np.ones(len(chunks), int))
        return level
    # Tasks write without locks, so no two blocks may share a stored chunk.
    blocks = [max(sizes) for sizes in data.chunks]
    chunks = tuple(map(_dividing, blocks, chunks, image.shape))
    level = create(shape=image.shape, chunks=chunks)
    data.rechunk(tuple(blocks)).store(level, lock=False)
    return level


def _dividing(block: int, wanted: int, length: int) -> int:
    """The chunk length from `wanted` up that tiles blocks of this length."""
    if block == length:
        return wanted
    return next(n for n in range(min(wanted, block), block + 1) if block % n == 0)


def _strides(shape: tuple[int, ...], spacing: np.ndarray, spatial: list[int]) -> np.ndarray:
    """Halve the finest axes first, so that coarse levels approach cubic voxels."""
    strides = np.ones(len(shape), int)
    long = [i for i in spatial if shape[i] > _SMALLEST]
    if long:
        finest = spacing[long].min()
        strides[[i for i in spatial if shape[i] > 1 and finest / 2 < spacing[i] < 2 * finest]] = 2
    return strides


def _copy(source: Any, target: Any, strides: np.ndarray) -> None:
    """Copy by chunks. Every n-th voxel, not a mean, so that labels stay labels."""

    def copy_chunk(corner: tuple[int, ...]) -> None:
        box = [slice(start, start + n) for start, n in zip(corner, target.chunks, strict=True)]
        steps = zip(box, strides.tolist(), strict=True)
        part = source[tuple(slice(b.start * s, b.stop * s, s) for b, s in steps)]
        # Loaded here: inside Zarr's event loop, a lazy array that reads Zarr would wait for ever.
        target[tuple(box)] = np.asarray(part)

    starts = (range(0, n, chunk) for n, chunk in zip(target.shape, target.chunks, strict=True))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(copy_chunk, itertools.product(*starts)))


def _dataset(index: int, spacing: np.ndarray, origin: tuple[float, ...]) -> dict[str, Any]:
    steps: list[dict[str, Any]] = [{"type": "scale", "scale": spacing.tolist()}]
    if any(origin):
        steps.append({"type": "translation", "translation": list(origin)})
    return {"path": str(index), "coordinateTransformations": steps}
