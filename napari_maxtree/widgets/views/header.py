"""The top of the panel: which image, and Build."""

from napari_maxtree.recipe.frames import CHANNELS
from napari_maxtree.widgets.model.source import levels_of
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
            explorer.choose_layer,
        )
        build = self.button(
            "build",
            "Build",
            "Find all the structures in the image, once. After that, filtering is instant.",
            explorer.build,
            lambda: explorer.source,
        )
        build.setMinimumWidth(70)
        self.row(layer, build, caption="Image", stretch=0)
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
