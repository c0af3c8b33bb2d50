"""Works the panel as a person does: by clicks, drags and keys on what is on screen."""

import threading

import numpy as np
import pandas
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog, QOpenGLWidget, QTabWidget, QWidget

from napari_maxtree.io.layers import open_in
from napari_maxtree.recipe import outputs as recipe
from napari_maxtree.widgets import launch

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
PATIENCE = 180_000  # a first run compiles


def read_table(path):
    return pandas.read_csv(path, encoding="utf-8-sig")


def delete_removed_widgets():
    """As an event loop would. A removed slider of napari's moves the view when it loses focus."""
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


class User:
    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self.monkeypatch = viewer, qtbot, monkeypatch
        self.gate = threading.Event()
        self.actions = 0  # tabs opened, buttons pressed, items chosen, boxes filled, drags
        self.open()

    def open(self):
        self.panel = launch.open_panel(self.viewer)
        self.state = self.panel.state
        self.explorer = self.state.explorer
        self.settle()

    def close(self):
        self.gate.set()
        if not self.state.closed:
            self.viewer.window.remove_dock_widget(self.panel)
        self.settle()

    def wait_until(self, condition):
        self.qtbot.waitUntil(condition, timeout=PATIENCE)

    def settle(self):
        """Wait until the background work has ended and its results are on screen."""
        for _ in range(2):
            QApplication.processEvents()
            self.wait_until(lambda: self.explorer.jobs.idle)
        delete_removed_widgets()

    def start(self, data, **options):
        """Add an image, choose it and press Build."""
        layer = self.viewer.add_image(data, **{"name": "image", "rgb": False, **options})
        self.choose("layer", layer.name)
        self.click("build")
        return layer

    @property
    def live(self):
        (layer,) = [layer for layer in self.viewer.layers if layer.name.endswith("(live)")]
        return layer

    @property
    def result(self):
        return np.asarray(self.live.data)

    @property
    def outlines(self):
        (layer,) = [layer for layer in self.viewer.layers if layer.name.endswith(" outlines")]
        return layer

    @property
    def count(self):
        """The number of objects, as the status line gives it."""
        return int(self.read("status").split(" object")[0].replace(",", ""))

    def open_file(self, path):
        layer = open_in(self.viewer, path)
        self.settle()
        return layer

    def pasted(self):
        """What "Copy as Python" gives in the console."""
        self.click("copy_snippet")
        names = {"viewer": self.viewer}
        exec(QApplication.clipboard().text(), names)
        return names["result"]

    def find(self, name):
        """The control of this name, with the tabs that hold it opened."""
        widget = self.panel.findChild(QWidget, name)
        for tabs in self.panel.findChildren(QTabWidget):
            for i in range(tabs.count()):
                if tabs.widget(i).isAncestorOf(widget) and i != tabs.currentIndex():
                    self.actions += 1
                    QTest.mouseClick(tabs.tabBar(), LEFT, PLAIN, tabs.tabBar().tabRect(i).center())
                    self.settle()
        assert widget.isVisible(), name
        return widget

    def read(self, name):
        return self.find(name).text()

    def click(self, name, wait=True):
        widget = self.find(name)
        assert widget.isEnabled(), name
        self.actions += 1
        QTest.mouseClick(widget, LEFT, PLAIN, QPoint(10, widget.height() // 2))
        if wait:
            self.settle()

    def choose(self, name, item):
        """Open a list and click the item with this value or text."""
        box = self.find(name)
        row = max(box.findData(item), box.findText(str(item)) if isinstance(item, str) else -1)
        assert row >= 0, item
        self.actions += 1
        box.showPopup()
        box.view().setCurrentIndex(box.model().index(row, 0))
        QTest.keyClick(box.view(), Qt.Key.Key_Enter)
        self.settle()

    def type(self, name, text):
        box = self.find(name)
        self.actions += 1
        box.setFocus()
        box.selectAll()
        QTest.keyClick(box, Qt.Key.Key_Delete)
        QTest.keyClicks(box, str(text))
        QTest.keyClick(box, Qt.Key.Key_Return)
        self.settle()

    def with_file(self, name, path, wait=True):
        """Press a button and answer its file dialog."""
        for dialog in ("getSaveFileName", "getOpenFileName"):
            self.monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
        self.monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        self.actions += 1
        self.click(name, wait)

    def mouse(self, widget, kind, point, held=True):
        moving = kind == QEvent.Type.MouseMove
        buttons = LEFT if held else Qt.MouseButton.NoButton
        event = QMouseEvent(
            kind,
            QPointF(point),
            QPointF(widget.mapToGlobal(point)),
            Qt.MouseButton.NoButton if moving else LEFT,
            buttons,
            PLAIN,
        )
        QApplication.sendEvent(widget, event)

    def hover(self, widget, point):
        QTest.qWait(20)  # pyqtgraph drops moves that come in quick succession
        self.mouse(widget, QEvent.Type.MouseMove, point, held=False)

    def drag(self, widget, points, each=None):
        """Press at the first point, move through the others and let go. One point is a click."""
        self.actions += 1
        self.hover(widget, points[0])
        self.mouse(widget, QEvent.Type.MouseButtonPress, points[0])
        for point in points[1:]:
            QTest.qWait(20)
            self.mouse(widget, QEvent.Type.MouseMove, point)
            if each:
                self.settle()
                each()
        self.mouse(widget, QEvent.Type.MouseButtonRelease, points[-1], held=False)
        self.settle()

    def slide(self, *fractions, name="threshold_slider", each=None):
        slider = self.find(name)
        middle = slider.height() // 2
        self.drag(slider, [QPoint(int(f * slider.width()), middle) for f in fractions], each)

    def on_plot(self, name, *places):
        """A plot's surface, and the pixels of these places in its coordinates."""
        plot = self.find(name)
        for _ in range(2):  # the axes take their final size when they are first drawn
            plot.viewport().repaint()
            self.settle()
        box = plot.getPlotItem().getViewBox()
        pixels = [plot.mapFromScene(box.mapViewToScene(QPointF(*place))) for place in places]
        return plot.viewport(), pixels

    def scroll(self, widget, point, notches):
        event = QWheelEvent(
            QPointF(point),
            QPointF(widget.mapToGlobal(point)),
            QPoint(),
            QPoint(0, 120 * notches),
            Qt.MouseButton.NoButton,
            PLAIN,
            Qt.ScrollPhase.NoScrollPhase,
            False,
        )
        QApplication.sendEvent(widget, event)
        self.settle()

    @property
    def canvas(self):
        return max(self.panel.window().findChildren(QOpenGLWidget), key=lambda w: w.width())

    def on_canvas(self, *world):
        """The pixel that shows a position on the last two axes, seen along the others."""
        camera, canvas = self.viewer.scene.camera, self.canvas
        down, right = (np.array(world) - camera.center[-2:]) * camera.zoom
        return QPoint(round(canvas.width() / 2 + right), round(canvas.height() / 2 + down))

    def click_image(self, *world):
        self.drag(self.canvas, [self.on_canvas(*world)])

    def colour_at(self, *world):
        """What the canvas shows there."""
        point = self.on_canvas(*world)
        return self.canvas.grabFramebuffer().pixelColor(point).getRgb()[:3]

    def hold_builds(self):
        """Make builds stand at 30% until `gate` is set, as a long one would."""
        real, begun = recipe.build, threading.Event()

        def build(image, *, progress=None, **options):
            while np.size(image) > 512 and not self.gate.wait(0.01):
                progress(0.3)
                begun.set()
            return real(image, progress=progress, **options)

        self.monkeypatch.setattr(recipe, "build", build)
        return lambda: self.wait_until(begun.is_set)
