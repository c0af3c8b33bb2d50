"""What is asked of an array that may lie on disk, and how other arrays come to offer it."""

from typing import Any, Protocol

import numpy as np


class Sliceable(Protocol):
    """A NumPy, Dask or Zarr array, or any other that loads the part that is indexed."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, key: Any, /) -> Any: ...


class _Foreign:
    """An array with dtypes of its own, as TensorStore has."""

    def __init__(self, array: Sliceable) -> None:
        self._array = array
        self.shape, self.ndim = tuple(array.shape), len(array.shape)
        self.dtype = np.asarray(self[(slice(0, 0),) * self.ndim]).dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        # A slice of a TensorStore keeps the indices that it had in the whole.
        start = getattr(self._array, "translate_to", None)
        return np.asarray((self._array if start is None else start[0])[key])

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


def plain(array: Any, ids: bool = False) -> Sliceable:
    """The array with a NumPy dtype and without a mask. A lazy one stays lazy.

    Masked voxels are no data: NaN among floats, or with `ids` the background.
    """
    fill = _as_background if ids else _filled
    if not hasattr(array, "shape"):
        return np.asarray(array)
    if np.ma.isMaskedArray(getattr(array, "_meta", None)):  # Dask cannot tell unread if any are
        return array.map_blocks(fill, meta=fill(array._meta))
    if np.ma.isMaskedArray(array):
        return fill(array) if np.ma.is_masked(array) else np.ma.getdata(array)
    if hasattr(array, "dims") and hasattr(array, "coords"):  # xarray
        return plain(array.data, ids)
    return array if isinstance(array.dtype, np.dtype) else _Foreign(array)


def _as_background(array: np.ndarray) -> np.ndarray:
    return np.ma.filled(array, 0)


def _filled(array: np.ndarray) -> np.ndarray:
    values, mask = np.ma.getdata(array), np.ma.getmaskarray(array)
    if values.dtype.kind in "iu" and (((values > 2**53) | (values < -(2**53))) & ~mask).any():
        raise ValueError(
            "a masked array becomes floats with NaN, which cannot hold its integers beyond 2**53: "
            "fill it first"
        )
    filled = values.astype(np.promote_types(values.dtype, np.float32))
    filled[mask] = np.nan
    return filled
