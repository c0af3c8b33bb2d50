"""Open a viewer with the panel."""

from typing import Any

import napari

from napari_maxtree.io.layers import open_in
from napari_maxtree.samples import phantom_sample

PLUGIN, PANEL = "napari-maxtree", "Max-Tree Explorer"


def open_panel(viewer: Any) -> Any:
    """Dock the panel, unless it is there already, and return it."""
    return viewer.window.add_plugin_dock_widget(PLUGIN, PANEL)[1]


def launch(path: str | None, sample: bool) -> None:
    """Show the file, or with `sample` the phantom, and return when the window closes."""
    viewer = napari.Viewer()
    if path is not None:
        try:
            open_in(viewer, path)
        except OSError:
            viewer.close()
            raise
    elif sample:
        data, options, _ = phantom_sample()[0]
        viewer.add_image(data, **options)
        viewer.dims.ndisplay = 3
    open_panel(viewer)
    napari.run()
