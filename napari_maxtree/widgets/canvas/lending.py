"""Arrays that are exact for every reader, but can lend a sketch for napari to draw."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

Key = tuple[int | slice, ...]
Sketch = Callable[[Key], np.ndarray]

# By the id of the array, and the thread.
_SKETCHES: dict[tuple[int, int], Sketch] = {}


class Lender:
    locked = False  # against edits, while a layer of the panel holds it

    @contextmanager
    def lent(self, sketch: Sketch) -> Iterator[None]:
        """Let `sketch` answer the first indexing in this block, by this thread alone."""
        _SKETCHES[id(self), threading.get_ident()] = sketch
        try:
            yield
        finally:
            self._take_sketch()

    def _take_sketch(self) -> Sketch | None:
        return _SKETCHES.pop((id(self), threading.get_ident()), None)


class LendingArray(Lender, np.ndarray):
    """Made with `array.view(LendingArray)`. Its parts, and what is computed from it, are plain."""

    def __getitem__(self, key: Any) -> Any:
        sketch = self._take_sketch()
        return sketch(key) if sketch else np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __deepcopy__(self, memo: Any) -> Any:
        return np.array(self)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.array, (np.asarray(self),)
