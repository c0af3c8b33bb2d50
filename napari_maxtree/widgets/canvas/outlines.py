"""The objects as outlines over the image, and the flip between before and after."""

from collections.abc import Callable
from colorsys import hsv_to_rgb
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.colormaps import CyclicLabelColormap

from napari_maxtree.widgets.canvas.drawing import Drawing
from napari_maxtree.widgets.canvas.leftovers import LIVE
from napari_maxtree.widgets.canvas.lending import Key, LendingArray
from napari_maxtree.widgets.canvas.live_layer import LiveLayer
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.layer_watch import TRANSIENT
from napari_maxtree.widgets.model.lineage import Lineage
from napari_maxtree.widgets.model.links import Links
from napari_maxtree.widgets.model.objects import HUES, Found, Objects

# By source: its last live layer, and the name that this has once the panel has let go of it.
_LEFT_BEHIND: WeakKeyDictionary[Layer, tuple[ref[Layer], str]] = WeakKeyDictionary()
_PAUSE_SECONDS = 0.15


def _colours(hues: np.ndarray) -> CyclicLabelColormap:
    """All bright, since a thin dark line is lost on a dark image."""
    palette = np.array([(*hsv_to_rgb(at * 0.382 % 1, 0.75, 1), 1) for at in range(HUES)])
    return CyclicLabelColormap(np.vstack([(0, 0, 0, 0), palette[hues]]))


def outlined(labels: np.ndarray) -> np.ndarray:
    """Only the voxels that have another label beside them, as napari's `contour` draws."""
    is_edge = np.zeros(labels.shape, bool)
    for axis in range(labels.ndim):
        low, high = ((slice(None),) * axis + (part,) for part in (np.s_[:-1], np.s_[1:]))
        differs = labels[low] != labels[high]
        is_edge[low] |= differs
        is_edge[high] |= differs
    return labels * is_edge


class Outlines:
    """The layer's data is the whole objects, and its picture of a slice is their outlines.

    napari's own `contour` would take about as long again as all the rest of a slider's move.
    """

    def __init__(
        self, explorer: Explorer, objects: Objects, remove: Callable[[Layer], None]
    ) -> None:
        self._explorer, self._objects, self._remove = explorer, objects, remove
        self._drawing: Drawing[LendingArray] | None = None
        self._drawn: Found | None = None
        self._form: object = None
        self._hues: np.ndarray | None = None
        self._is_announced = True
        self._links = Links()
        explorer.changed.connect(self._follow)

    @property
    def layer(self) -> Labels | None:
        return self._drawing.layer if self._drawing else None

    def _follow(self) -> None:
        explorer, found = self._explorer, self._objects.found.value
        if not self._objects.shown or explorer.trees is None or self._objects.edited:
            self._retire()
        elif found is not self._drawn:
            self._drawn = found
            if found is not None:
                self._draw(found)
            elif self._drawing:  # the old outlines are not those of the new tree
                self._put(self._drawing, np.zeros(self._drawing.array.shape, np.uint16))
        if explorer.jobs.job("objects") or self.layer is None:
            explorer.jobs.cancel("outlines")
        elif not self._is_announced:  # to whoever listens, once the drag pauses
            explorer.jobs.submit("outlines", lambda _: None, self._announce, delay=_PAUSE_SECONDS)

    def _announce(self, _: None) -> None:
        self._is_announced = True
        if (layer := self.layer) is not None:
            layer.refresh(data_displayed=False, extent=False)  # for the thumbnail
            layer.events.data(value=layer.data)

    def _retire(self) -> None:
        drawing, self._drawing, self._drawn = self._drawing, None, None
        self._links.clear()
        if drawing:  # later: napari may be halfway through removing several layers
            drawing.close()
            self._explorer.jobs.post(partial(self._remove, drawing.layer))

    def _draw(self, found: Found) -> None:
        viewer, trees, drawing = self._explorer.viewer, found.result.trees, self._drawing
        source, frames = trees.source, trees.frames
        data = np.expand_dims(found.for_layer, frames.others)
        placement = source.placement(frames.key(found.index, [0] * len(frames.spatial)))
        form = (source.identity, data.shape)
        if drawing and drawing.layer in viewer.layers and self._form == form:
            if found.hues is not self._hues:
                self._hues, drawing.layer.colormap = found.hues, _colours(found.hues)
            self._put(drawing, data)
            if not np.array_equal(drawing.layer.translate, placement["translate"]):
                drawing.layer.translate = placement["translate"]
            return
        self._retire()
        self._drawn, self._form, self._hues = found, form, found.hues
        chosen = list(viewer.layers.selection)
        # Hidden, or napari would fill the objects in before `Drawing` can step in.
        layer = Labels(
            _lending(data),
            name=f"{source.layer.name} outlines",
            opacity=1,
            colormap=_colours(found.hues),
            visible=False,
            **placement,
        )
        TRANSIENT.add(layer)
        self._drawing = Drawing(viewer, layer, self._explorer.jobs.post, partial(_sketch, layer))
        self._links.wrap(layer, "get_value", partial(_value, layer))
        self._links.add(source.layer.events, "translate rotate shear affine", self._move)
        # The observers after this one would act while napari has the new layer active.
        with self._explorer.changed.blocked():
            viewer.layers.append(layer)
            layer.visible = True
            viewer.layers.selection = chosen

    def _put(self, drawing: Drawing[LendingArray], data: np.ndarray) -> None:
        drawing.hold(_lending(data))
        drawing.layer.refresh(thumbnail=False, extent=False)
        self._is_announced = False

    def _move(self) -> None:
        self._form = self._drawn = None
        self._explorer.changed.emit()


def _lending(data: np.ndarray) -> LendingArray:
    data.flags.writeable = False
    return data.view(LendingArray)


def _sketch(layer: Labels, key: Key) -> np.ndarray:
    """In 3D view the objects are solid. A contour that the user has set is napari's to draw."""
    part = layer.data[key]
    return outlined(part) if part.ndim <= 2 and not layer.contour else part


def _value(
    layer: Labels, get_value: Callable[..., Any], position: Any, *, world: bool = False, **view: Any
) -> Any:
    """napari reads the label under the cursor from its picture, in which objects are hollow."""
    value = get_value(position, world=world, **view)
    if value != 0 or len(view.get("dims_displayed") or ()) == 3:
        return value
    voxel = np.round(layer.world_to_data(position) if world else position).astype(int)
    return layer.data[tuple(np.clip(voxel, 0, np.subtract(layer.data.shape, 1)))]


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
        # napari gives the value under the cursor for the active layer, and only if that shows.
        selection = explorer.viewer.layers.selection
        if selection.active in (live, source) and not selection.active.visible:
            selection.active = live if pictured else source

    def _clear_away(self, source: Layer, live: Layer) -> None:
        """A source's new live layer replaces the one that it left, if that is untouched."""
        link, name = _LEFT_BEHIND.get(source, (lambda: None, ""))
        old, marking = link(), self._explorer.marking
        in_use = (live, self._explorer.mask_layer, marking.seed, marking.region)
        if old is not None and old not in in_use and old.name == name and Lineage.of(old):
            self._explorer.jobs.post(partial(self._remove, old))
        _LEFT_BEHIND[source] = ref(live), live.name.removesuffix(LIVE)
