"""The real panel in a real window: python -m benchmarks.panel [--data FOLDER]. Needs a display."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
from OpenGL import GL
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QOpenGLWidget, QWidget

import napari_maxtree as mt
from benchmarks import counting, inputs
from benchmarks.harness import Table, ratio, require
from benchmarks.quality.harness import task_labels
from napari_maxtree.recipe.tasks.count import COUNT
from napari_maxtree.widgets.launch import open_panel
from napari_maxtree.widgets.views.thresholds import STEPS

VOLUMES = ["aneurism_512", "dendrite_stack_512", "noise_float32_256"]
MANY_NODES = "dendrite_stack_512"
NUCLEI = {"nuclei_u2os": counting.PLANE, "nuclei3d_ovule": counting.STACK}
MOVES = 80


def spin(seconds: float, signal: Any = None) -> None:
    """Run the event loop for this long, or until the signal."""
    loop, timer = QEventLoop(), QTimer()
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(loop.quit)
    if signal is not None:
        signal.connect(loop.quit)
    timer.start(int(1000 * seconds))
    loop.exec()


class Window:
    """A viewer with the panel and one volume."""

    def __init__(self, volume: np.ndarray, spacing: tuple[float, ...] | None = None) -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.set_geometry(0, 0, 1366, 728)
        self.viewer.add_image(volume, scale=spacing)
        self.panel = open_panel(self.viewer)
        self.state = self.panel.state
        canvases = self.panel.window().findChildren(QOpenGLWidget)
        self.canvas = max(canvases, key=lambda each: each.height())
        self.drawing = 0.0
        self.drawn: object = None  # the result that is on the screen
        paint = self.canvas.paintGL

        def timed_paint() -> None:
            began, self.drawn = time.perf_counter(), self._in_the_layers()
            paint()
            GL.glFinish()  # OpenGL would draw later, uncounted
            self.drawing += time.perf_counter() - began

        self.canvas.paintGL = timed_paint
        self.settle()

    def _in_the_layers(self) -> object:
        state = self.state
        shown = state.objects.found.value if state.objects.shown else state.live.picture
        return shown and shown.result

    def __getitem__(self, name: str) -> QWidget:
        return self.panel.findChild(QWidget, name)

    def choose(self, name: str, value: str) -> None:
        self[name].setCurrentIndex(self[name].findData(value))

    def open_tab(self, title: str) -> None:
        tabs = self["tabs"]
        tabs.setCurrentIndex([tabs.tabText(at) for at in range(tabs.count())].index(title))

    def slice_step(self) -> float:
        """napari's own time to show the next slice."""
        dims = self.viewer.dims
        return self.latency(lambda step: dims.set_current_step(0, step % dims.nsteps[0]))

    def settle(self) -> None:
        spin(0.05)
        while not self.state.explorer.jobs.idle or self.state.ahead.is_working:
            spin(0.05)
        spin(0.05)

    def latency(self, move: Callable[[int], None]) -> float:
        """The 95th percentile of ms from a move until its picture is on the screen."""
        times = []
        for step in range(MOVES):
            spin(0.01)
            began = time.perf_counter()
            move(step)
            spin(60, self.canvas.frameSwapped)
            while self.drawn and self.drawn is not self.state.explorer.result:
                spin(60, self.canvas.frameSwapped)
            times.append(time.perf_counter() - began)
        self.settle()
        return 1000 * float(np.percentile(times, 95))

    def longest_block(self, action: Callable[[], Any]) -> tuple[float, float]:
        """The longest ms without an event until all is done: in all, and less napari's drawing."""
        beats = [(time.perf_counter(), self.drawing)]
        timer = QTimer()
        timer.timeout.connect(lambda: beats.append((time.perf_counter(), self.drawing)))
        timer.start(2)
        action()
        self.settle()
        timer.stop()
        notice = self.state.notice
        require(notice is None or not notice.problem, str(notice))
        gap, drawing = 1000 * np.diff(beats, axis=0).T
        return float(gap.max()), float((gap - drawing).max())


def slider_rows(table: Table, name: str, volume: np.ndarray) -> None:
    window = Window(volume)
    own = window.slice_step()
    slider = window["threshold_slider"]
    window["build"].click()
    for attribute, rule in (("area", "direct"), ("non_compactness", "subtractive")):
        window.settle()
        window.state.explorer.update(criteria=[mt.Criterion(attribute)], rule=rule)
        window.settle()
        label = f"{attribute.replace('_', '-')}, {rule}"
        ours = window.latency(lambda step: slider.setValue(203 + 6 * step))
        picture = window.state.live.picture
        low, recipe = window.state.tuning.criterion.low, picture.result.recipe
        tree = window.state.explorer.tree
        expected = tree.filter(recipe.criteria[0].attribute, low, rule=recipe.rule)[picture.key]
        require(np.array_equal(picture.array, expected), f"{name}: the slice on screen")
        table.row(name, f"{tree.n_nodes:,}", label, own, ours, ratio(ours / own))
    window.viewer.close()


def _stacked(image: np.ndarray) -> np.ndarray:
    return image if image.ndim == 3 else np.stack([np.roll(image, 9 * n) for n in range(8)])


def counting_rows(table: Table, name: str, case: counting.Case) -> None:
    """A plane's slice step is that through a stack of such planes."""
    image = case.image
    window = Window(_stacked(image), case.spacing)
    own = window.slice_step()
    labels = task_labels("count", image, case.spacing).astype(np.uint16)
    window.viewer.add_labels(_stacked(labels), scale=case.spacing).contour = 1
    outlined = window.slice_step()
    window.viewer.close()
    window = Window(image, case.spacing)
    state, slider = window.state, window["threshold_slider"]
    for attribute, label in COUNT.controls.items():
        state.explorer.choose_task("count")
        window.settle()
        state.tuning.choose_attribute(attribute)
        window.settle()
        # From far below the fitted value to far above it.
        first = int(np.clip(slider.value() - 2 * MOVES, 1, STEPS - 4 * MOVES))
        ours = window.latency(lambda step, first=first: slider.setValue(first + 4 * step))
        expected = state.explorer.recipe.run(image, ["labels"])["labels"]
        require(np.array_equal(state.outlines.layer.data, expected), f"{name}: the outlines")
        require(window["status"].text().startswith(f"{expected.max():,} object"), "the count")
        size = "×".join(map(str, image.shape))
        table.row(f"{name}, {size}", label, own, outlined, ours, ratio(ours / own))
    window.viewer.close()


def actions(window: Window) -> dict[str, Callable[[], Any]]:
    dims, browser, slider = window.viewer.dims, window.state.browser, window["threshold_slider"]
    volume = window.viewer.layers[0].data
    middle = tuple(n // 2 for n in volume.shape)
    return {
        "napari alone: add a layer": lambda: window.viewer.add_image(volume[...], name="copy"),
        "napari alone: remove it": lambda: window.viewer.layers.remove("copy"),
        "Build (adds a layer)": window["build"].click,
        "move λ": lambda: slider.setValue(400),
        "next slice": lambda: dims.set_current_step(0, 100),
        "first use of non-compactness": lambda: window.choose("attribute", "non_compactness"),
        "move λ on it": lambda: slider.setValue(300),
        "Viterbi rule": lambda: window.choose("rule", "viterbi"),
        "next slice with it": lambda: dims.set_current_step(0, 101),
        "task: remove specks": lambda: window.state.explorer.choose_task("specks"),
        "open Browse": lambda: window.open_tab("Browse"),
        "first selection (adds a layer)": window["child"].click,
        "next branching": window["fork"].click,
        "click the image": lambda: browser.pick((), middle),
        "move λ with the icicle on show": lambda: slider.setValue(500),
        "zoom the icicle": lambda: window["icicle"].getViewBox().scaleBy(x=0.01),
        "Extract (adds a layer)": window["extract"].click,
        "clear the selection": lambda: browser.select(None),
        "open Attribute plot": lambda: window.open_tab("Attribute plot"),
        "Keep as layer (adds one)": window["keep"].click,
        "show the residue": lambda: window.choose("output", "residue"),
        "3D view": lambda: setattr(dims, "ndisplay", 3),
        "move λ in 3D": lambda: slider.setValue(450),
        "slice view": lambda: setattr(dims, "ndisplay", 2),
        "Add labels (adds a layer)": window["add_labels"].click,
        "close the panel (removes a layer)": lambda: window.viewer.window.remove_dock_widget(
            window.panel
        ),
    }


def series_actions(window: Window) -> dict[str, Callable[[], Any]]:
    """Each step goes to a frame that has no tree yet."""
    dims = window.viewer.dims

    def step_and_show() -> None:
        window.state.live.layer.visible = False
        dims.set_current_step(0, 2)
        window.state.live.layer.visible = True

    return {
        "series: Build (adds a layer)": window["build"].click,
        "series: next frame": lambda: dims.set_current_step(0, 0),
        "series: show the layer in mid-build": step_and_show,
    }


def run(folder: Path | None) -> None:
    # Once on a small volume first: compiling is measured elsewhere.
    window = Window(inputs.load("noise_uint8_104", None))
    for action in actions(window).values():
        window.longest_block(action)
    window.viewer.close()

    table = Table(
        "Slider move to repainted slice, 95th percentile",
        *("input", "nodes", "filter", "napari's next slice (ms)", "slider (ms)", "ratio"),
    )
    for name in VOLUMES:
        slider_rows(table, name, inputs.load(name, folder))

    table = Table(
        "Count objects: slider move to new outlines and count, 95th percentile",
        *("input", "slider", "napari's next slice (ms)", "the same with outlines (ms)"),
        *("slider (ms)", "over the plain slice"),
    )
    for name, shape in NUCLEI.items():
        counting_rows(table, name, counting.mirrored(name, folder, shape))

    table = Table(
        f"Longest block of the GUI thread, {MANY_NODES}",
        *("action", "in all (ms)", "less napari's drawing (ms)"),
    )
    volume = inputs.load(MANY_NODES, folder)
    series = np.broadcast_to(volume, (3, *volume.shape))
    for data, listed in ((volume, actions), (series, series_actions)):
        window = Window(data)
        for label, action in listed(window).items():
            table.row(label, *window.longest_block(action))
        window.viewer.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.panel")
    parser.add_argument("--data", type=Path, help="the folder of real images")
    run(parser.parse_args().data)
