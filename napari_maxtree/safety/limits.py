"""How large an image may be: refuses, before anything is allocated, what cannot fit."""

import math

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.safety import cgroups

MAX_VOXELS = 2**31 - 2  # voxels and nodes are numbered in int32
_ADVICE = "crop it, or filter it chunk by chunk with filter_blocks (--chunks on the command line)"
_ALWAYS_FITS = 64 << 20  # not worth the import of psutil


def size_text(size: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB"):
        if size < 1024:
            return f"{size:.4g} {unit}"
        size /= 1024
    return f"{size:.4g} EiB"


def free_memory() -> int:
    """The bytes that this process can still get, also in a container or a cluster's job."""
    import psutil

    return int(min(psutil.virtual_memory().available, cgroups.free_memory()))


def build_bytes(shape: tuple[int, ...], dtype: DTypeLike) -> int:
    """The peak memory, beyond the input, of a build and one filter on noisy data."""
    per_voxel = {1: 10, 2: 14, 4: 28, 8: 40}[np.dtype(dtype).itemsize]
    return math.prod(map(int, shape)) * per_voxel


def check_memory(what: str, voxels: int, needed: int) -> None:
    if voxels > MAX_VOXELS:
        raise MemoryError(
            f"{what} takes {voxels:,} voxels and about {size_text(needed)}, "
            f"but at most {MAX_VOXELS:,} can be numbered: {_ADVICE}"
        )
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise MemoryError(
            f"{what} needs about {size_text(needed)}, but {size_text(free)} is free: {_ADVICE}"
        )


def check_fits(shape: tuple[int, ...], dtype: DTypeLike, layers: int = 1) -> None:
    """Raise MemoryError unless a tree can be built. A connectivity mask is a second layer."""
    what = f"the tree of a {'×'.join(map(str, shape))} {np.dtype(dtype).name} image"
    check_memory(what, math.prod(map(int, shape)) * layers, build_bytes(shape, dtype) * layers)
