"""Open a viewer with the panel."""

import napari

from napari_maxtree.io.layers import open_in
from napari_maxtree.samples import phantom_sample
from napari_maxtree.widgets.panel import ExplorerPanel

# As the Plugins menu names it. `add_plugin_dock_widget` gives another name, so the menu would
# open a second panel.
TITLE = "Max-Tree Explorer (Max-Tree)"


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
    napari.run()
