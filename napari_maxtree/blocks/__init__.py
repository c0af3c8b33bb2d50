"""Exact filtering and counting in arrays larger than memory, chunk by chunk on Dask."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree import attributes, rules
from napari_maxtree.blocks.pieces import Job
from napari_maxtree.blocks.sources import as_dask
from napari_maxtree.safety import checks
from napari_maxtree.safety.arrays import Sliceable, plain

if TYPE_CHECKING:
    import dask.array as da

Bound = float | None


def default_chunks(shape: Sequence[int], dtype: DTypeLike) -> tuple[int, ...]:
    """Near-cubic chunks whose trees take a few hundred MB. Powers of two suit stored chunks."""
    room = 2**24 if np.dtype(dtype).itemsize <= 2 else 2**22
    chunks = [1] * len(shape)
    for done, axis in enumerate(np.argsort(shape, kind="stable")):
        chunks[axis] = min(shape[axis], 2 ** round(math.log2(room) / (len(shape) - done)))
        room //= chunks[axis]
    return tuple(chunks)


def filter_blocks(
    array: Sliceable,
    attribute: str,
    low: Bound = None,
    high: Bound = None,
    *,
    rule: str = "direct",
    kind: str = "max",
    connectivity: int = 1,
    spacing: Sequence[float] | float | None = None,
) -> "da.Array":
    """`build(array, ...).filter(attribute, low, high, rule=rule)` as a lazy Dask array.

    No task holds more than one chunk or two boundary trees.

    Parameters
    ----------
    array : array
        Of 1 to 3 axes. A Dask array keeps its chunks; a Zarr or other array gets
        `default_chunks`. A masked array becomes floats, with NaN where it is masked. It is not
        copied, so leave it unchanged until the result is computed.
    attribute : str
        A name from `ATTRIBUTES`. One that needs the whole tree is refused.
    low, high : number, optional
        A node passes from `low` to `high`, both included.
    rule : str
        A name from `RULES`.
    kind, connectivity, spacing
        As in `build`.

    Returns
    -------
    dask.array.Array
        Any part of it needs one pass over the whole input, so store it rather than slicing it
        again and again.

    Examples
    --------
    >>> import dask.array as da
    >>> mt.filter_blocks(da.from_array([0, 5, 0, 3, 3, 3], chunks=2), "area", 3).compute()
    array([0, 0, 0, 3, 3, 3])
    """
    criteria = [(attribute, low, high)]
    return filter_by_all(
        array, criteria, rule=rule, kind=kind, connectivity=connectivity, spacing=spacing
    )


def filter_by_all(
    array: Sliceable,
    criteria: Sequence[tuple[str, Bound, Bound]],
    *,
    rule: str,
    kind: str,
    connectivity: int,
    spacing: Sequence[float] | float | None,
    residue: bool = False,
) -> "da.Array":
    """`filter_blocks` for nodes that meet several criteria (attribute, low, high)."""
    array = plain(array)
    job = checked_job(array, criteria, rule, kind, connectivity, spacing)
    chunked = as_dask(array, default_chunks(job.shape, array.dtype))
    from napari_maxtree.blocks.graph import filtered

    return filtered(chunked, replace(job, residue=residue))


def checked_job(
    array: Sliceable,
    criteria: Sequence[tuple[str, Bound, Bound]],
    rule: str,
    kind: str,
    connectivity: int,
    spacing: Sequence[float] | float | None,
) -> Job:
    checks.image(array)
    shape = tuple(array.shape)
    if any(length != length for length in shape):
        raise ValueError("the array's chunk sizes are unknown: call compute_chunk_sizes() first")
    for name, _, _ in criteria:
        if not isinstance(name, str) or not attributes.find(name, len(shape)).in_chunks:
            what = name if isinstance(name, str) else "a criterion with a value per node"
            raise ValueError(f"{what} needs the whole tree, which filter_blocks never holds")
    return Job(
        tuple((name, *checks.bounds(low, high)) for name, low, high in criteria),
        checks.choice("rule", rule, rules.RULES),
        checks.choice("kind", kind, checks.KINDS),
        checks.connectivity(connectivity, len(shape)),
        checks.spacing(spacing, len(shape)),
        shape,
    )
