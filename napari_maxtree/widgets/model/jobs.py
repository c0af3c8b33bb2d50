"""Background work in lanes, where the newest request wins."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")
Post = Callable[[Callable[[], None]], None]
Progress = Callable[[float], None]

# The window waits for a job if the lane's last one was brief, about as for napari's next slice.
_BRIEF_SECONDS, _LONGEST_WAIT = 0.03, 0.05


class CancelledError(Exception):
    """Raised in a job's thread, from its progress report."""


@dataclass
class Job:
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    title: str
    delay: float
    fraction: float = 0.0
    asked: float = field(default_factory=time.perf_counter)
    cancelled: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)
    outcome: Callable[[], None] | None = None

    def report(self, fraction: float) -> None:
        if self.cancelled.is_set():
            raise CancelledError
        self.fraction = fraction


class Jobs:
    """Each lane runs one job and holds at most one more, so no backlog can form.

    Use it from one thread only, the one on which `post` runs the functions given to it.
    """

    def __init__(self, post: Post, failed: Callable[[str, str], None]) -> None:
        self.post = post
        self._failed = failed
        self._running: dict[str, Job] = {}
        self._waiting: dict[str, Job] = {}
        self._seconds: dict[str, float] = {}  # that each lane's last job took

    def submit(
        self,
        lane: str,
        work: Callable[[Progress], Value],
        done: Callable[[Value], None],
        *,
        title: str = "",
        interrupt: bool = True,
        delay: float = 0.0,
        awaited: bool = False,
    ) -> None:
        """Run `work(progress)` on a thread, then `done(result)` back here.

        Without `interrupt`, the lane's running job still delivers: a drag shows steps on its way.
        An `awaited` job, if brief, delivers before the window is next painted. A control and its
        effect then cost one painting, not two.
        """
        if interrupt:
            self.cancel(lane)
        job = self._waiting[lane] = Job(work, done, title, delay)
        is_brief = lane not in self._running and self._seconds.get(lane, 0) < _BRIEF_SECONDS
        self._advance(lane)
        if awaited and is_brief and not delay:
            self.post(partial(self._await, lane, job))

    def cancel(self, *lanes: str) -> None:
        """Drop the jobs of these lanes, or of all."""
        for lane in lanes or list(self._running):
            self._waiting.pop(lane, None)
            if lane in self._running:
                self._running[lane].cancelled.set()

    def job(self, lane: str) -> Job | None:
        """The job whose result this lane will deliver next."""
        running = self._running.get(lane)
        return running if running and not running.cancelled.is_set() else self._waiting.get(lane)

    @property
    def pending(self) -> list[Job]:
        return [job for lane in self._running if (job := self.job(lane))]

    @property
    def idle(self) -> bool:
        return not self._running

    def _advance(self, lane: str) -> None:
        if lane not in self._running and lane in self._waiting:
            job = self._running[lane] = self._waiting.pop(lane)
            threading.Thread(target=self._run, args=(lane, job), name=f"maxtree-{lane}").start()

    def _run(self, lane: str, job: Job) -> None:
        try:
            if not job.cancelled.wait(job.delay):
                began = time.perf_counter()
                job.outcome = partial(job.done, job.work(job.report))
                self._seconds[lane] = time.perf_counter() - began
        except CancelledError:
            pass
        except (ValueError, TypeError, MemoryError, OSError) as error:
            job.outcome = partial(self._failed, lane, str(error) or type(error).__name__)
        except Exception as error:
            logging.getLogger(__name__).exception("A background job failed")
            job.outcome = partial(self._failed, lane, f"{type(error).__name__}: {error}")
        self.post(partial(self._finish, lane, job))
        job.ended.set()

    def _await(self, lane: str, job: Job) -> None:
        if job.ended.wait(max(job.asked + _LONGEST_WAIT - time.perf_counter(), 0)):
            self._finish(lane, job)

    def _finish(self, lane: str, job: Job) -> None:
        if self._running.get(lane) is not job:  # it was awaited
            return
        del self._running[lane]
        self._advance(lane)
        if job.outcome and not job.cancelled.is_set():
            job.outcome()


class Derived(Generic[Value]):
    """A value that follows its inputs, computed in the background. None until it is there."""

    def __init__(
        self, jobs: Jobs, lane: str, arrived: Callable[[], None], awaited: bool = False
    ) -> None:
        self.value: Value | None = None
        self._jobs, self._lane, self._arrived, self._awaited = jobs, lane, arrived, awaited
        self._inputs: tuple[Any, ...] = (None,)

    def follow(
        self,
        compute: Callable[..., Value],
        subject: Any,
        *details: Any,
        title: str = "",
        delay: float = 0.0,
    ) -> None:
        """Ask for `compute(subject, *details)`, unless that was the last request.

        A new subject, or None, clears the value at once. New details leave the old one meanwhile.
        """
        inputs = (subject, *details)
        if inputs == self._inputs:
            return
        if subject != self._inputs[0] or delay:
            self._jobs.cancel(self._lane)
        if subject != self._inputs[0]:
            self.value = None
        self._inputs = inputs
        if subject is not None:
            self._jobs.submit(
                self._lane,
                lambda _: compute(*inputs),
                self._take,
                title=title,
                interrupt=False,
                delay=delay,
                awaited=self._awaited,
            )

    def _take(self, value: Value) -> None:
        self.value = value
        self._arrived()
