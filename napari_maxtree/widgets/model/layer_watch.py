"""Keeps the explorer in step with the viewer's layers and position."""

from collections.abc import Callable
from functools import partial
from weakref import WeakSet

from napari.layers import Image, Labels, Layer

from napari_maxtree.io.layers import RECIPE
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.links import Links

# Layers that a panel redraws are no input for any panel.
TRANSIENT: WeakSet[Layer] = WeakSet()


class LayerWatch:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer = explorer
        self._watched: tuple[Layer | None, Layer | None] = (None, None)
        self._viewer_links, self._layer_links = Links(), Links()
        viewer = explorer.viewer
        self._viewer_links.add(viewer.layers.events, "inserted removed renamed", self._listed)
        self._viewer_links.add(viewer.dims.events, "point", explorer.follow_view)
        self._viewer_links.add(viewer.events, "theme", explorer.changed.emit)
        explorer.changed.connect(self._watch)
        self._listed()

    @property
    def inputs(self) -> list[Image | Labels]:
        """The layers that can be filtered."""
        layers = self._explorer.viewer.layers
        return [x for x in layers if isinstance(x, Image | Labels) and x not in TRANSIENT]

    @property
    def companions(self) -> list[Image | Labels]:
        """The other grey layers, which can serve as a mask or be measured."""
        others = [x for x in self.inputs if x is not self._explorer.layer]
        return [x for x in others if not getattr(x, "rgb", False)]

    def choose_mask(self, mask: str) -> None:
        """Set the recipe's mask; for "image", begin with the topmost layer of a fitting shape."""
        explorer, frames = self._explorer, self._explorer.frames
        if mask == "image" and frames and self.companions:
            ranked = sorted(self.companions, key=lambda layer: frames.fits(layer.data.shape))
            explorer.choose_mask_layer(ranked[-1])
        else:
            explorer.mask_layer = None
            explorer.update(mask=mask)

    def close(self) -> None:
        self._viewer_links.clear()
        self._layer_links.clear()

    def _listed(self) -> None:
        explorer, inputs = self._explorer, self.inputs
        if explorer.mask_layer is not None and explorer.mask_layer not in inputs:
            explorer.mask_layer = None
            if explorer.recipe.mask == "image":
                explorer.update(mask="none")
        if explorer.layer not in inputs:
            if explorer.layer is not None:
                explorer.jobs.cancel("export")
            active = explorer.viewer.layers.selection.active
            # A result comes last, or it would be filtered twice without notice.
            ranked = sorted(inputs, key=lambda each: (RECIPE not in each.metadata, each is active))
            explorer.choose_layer(ranked[-1] if ranked else None)
        explorer.changed.emit()

    def _watch(self) -> None:
        explorer = self._explorer
        layer, mask = explorer.layer, explorer.mask_layer
        if (layer, mask) == self._watched:
            return
        self._watched = layer, mask
        self._layer_links.clear()
        if layer is not None:
            on_edit(self._layer_links, layer, partial(explorer.mark_stale, "The layer's data"))
            rescaled = partial(explorer.mark_stale, "The layer's scale")
            self._layer_links.add(layer.events, "scale units", rescaled)
        if mask is not None:
            on_edit(self._layer_links, mask, partial(explorer.mark_stale, "The mask"))


def on_edit(links: Links, layer: Layer, changed: Callable[[], None]) -> None:
    """Call `changed` whenever the layer's data is set, drawn in, or taken back."""
    links.add(layer.events, "data paint", changed)
    if isinstance(layer, Labels):
        for name in ("undo", "redo"):
            links.wrap(layer, name, partial(_replay, layer, changed))


def _replay(layer: Labels, changed: Callable[[], None], step: Callable[[], None]) -> None:
    """Undo or redo. napari sends no event for it, but refreshes the layer if there was a step."""

    def refreshed(refresh: Callable[..., None], *args: object, **options: bool) -> None:
        links.clear()
        refresh(*args, **options)
        changed()

    links = Links()
    links.wrap(layer, "refresh", refreshed)
    try:
        step()
    finally:
        links.clear()
