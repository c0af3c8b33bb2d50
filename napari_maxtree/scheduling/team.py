"""Runs kernels on threads, reports progress, and stops promptly when told to."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import cache
from typing import Any, Self, TypeVar

from napari_maxtree.safety import cgroups
from napari_maxtree.scheduling import idle_threads

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[float], object]

# Elements per task: worth a thread's wake-up, yet short enough to balance and to interrupt.
SPAN = 1 << 19

_cpu_quota = cache(cgroups.cpu_quota)  # every small pass asks


def usable_cores() -> int:
    """The number of cores that this process may run on, and that its quota can keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cpu_quota()))


class _StoppedError(Exception):
    """Ends a thread's task because another thread has failed."""


class Team:
    """The calling thread and up to `workers - 1` more, whose work ends with the `with` block.

    `progress` is only ever called on the calling thread. An exception from it, from a task or
    from Ctrl-C stops the other threads at their next `advance` and is raised by `map`.
    """

    def __init__(self, workers: int | None = None, progress: Progress | None = None) -> None:
        self.workers = workers or usable_cores()
        self._progress = progress
        self._done = 0.0
        self._lock = threading.Lock()
        self._stopped = False
        self._owner = threading.get_ident()
        self._started: list[Future[None]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopped = True
        if self._started:
            wait(self._started)

    def advance(self, share: float = 0.0) -> None:
        """Count a share of the whole job as done. A long task calls this now and then."""
        if self._stopped:
            raise _StoppedError
        if self._progress is not None:
            with self._lock:
                self._done += share
            if threading.get_ident() == self._owner:
                self._progress(min(self._done, 1.0))

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], share: float = 0.0
    ) -> list[Result]:
        """The task's result for each item, in order. Together they are `share` of the job."""
        if len(items) == 1:  # as in most passes over a small image
            only = task(items[0])
            self.advance(share)
            return [only]
        results: list[Any] = [None] * len(items)
        waiting = iter(range(len(items)))
        errors: list[BaseException] = []

        def work() -> None:
            try:
                while True:
                    with self._lock:
                        index = next(waiting, None)
                    if index is None:
                        return
                    results[index] = task(items[index])
                    self.advance(share / len(items))
            except BaseException as error:
                errors.append(error)
                self._stopped = True

        others = [idle_threads.start(work) for _ in range(min(self.workers, len(items)) - 1)]
        self._started += others
        work()
        while others and wait(others, timeout=0.05).not_done:
            if not self._stopped and self._progress is not None:
                self._progress(min(self._done, 1.0))
        if errors:
            try:
                raise errors[0]
            finally:
                errors.clear()  # a cycle through the traceback would hold the task's arrays
        return results

    def spans(
        self, task: Callable[[int, int], Result], count: int, share: float = 0.0, span: int = SPAN
    ) -> list[Result]:
        """`task(start, stop)` over `range(count)`, cut the same way for any number of workers."""
        starts = range(0, count, span)
        return self.map(lambda start: task(start, min(start + span, count)), starts, share)
