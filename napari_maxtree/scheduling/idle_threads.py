"""Threads that wait a moment for more work before they end.

Starting fresh ones for each pass made the first result on 256³ about 10% slower. A
`ThreadPoolExecutor` would keep them for good, also once the panel is closed.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import Empty, SimpleQueue

_PATIENCE = 1.0  # seconds

_Inbox = SimpleQueue[tuple[Callable[[], None], Future[None]]]
_idle: list[_Inbox] = []  # `pop` and `remove` are atomic: whoever takes an inbox out owns it

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def start(work: Callable[[], None]) -> Future[None]:
    """Run `work`, which must not raise, on an idle thread or a new one."""
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), name="maxtree", daemon=True).start()
    done: Future[None] = Future()
    inbox.put((work, done))
    return done


def _serve(inbox: _Inbox) -> None:
    while True:
        try:
            work, done = inbox.get(timeout=_PATIENCE)
        except Empty:
            try:
                return _idle.remove(inbox)
            except ValueError:  # just taken, so work is on its way
                continue
        work()
        del work  # it holds the caller's arrays
        _idle.append(inbox)
        done.set_result(None)
