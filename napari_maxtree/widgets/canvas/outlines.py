"""The objects as outlines over the image, and the flip between before and after."""

from collections.abc import Callable
from colorsys import hsv_to_rgb
from functools import partial
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.colormaps import CyclicLabelColormap

from napari_maxtree.widgets.canvas.leftovers import LIVE
from napari_maxtree.widgets.canvas.live_layer import LiveLayer
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.layer_watch import TRANSIENT
from napari_maxtree.widgets.model.lineage import Lineage
from napari_maxtree.widgets.model.links import Links
from napari_maxtree.widgets.model.objects import Found, Objects
from napari_maxtree.widgets.model.source import for_display

# By source: its last live layer, and the name that this has once the panel has let go of it.
_LEFT_BEHIND: WeakKeyDictionary[Layer, tuple[ref[Layer], str]] = WeakKeyDictionary()
_PAUSE_SECONDS = 0.15


def _colours() -> CyclicLabelColormap:
    """All bright, since a thin dark line is lost on a dark image."""
    hues = [hsv_to_rgb(at * 0.382 % 1, 0.75, 1) for at in range(24)]
    return CyclicLabelColormap([(0, 0, 0, 0), *((*hue, 1) for hue in hues)])


class Outlines:
    def __init__(
        self, explorer: Explorer, objects: Objects, remove: Callable[[Layer], None]
    ) -> None:
        self._explorer, self._objects, self._remove = explorer, objects, remove
        self.layer: Labels | None = None
        self._drawn: Found | None = None
        self._form: object = None
        self._is_announced = True
        self._links = Links()
        explorer.changed.connect(self._follow)

    def _follow(self) -> None:
        explorer, found = self._explorer, self._objects.found.value
        if not self._objects.shown or explorer.trees is None or self._objects.edited:
            self._retire()
        elif found is not self._drawn:
            self._drawn = found
            if found is not None:
                self._draw(found)
            elif self.layer is not None:  # the old outlines are not those of the new tree
                self.layer.data = np.zeros_like(self.layer.data)
        if explorer.jobs.job("objects") or self.layer is None:
            explorer.jobs.cancel("outlines")
        elif not self._is_announced:  # to whoever listens, once the drag pauses
            explorer.jobs.submit("outlines", lambda _: None, self._announce, delay=_PAUSE_SECONDS)

    def _announce(self, _: None) -> None:
        self._is_announced = True
        if self.layer is not None:
            self.layer.events.data(value=self.layer.data)

    def _retire(self) -> None:
        layer, self.layer, self._drawn = self.layer, None, None
        self._links.clear()
        if layer is not None:  # later: napari may be halfway through removing several layers
            self._explorer.jobs.post(partial(self._remove, layer))

    def _draw(self, found: Found) -> None:
        viewer, trees = self._explorer.viewer, found.result.trees
        source, frames = trees.source, trees.frames
        data = np.expand_dims(for_display(found.labels), frames.others)
        data.flags.writeable = False
        placement = source.placement(frames.key(found.index, [0] * len(frames.spatial)))
        is_alike = self._form == (source.identity, data.shape)
        if self.layer is not None and self.layer in viewer.layers and is_alike:
            # napari would fit its sliders to all layers anew, which takes longer than drawing.
            with self.layer.events.data.blocker():
                self.layer.data = data
            self._is_announced = False
            if not np.array_equal(self.layer.translate, placement["translate"]):
                self.layer.translate = placement["translate"]
        else:
            self._retire()
            self._drawn, self._form = found, (source.identity, data.shape)
            chosen = list(viewer.layers.selection)
            self.layer = Labels(
                data,
                name=f"{source.layer.name} outlines",
                opacity=1,
                colormap=_colours(),
                **placement,
            )
            TRANSIENT.add(self.layer)
            self._links.around(viewer.dims.events, "ndisplay", self._before_turning, self._style)
            self._links.add(self.layer.events, "editable", self._style)
            self._links.add(source.layer.events, "translate rotate shear affine", self._move)
            viewer.layers.append(self.layer)
            viewer.layers.selection = chosen
        self._style()

    def _move(self) -> None:
        self._form = self._drawn = None
        self._explorer.changed.emit()

    def _before_turning(self) -> None:
        """napari warns if it slices a layer with contours in 3D."""
        if self._explorer.viewer.dims.ndisplay == 3:
            self._style()

    def _style(self) -> None:
        layer, contour = self.layer, int(self._explorer.viewer.dims.ndisplay == 2)
        if layer is not None and layer.editable:
            layer.editable = False
        if layer is not None and layer.contour != contour:  # napari draws none in 3D
            layer.contour = contour


class Flip:
    """Shows the image, its live result or its outlines. In between, napari's eye icons rule."""

    def __init__(
        self,
        explorer: Explorer,
        objects: Objects,
        live: LiveLayer,
        outlines: Outlines,
        remove: Callable[[Layer], None],
    ) -> None:
        self._explorer, self._objects, self._remove = explorer, objects, remove
        self._live, self._outlines = live, outlines
        self.before = False
        self._state: tuple[object, ...] = ()
        self._result: object = None
        explorer.changed.connect(self._follow)

    def flip(self) -> None:
        self.before = not self.before
        self._explorer.changed.emit()

    def _follow(self) -> None:
        explorer, live, outlines = self._explorer, self._live.layer, self._outlines.layer
        if explorer.result is not self._result:  # or a move of the slider would seem to do nothing
            self._result, self.before = explorer.result, False
        state = (live, outlines, self._objects.shown, self.before, self._live.seconds is None)
        if state == self._state:
            return
        self._state, source = state, explorer.layer
        if live is None or source is None:
            return
        self._clear_away(source, live)
        pictured = not (self.before or self._objects.shown)
        if live.visible != pictured:
            live.visible = pictured
        if not pictured or (self._live.seconds is not None and not explorer.cropped):
            source.visible = not pictured
        if outlines is not None:
            outlines.visible = not self.before

    def _clear_away(self, source: Layer, live: Layer) -> None:
        """A source's new live layer replaces the one that it left, if that is untouched."""
        link, name = _LEFT_BEHIND.get(source, (lambda: None, ""))
        old, marking = link(), self._explorer.marking
        in_use = (live, self._explorer.mask_layer, marking.seed, marking.region)
        if old is not None and old not in in_use and old.name == name and Lineage.of(old):
            self._explorer.jobs.post(partial(self._remove, old))
        _LEFT_BEHIND[source] = ref(live), live.name.removesuffix(LIVE)
