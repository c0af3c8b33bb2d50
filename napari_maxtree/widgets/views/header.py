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
            "Which colour of the photograph to filter; luminance is its overall brightness.",
            lambda: [(name.capitalize(), name) for name in CHANNELS],
        )
        self.when(lambda: explorer.recipe.channel, self.row(channel, caption="Colour"))
        level = self.setting(
            "level", "Which resolution to filter. A coarser one is quicker.", self._levels
        )
        self.when(lambda: len(self._levels()) > 1, self.row(level, caption="Resolution"))

    def _levels(self) -> Options:
        layer = self.explorer.layer
        levels = [] if layer is None else levels_of(layer)
        return [(f"{i}: {'×'.join(map(str, data.shape))}", i) for i, data in enumerate(levels)]
