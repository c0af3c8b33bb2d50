"""Draws the pictures in docs/images from the bundled samples.

scripts/on-xvfb.sh python docs/make_screenshots.py
"""

from pathlib import Path
from typing import Any

import napari
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QWidget
from skimage import data

from napari_maxtree.widgets.launch import open_panel

IMAGES = Path(__file__).parent / "images"


class Stage:
    def __init__(self) -> None:
        self.viewer = napari.Viewer()
        self.panel = open_panel(self.viewer)
        self.viewer.window.set_geometry(0, 0, 1366, 728)

    def __getitem__(self, name: str) -> Any:
        self.settle()
        return self.panel.findChild(QWidget, name)

    def settle(self) -> None:
        QTest.qWait(100)
        while not self.panel.state.explorer.jobs.idle:
            QTest.qWait(100)

    def choose(self, name: str, text: str) -> None:
        self[name].setCurrentText(text)

    def save(self, name: str) -> None:
        self.settle()
        for child in self.panel.window().findChildren(QWidget):
            if type(child).__name__ == "NapariQtNotification":
                child.hide()
        self.viewer.window.screenshot(str(IMAGES / f"{name}.png"), flash=False)


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    stage = Stage()
    viewer = stage.viewer
    theme, viewer.theme = viewer.theme, "dark"
    viewer.open_sample("napari-maxtree", "vessel_phantom")
    viewer.dims.ndisplay = 3
    stage.settle()
    viewer.reset_view()
    stage.choose("task", "Enhance vessels")
    stage.save("panel")

    state = stage.panel.state
    stage.choose("task", "Remove specks")
    stage["tabs"].setCurrentIndex(2)
    stage.settle()
    tree = state.explorer.tree
    vessels = tree.passes("non_compactness", 1) & tree.passes("level", 60)
    state.browser.select(int((tree.attribute("area") * vessels).argmax()))
    stage.save("tutorial_browse")

    viewer.layers.clear()
    viewer.dims.ndisplay = 2
    viewer.add_image(data.hubble_deep_field()[200:600, 300:800], name="Deep field")
    stage["tabs"].setCurrentIndex(0)
    stage.choose("task", "Find sources")
    stage.save("tutorial_sky")

    viewer.layers.clear()
    viewer.open_sample("napari-maxtree", "nuclei")
    stage.choose("task", "Count objects")
    stage["tabs"].setCurrentIndex(4)
    stage["show_table"].click()
    stage.settle()
    viewer.reset_view()
    state.objects.select_label(10)
    stage.save("tutorial_count")
    viewer.theme = theme
    viewer.close()


if __name__ == "__main__":
    main()
