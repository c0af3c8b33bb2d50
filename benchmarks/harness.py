"""Timing, peak memory, fresh processes and tables."""

import math
import multiprocessing
import re
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

STATUS = Path("/proc/self/status")


def once(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    result = work()  # held, so that freeing it is not timed
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def medians(*works: Callable[[], Any], budget: float = 5.0) -> list[float]:
    """Median seconds of up to 9 rounds, no new one starting once the budget is spent.

    The works take turns, so that a noisy moment hits all of them.
    """
    rounds: list[list[float]] = []
    while len(rounds) < 9 and sum(map(sum, rounds)) < budget:
        rounds.append([once(work) for work in works])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _resident(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+) kB", STATUS.read_text())
    return 1024 * int(found[1]) if found else 0


def peak_resident() -> float:
    return _resident("VmHWM") if STATUS.exists() else math.nan


def with_peak(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the most bytes of resident memory that the work added. NaN off Linux."""
    if not STATUS.exists():
        return work(), math.nan
    Path("/proc/self/clear_refs").write_text("5")
    before = _resident("VmRSS")
    return work(), peak_resident() - before


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that one contender's freed memory and threads do not help or hinder the next."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


class Table:
    """Prints Markdown, a row as soon as it is known."""

    def __init__(self, title: str, *columns: str) -> None:
        print(f"\n### {title}\n")
        self.row(*columns)
        print("|---" * len(columns) + "|")

    def row(self, *cells: Any) -> None:
        print("| " + " | ".join(map(_text, cells)) + " |", flush=True)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return "–" if math.isnan(cell) else f"{cell:.3g}" if cell < 100 else f"{cell:.0f}"
    return str(cell)


def ratio(value: float) -> str:
    return f"{value:.1f}×" if value >= 4 else f"{value:.2f}×"


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise SystemExit(f"wrong result: {fault}")
