"""Knows when Numba is compiling, and compiles what the user may ask for next."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from itertools import islice
from typing import Any

from numba.core import event

from napari_maxtree.widgets.model import rehearsing
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import Derived
from napari_maxtree.widgets.model.rehearsing import rehearsals

Subject = tuple[str, int]  # a frame's dtype and number of axes
_ON_WINDOWS = sum(getattr(subprocess, f, 0) for f in ("IDLE_PRIORITY_CLASS", "CREATE_NO_WINDOW"))


class CompileWatch(event.Listener):
    """Numba announces real compilations only, not loads from its cache."""

    def __init__(self) -> None:
        self.depth = 0
        event.register("numba:compile", self)

    def on_start(self, _: Any) -> None:
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth = max(self.depth - 1, 0)

    def close(self) -> None:
        with suppress(ValueError):
            event.unregister("numba:compile", self)


class CompileAhead(event.Listener):
    """Prepares the first result. Once any kernel must be compiled, a process does all the rest.

    A thread would make controls wait, both for Numba's one lock and for the interpreter's.
    """

    def __init__(self, explorer: Explorer) -> None:
        self._explorer = explorer
        self._first: Derived[None] = Derived(explorer.jobs, "warm-up", explorer.changed.emit)
        self._subject: Subject | None = None
        self._started: set[Subject] = set()
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        event.register("numba:compile", self)
        explorer.changed.connect(self._follow)

    @property
    def is_working(self) -> bool:
        process = self._process
        return process is not None and process.poll() is None

    def close(self) -> None:
        with self._lock:
            self._subject = None
            self._stop()
        with suppress(ValueError):
            event.unregister("numba:compile", self)

    def on_start(self, compiling: Any) -> None:
        kernel = compiling.data["dispatcher"]
        # Without a cache on disk, another process's work would be lost.
        if kernel.__module__.startswith("napari_maxtree.") and kernel.stats.cache_path:
            with self._lock:
                if self._subject is not None and self._subject not in self._started:
                    self._started.add(self._subject)
                    self._stop()
                    self._process = _launched(*self._subject)

    def on_end(self, _: Any) -> None:
        pass

    def _follow(self) -> None:
        source = self._explorer.source
        is_usable = source is not None and source.dtype.kind in "biuf"
        self._subject = (source.dtype.str, self._explorer.ndim) if source and is_usable else None
        self._first.follow(_warm_up, self._subject, title="Getting ready")

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            threading.Thread(target=process.communicate).start()  # it may be slow to get a core


def _warm_up(subject: Subject) -> None:
    for _, rehearse in islice(rehearsals(*subject), 1):
        rehearse()


def _launched(dtype: str, ndim: int) -> "subprocess.Popen[bytes] | None":
    names = [name for name, _ in rehearsals(dtype, ndim)][1:]
    if names and sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):  # then each kernel compiles when it is needed
            return subprocess.Popen(
                [sys.executable, "-P", "-m", rehearsing.__name__, dtype, str(ndim), *names],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                creationflags=_ON_WINDOWS,
            )
    return None
