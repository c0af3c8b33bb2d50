"""Hands functions from any thread to the GUI thread."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal, Slot


class Mailbox(QObject):
    sent: Any = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.sent.connect(self._run, Qt.ConnectionType.QueuedConnection)

    def post(self, function: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the application has ended
            self.sent.emit(function)

    @Slot(object)
    def _run(self, function: Callable[[], None]) -> None:
        function()


@cache
def mailbox() -> Mailbox:
    """One for all panels, since a job may return after its own is gone."""
    return Mailbox()
