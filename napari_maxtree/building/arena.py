"""Memory for the many small arrays of a build."""

import threading

import numpy as np
from numpy.typing import DTypeLike


class Arena:
    """Cuts small arrays from large ones.

    NumPy gives large arrays huge pages, which cost less to touch. And they go back to the system
    when freed, whereas malloc keeps small ones.
    """

    def __init__(self) -> None:
        self._free = np.empty(0, np.uint8)
        self._lock = threading.Lock()

    def take(self, count: int, dtype: DTypeLike) -> np.ndarray:
        size = count * np.dtype(dtype).itemsize
        with self._lock:
            if size > self._free.size:
                self._free = np.empty(max(size, 32 << 20), np.uint8)
            taken, self._free = self._free[:size], self._free[size + -size % 16 :]
        return taken.view(dtype)

    def copy(self, array: np.ndarray) -> np.ndarray:
        kept = self.take(array.size, array.dtype).reshape(array.shape)
        kept[...] = array
        return kept


class Scratch(threading.local):
    """Working arrays that each thread keeps from one task to the next: fresh pages are slow."""

    def __init__(self) -> None:
        self._arena = Arena()
        self._held: dict[str, np.ndarray] = {}

    def take(
        self, name: str, count: int, dtype: DTypeLike = np.int32, fill: int | None = None
    ) -> np.ndarray:
        """`count` elements: any, or `fill`, at first; later what this thread left in them."""
        held = self._held.get(name)
        if held is None or held.size < count:
            held = self._held[name] = self._arena.take(count + count // 4, dtype)
            if fill is not None:
                held.fill(fill)
        return held[:count]
