"""Arrays as Dask arrays, and the file or Zarr array behind one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING
from uuid import uuid4

import numpy as np

from napari_maxtree.safety.arrays import Sliceable

if TYPE_CHECKING:
    import dask.array as da


def as_dask(array: Sliceable, chunks: Sequence[int] | str) -> "da.Array":
    """A Dask array keeps its own chunks, but for the empty ones. No voxel is copied."""
    try:
        import dask.array as da
    except ImportError as error:
        raise ImportError(
            "working in chunks needs Dask: pip install 'napari-maxtree[blocks]'"
        ) from error
    if isinstance(array, da.Array):
        return array.rechunk(tuple(tuple(filter(None, sizes)) for sizes in array.chunks))
    if not isinstance(array, np.ndarray):
        meta = np.empty((0,) * len(array.shape), array.dtype)
        return da.from_array(array, chunks, name=False, meta=meta)
    # `from_array` would copy all of it, even one that is mapped from a file.
    name, voxels = f"array-{uuid4().hex}", np.asarray(array)
    sizes = da.core.normalize_chunks(chunks, voxels.shape, dtype=voxels.dtype)
    places = zip(np.ndindex(*map(len, sizes)), da.core.slices_from_chunks(sizes), strict=True)
    views = {(name, *index): voxels[box] for index, box in places}
    return da.Array(views, name, sizes, dtype=voxels.dtype)


def stored_key(array: "da.Array") -> str | None:
    """The key of the array that this one only cuts into chunks, if any box of it may be read."""
    from dask.array.core import getter, getter_nofancy

    key, task = f"original-{array.name}", getattr(array.dask.layers.get(array.name), "task", None)
    if key not in array.dask.layers or task is None:
        return None
    return key if task.func in (getter, getter_nofancy) and not task.kwargs.get("lock") else None


def unwrapped(array: Sliceable) -> Sliceable:
    """What a Dask array only cuts into chunks, to be cut anew. Any other array as it is."""
    import dask.array as da

    if isinstance(array, da.Array) and (key := stored_key(array)):
        return array.dask.layers[key][key]
    return array
