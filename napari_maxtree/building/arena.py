"""Memory for the many small arrays of a build."""

import threading

import numpy as np


class Arena:
    """Cuts small arrays from large ones.

    NumPy gives large arrays huge pages, which cost less to touch. And they go back to the system
    when freed, whereas malloc keeps small ones.
    """

    def __init__(self) -> None:
        self._free = np.empty(0, np.uint8)
        self._lock = threading.Lock()

    def take(self, count: int, dtype: type) -> np.ndarray:
        size = count * np.dtype(dtype).itemsize
        with self._lock:
            if size > self._free.size:
                self._free = np.empty(max(size, 32 << 20), np.uint8)
            taken, self._free = self._free[:size], self._free[size + -size % 16 :]
        return taken.view(dtype)
