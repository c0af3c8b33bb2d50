"""Open a viewer with the panel."""

from functools import partial

import napari
from qtpy.QtCore import QPoint, QSize, QTimer
from qtpy.QtWidgets import QApplication

from napari_maxtree.io.layers import open_in
from napari_maxtree.samples import phantom_sample
from napari_maxtree.widgets.panel import ExplorerPanel

# As the Plugins menu names it. `add_plugin_dock_widget` gives another name, so the menu would
# open a second panel.
TITLE = "Max-Tree Explorer (Max-Tree)"
# napari's own first window leaves the image less room than the panel.
_ROOMY = QSize(1366, 800)
_TITLE_BAR = 40
_SLIDING_MS, _LAYOUT_MS = 500, 100


def open_panel(viewer: napari.Viewer) -> ExplorerPanel:
    """Dock the panel, unless it is there already, and return it."""
    if TITLE not in viewer.window.dock_widgets:
        viewer.window.add_dock_widget(ExplorerPanel(viewer), name=TITLE)
    return viewer.window.dock_widgets[TITLE]


def launch(path: str | None, sample: bool, series: str | None = None) -> None:
    """Show the file, or with `sample` the phantom, and return when the window closes."""
    viewer = napari.Viewer()
    if path is not None:
        try:
            open_in(viewer, path, series)
        except OSError:
            viewer.close()
            raise
    elif sample:
        data, options, _ = phantom_sample()[0]
        viewer.add_image(data, **options)
        viewer.dims.ndisplay = 3
    panel = open_panel(viewer)
    if path is None and sample:
        panel.state.explorer.choose_task("vessels")
    # Not at once: a notice of napari's that is still sliding in would stay in mid-image.
    QTimer.singleShot(0, lambda: QTimer.singleShot(_SLIDING_MS, partial(_make_room, viewer)))
    napari.run()


def _make_room(viewer: napari.Viewer) -> None:
    """Enlarge a small window, as far as the screen allows, and show the whole image."""
    left, top, width, height = viewer.window.geometry()
    if screen := QApplication.screenAt(QPoint(left, top)):
        free, size = screen.availableGeometry(), QSize(width, height)
        roomy = size.expandedTo(_ROOMY.boundedTo(free.size() - QSize(0, _TITLE_BAR)))
        if roomy != size:
            left = max(free.left(), min(left, free.right() + 1 - roomy.width()))
            top = max(free.top(), min(top, free.bottom() + 1 - roomy.height()))
            viewer.window.set_geometry(left, top, roomy.width(), roomy.height())
    # The panel has taken room from the canvas, and a resized window is laid out a little later.
    QTimer.singleShot(_LAYOUT_MS, viewer.reset_view)
