"""The top of the panel: which image, and Build."""

from collections.abc import Sequence

from napari.layers import Layer

from napari_maxtree.io.layers import open_series, series_of
from napari_maxtree.recipe.frames import CHANNELS
from napari_maxtree.widgets.model.source import levels_of
from napari_maxtree.widgets.model.viewpoint import bring_into_view
from napari_maxtree.widgets.state import PanelState
from napari_maxtree.widgets.views.view import Options, View


class Header(View):
    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        explorer = self.explorer
        layer = self.choice(
            "layer",
            "The image or labels layer to filter. It is never changed.",
            lambda: [(each.name, each) for each in state.layers.inputs],
            lambda: explorer.layer,
            self._choose,
        )
        build = self.button(
            "build",
            "Build",
            "Find all the structures in the image, once. After that, filtering is instant.",
            explorer.build,
            lambda: explorer.source,
        )
        undo = self.button("undo", "↶", "Undo (Ctrl+Z).", state.undo, lambda: state.can_undo)
        redo = self.button("redo", "↷", "Redo (Ctrl+Shift+Z).", state.redo, lambda: state.can_redo)
        for button, width in ((build, 50), (undo, 26), (redo, 26)):
            button.setFixedWidth(width)
        self.row(layer, build, undo, redo, caption="Image", stretch=0)
        series = self.choice(
            "series",
            "The file holds several images. Choose one to open it.",
            lambda: [(name, at) for at, name in enumerate(self._series()[0])],
            lambda: self._series()[1],
            self._open_series,
        )
        self.when(lambda: self._series()[0], self.row(series, caption="Series"))
        channel = self.setting(
            "channel",
            "Which channel to filter. Of a photograph, luminance is its overall brightness.",
            self._channels,
        )
        self.when(self._channels, self.row(channel, caption="Channel"))
        level = self.setting(
            "level", "Which resolution to filter. A coarser one is quicker.", self._levels
        )
        self.when(lambda: len(self._levels()) > 1, self.row(level, caption="Resolution"))

    def _choose(self, layer: Layer) -> None:
        self.explorer.choose_layer(layer)
        if self.explorer.source is not None:
            bring_into_view(self.explorer.viewer, self.explorer.source)

    def _series(self) -> tuple[Sequence[str], int | None]:
        layer = self.explorer.layer
        return ((), None) if layer is None else series_of(layer.metadata)

    def _open_series(self, at: int) -> None:
        try:
            self._choose(open_series(self.explorer.viewer, self.explorer.layer, at))
        except OSError as error:
            self.explorer.tell(str(error))

    def _channels(self) -> Options:
        source = self.explorer.source
        if source is not None and source.colour:
            return [(name.capitalize(), name) for name in CHANNELS]
        if source is None or (axis := source.channel_axis(self.explorer.recipe)) is None:
            return []
        return [
            ("All, each on its own", None),
            *((str(i), i) for i in range(source.whole.shape[axis])),
        ]

    def _levels(self) -> Options:
        layer = self.explorer.layer
        levels = [] if layer is None else levels_of(layer)
        return [(f"{i}: {'×'.join(map(str, data.shape))}", i) for i, data in enumerate(levels)]
