"""The data of the live layer: an array that always reads as the current result."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from napari_maxtree.widgets.model.result import Result

_READING_METHODS = {"min", "max", "sum", "mean", "std", "any", "all", "astype", "copy", "tolist"}


class LiveArray(NDArrayOperatorsMixin):
    """Indexing computes just that part; `numpy.asarray` gives the whole.

    `preview` may answer in place of the result, which it does only when napari asks in order to
    draw. So drawing never waits, and scripts and writers never get anything partial or old.
    """

    def __init__(self, result: Result, preview: Callable[[Any], np.ndarray | None]) -> None:
        self.result, self._preview = result, preview
        self.shape, self.dtype = result.shape, result.dtype
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __repr__(self) -> str:
        return f"<live max-tree result, {self.shape} {self.dtype}; use numpy.asarray>"

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        drawn = self._preview(key)
        return self.result.read(key) if drawn is None else drawn

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.result.read(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(each, LiveArray) for each in options.get("out", ())):
            raise TypeError('the live result cannot be edited: use "Keep as layer" first')
        arrays = (np.asarray(each) if isinstance(each, LiveArray) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name not in _READING_METHODS:
            raise AttributeError(f"the live result has no {name!r}: use numpy.asarray(layer.data)")
        return lambda *args, **options: getattr(np.asarray(self), name)(*args, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, such as napari's Duplicate Layer makes, is a plain array."""
        return np.asarray, (np.asarray(self),)
