"""The data of the live layer: one result, as an array that computes only what is read."""

import math
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike

from napari_maxtree.widgets.canvas.lending import Lender
from napari_maxtree.widgets.model.result import Result

_EDITING_METHODS = {"fill", "partition", "put", "setfield", "sort"}


class LiveArray(Lender, NDArrayOperatorsMixin):
    """Indexing computes just that part; all else that an array offers computes the whole.

    It stands for one result for good: other settings make another array. Once the live layer has
    let go of it, it can be edited, and from the first edit on it holds all its voxels.
    """

    def __init__(self, result: Result) -> None:
        self.result = result
        self.locked = True
        self.shape, self.dtype = result.shape, result.dtype
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self.itemsize, self.nbytes = self.dtype.itemsize, self.size * self.dtype.itemsize
        self.edited: np.ndarray | None = None

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """As any proxy does: scikit-image, for one, refuses what `isinstance` calls no array."""
        return np.ndarray

    def __repr__(self) -> str:
        return f"<max-tree result, {self.shape} {self.dtype}, computed where it is read>"

    def __len__(self) -> int:
        return self.shape[0]

    def __bool__(self) -> bool:
        return bool(np.asarray(self))

    def __getitem__(self, key: Any) -> np.ndarray:
        if sketch := self._take_sketch():
            return sketch(key)
        return self.result.read(key) if self.edited is None else self.edited[key]

    def __setitem__(self, key: Any, values: ArrayLike) -> None:
        self._editable()[key] = values

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if self.edited is None:
            return np.asarray(self.result.read(), dtype)
        return np.asarray(self.edited, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_target, options["out"]))
        if method == "at":
            inputs = (_target(inputs[0]), *inputs[1:])
        arrays = (np.asarray(each) if isinstance(each, LiveArray) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array has no attribute {name!r}")
        if not callable(getattr(np.ndarray, name)):
            return getattr(np.asarray(self), name)
        whole = self._editable if name in _EDITING_METHODS else self.__array__
        return lambda *args, **options: getattr(whole(), name)(*args, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, such as napari's Duplicate Layer makes, is a plain array."""
        return np.asarray, (np.array(self),)

    def _editable(self) -> np.ndarray:
        if self.locked:
            raise TypeError('the live result cannot be edited: use "Keep as layer" first')
        if self.edited is None:
            self.edited = self.result.read()
        return self.edited


def _target(array: np.ndarray | LiveArray) -> np.ndarray:
    return array._editable() if isinstance(array, LiveArray) else array
