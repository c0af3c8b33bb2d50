"""The foot of the panel: progress with Cancel, and the status line."""

import time
from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLabel, QProgressBar, QStackedWidget, QWidget

from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import View, named

# Work that ends sooner than this shows no progress bar, which would only flicker.
_PATIENCE = 0.25
_COMPILING = "Compiling, on first use only…"


class Slot(QWidget):
    """Gives a label all its room. In a layout, each new text would lay out the whole window."""

    def __init__(self, label: QLabel) -> None:
        super().__init__()
        self._label = label
        label.setParent(self)

    def resizeEvent(self, event: Any) -> None:
        self._label.resize(event.size())


class Status(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        self._bar = named(QProgressBar(), "progress", "How far the work has come.")
        self._bar.setTextVisible(False)
        self._bar.setFixedSize(70, 10)
        cancel = self.button(
            "cancel", "Cancel", "Stop this work.", self.explorer.cancel, lambda: state.cancellable
        )
        doing = self.text("doing", self._doing, wrap=False)
        summary = self.text("status", lambda: state.summary, wrap=False)
        pages = QStackedWidget()
        flip = self.button(
            "flip",
            "",
            "Flip between the image and the result (Alt+B).",
            state.flip.flip,
            lambda: state.live.layer,
        )
        flip.setFixedWidth(58)
        self.watch(lambda: "After" if state.flip.before else "Before", flip.setText)
        pages.addWidget(self.row(Slot(summary), flip, stretch=0))
        pages.addWidget(self.row(Slot(doing), self._bar, cancel, stretch=0))
        pages.setFixedHeight(2 * summary.fontMetrics().lineSpacing() + 8)
        self.row(pages)
        self.watch(self._busy, lambda busy: pages.setCurrentIndex(int(busy)))
        self.watch(lambda: int(100 * state.job.fraction) if state.job else 0, self._bar.setValue)
        timer = QTimer(self)
        timer.setInterval(100)
        timer.timeout.connect(self.refresh)
        self.watch(lambda: state.job is not None, lambda on: timer.start() if on else timer.stop())

    def _busy(self) -> bool:
        job, jobs = self.state.job, self.explorer.jobs
        if job is None:
            return False
        asked_for = job is jobs.job("export") or (
            self.explorer.result is None and self.state.cancellable
        )
        return asked_for or time.perf_counter() - job.asked > _PATIENCE

    def _doing(self) -> str:
        job = self.state.job
        if job is None or self.state.compiling:
            return "" if job is None else _COMPILING
        return f"{job.title}…" + f" {job.fraction:.0%}" * bool(job.fraction)
