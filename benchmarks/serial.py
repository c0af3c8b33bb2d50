"""The share of the first result that more cores cannot shorten.

That is the time of one worker outside every batch of two or more tasks, and the time within them
for which it holds the interpreter's lock. py-spy samples the latter.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import napari_maxtree as mt
from benchmarks.contenders import AREA
from napari_maxtree.scheduling.team import Team

_SECONDS = 3.0
_map = Team.map


def _holding_the_lock() -> None:
    """For a known time, which says what a sample is worth."""
    end = time.perf_counter() + 1
    while time.perf_counter() < end:
        pass


def _in_tasks(*arguments: Any) -> Any:
    return _map(*arguments)


def _timed(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds in all, and in batches. One task that outlasts a 16th of its batch is serial."""
    shared: list[float] = []

    def timed_map(team: Team, task: Any, items: Any, share: float = 0.0) -> Any:
        if len(items) < 2:
            return _map(team, task, items, share)
        times = []

        def timed_task(item: Any) -> Any:
            start = time.perf_counter()
            result = task(item)
            times.append(time.perf_counter() - start)
            return result

        results = _in_tasks(team, timed_task, items, share)
        shared.append(sum(times) - max(times) * (max(times) > sum(times) / 16))
        return results

    start = time.perf_counter()
    with mock.patch.object(Team, "map", timed_map):
        while time.perf_counter() < start + _SECONDS:
            work()
    return time.perf_counter() - start, sum(shared)


def shares(image: np.ndarray) -> tuple[float, float]:
    """The share that runs alone, and that which holds the lock in tasks."""
    with tempfile.TemporaryDirectory() as scratch:
        source, samples, times = (Path(scratch) / name for name in ("a.npy", "spy", "times.npy"))
        np.save(source, image)
        spy = [Path(sys.executable).with_name("py-spy"), "record", "--gil", "--nonblocking"]
        spy += ["--rate", "500", "--format", "raw", "--output", samples, "--"]
        subprocess.run([*spy, sys.executable, "-m", __name__, source, times], capture_output=True)
        stacks = [line.rpartition(" ") for line in samples.read_text().splitlines()]
        total, shared = np.load(times)
    held, one_second = (
        sum(int(count) for stack, _, count in stacks if work.__name__ in stack)
        for work in (_in_tasks, _holding_the_lock)
    )
    return 1 - shared / total, held / one_second / total


if __name__ == "__main__":
    voxels = np.load(sys.argv[1])

    def first_result() -> None:
        mt.build(voxels, workers=1).filter("area", AREA)

    first_result()
    _holding_the_lock()
    np.save(sys.argv[2], _timed(first_result))
