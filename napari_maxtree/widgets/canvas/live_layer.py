"""The one output layer that follows the sliders."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_maxtree.io.layers import RECIPE
from napari_maxtree.recipe.file import MARKS
from napari_maxtree.widgets.canvas.contrast import Contrast
from napari_maxtree.widgets.canvas.drawing import Drawing
from napari_maxtree.widgets.canvas.leftovers import LIVE, disown, make_plain
from napari_maxtree.widgets.canvas.lending import Key
from napari_maxtree.widgets.canvas.live_array import LiveArray
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import Progress
from napari_maxtree.widgets.model.layer_watch import TRANSIENT
from napari_maxtree.widgets.model.links import Links
from napari_maxtree.widgets.model.result import Result
from napari_maxtree.widgets.model.source import LOOKS, SUFFIXES, is_labels

_PLACEMENT = "translate rotate shear affine"
_LEVELS = ("contrast_limits", "iso_threshold")
# A slice of this size is filtered on the spot when the user steps to it.
_QUICK_VOXELS = 1 << 20
# Whoever listens to the layer may read all of it, so they hear of a drag only when it pauses.
_PAUSE_SECONDS = 0.15


@dataclass(frozen=True, eq=False)
class Picture:
    """The part of a result that napari draws."""

    result: Result
    key: Key
    array: np.ndarray


class LiveLayer:
    """Its data is the current result at once; its picture follows from the background."""

    def __init__(self, explorer: Explorer, remove: Callable[[Layer], None]) -> None:
        self._remove = remove
        self._explorer, self._viewer, self._jobs = explorer, explorer.viewer, explorer.jobs
        self.picture: Picture | None = None
        self.seconds: float | None = None
        self._drawing: Drawing[LiveArray] | None = None
        self._contrast: Contrast | None = None
        self._result: Result | None = None
        self._requested: tuple[Result, Key] | None = None
        self._announced: Result | None = None
        self._has_thumbnail = self._placing = False
        self._layer_links, self._list_links = Links(), Links()
        explorer.changed.connect(self._follow)

    @property
    def layer(self) -> Image | Labels | None:
        return self._drawing.layer if self._drawing else None

    @property
    def looks(self) -> dict[str, Any]:
        """Colours and contrast as the user has them, for a copy of the result."""
        if not isinstance(self.layer, Image):
            return {}
        return {name: getattr(self.layer, name) for name in (*LOOKS, "rendering")}

    def _follow(self) -> None:
        self._check_data()
        result = self._explorer.result
        if result is not self._result:
            old, self._result = self._result, result
            if result is None:
                self._retire()
            elif self._drawing is None or old is None or _form(old) != _form(result):
                self._replace(result)
            else:
                self._update(self._drawing, old, result)
        self._request()

    def _replace(self, result: Result) -> None:
        if (old := self._release()) is not None:
            self._remove(old)
        source, layers = result.trees.source.layer, self._viewer.layers
        options, kind = _options(result)
        # Hidden, or napari would read it before `Drawing` can step in.
        layer = Layer.create(LiveArray(result), options | {"visible": False}, kind)
        TRANSIENT.add(layer)
        self._drawing = Drawing(self._viewer, layer, self._jobs.post, self._sketch, self._request)
        self._contrast = Contrast(source, layer) if isinstance(layer, Image) else None
        layers.append(layer)
        self._list_links.clear()
        self._list_links.add(layers.events, "inserted", self._adopt)
        self._layer_links.add(layers.events, "removed", self._check_listed)
        self._layer_links.add(layer.events, "data", self._check_data, "first")
        self._layer_links.add(source.events, _PLACEMENT, self._place)
        for name in () if is_labels(source) else LOOKS:
            self._layer_links.add(source.events, name, partial(self._copy, name))
        layer.visible = True

    def _update(self, drawing: Drawing[LiveArray], old: Result, result: Result) -> None:
        """Show another result in the same layer, since napari is slow to replace one."""
        layer, source = drawing.layer, result.trees.source
        self._jobs.cancel("pause")
        drawing.hold(LiveArray(result))
        layer.metadata[RECIPE] = _recipe(result)  # in place, or a linked source would get it too
        if old.recipe.output != result.recipe.output:
            self._forget_picture()
            self._contrast, (options, _) = Contrast(source.layer, layer), _options(result)
            for name in ("name", "colormap", "contrast_limits"):
                setattr(layer, name, options[name])
            layer.refresh(extent=False)

    def _copy(self, name: str) -> None:
        recipe = self._explorer.recipe
        if self._contrast is None or recipe.output != "filtered":
            return
        if name not in _LEVELS or self._contrast.is_the_sources(recipe):
            setattr(self.layer, name, getattr(self._explorer.layer, name))

    def _place(self) -> None:
        if self._drawing is None or self._placing:  # a linked source hands each change back
            return
        self._placing = True
        try:
            placement = self._drawing.array.result.trees.source.placement()
            for name in _PLACEMENT.split():
                setattr(self.layer, name, placement[name])
        finally:
            self._placing = False

    def _sketch(self, key: Key) -> np.ndarray:
        """Something for napari to draw at once."""
        result, picture = self._result, self.picture
        assert result is not None
        if picture and picture.key == key:
            return picture.array
        shape = np.broadcast_to(False, result.shape)[key].shape
        if picture and math.prod(shape) <= _QUICK_VOXELS and picture.result.is_warm(key):
            self.picture = Picture(picture.result, key, picture.result.read(key))
            return self.picture.array
        if picture and picture.array.shape == shape:
            return picture.array  # the last picture stays up while the next is made
        return np.zeros(shape, result.dtype)

    def _request(self) -> None:
        result, picture, explorer = self._result, self.picture, self._explorer
        if result is None or self._drawing is None or result.trees is not explorer.trees:
            return  # in the last case a rebuild is under way
        key = self._drawing.key
        drawn = picture is not None and (picture.result, picture.key) == (result, key)
        if explorer.built is None or key is None or drawn:
            self._requested = None
            self._jobs.cancel("picture")
            is_due = result is not self._announced or not self._has_thumbnail
            if explorer.built and is_due and not self._jobs.job("pause"):
                self._jobs.submit("pause", lambda _: result, self._announce, delay=_PAUSE_SECONDS)
        elif (result, key) != self._requested:
            self._paint(result, key)

    def _paint(self, result: Result, key: Key) -> None:
        asked, self._requested = self._requested, (result, key)
        dragging = asked and asked[1] == key and asked[0].trees is result.trees

        def work(progress: Progress) -> tuple[Picture, float]:
            began = time.perf_counter()
            return Picture(result, key, result.read(key, progress)), time.perf_counter() - began

        self._jobs.submit(
            "picture", work, self._show, title="Filtering", interrupt=not dragging, awaited=True
        )

    def _show(self, outcome: tuple[Picture, float]) -> None:
        first, layer = self.seconds is None, self.layer
        assert layer is not None
        (self.picture, self.seconds), self._has_thumbnail = outcome, False
        if self._contrast:
            self._contrast.fit(self.picture.result.recipe, self.picture.array)
        layer.refresh(thumbnail=False, extent=False)  # a 3D thumbnail scans every voxel
        if first and not self._explorer.cropped:  # else it shows the way around
            self.picture.result.trees.source.layer.visible = False
        self._explorer.changed.emit()

    def _announce(self, result: Result) -> None:
        layer, is_news = self.layer, result is not self._announced
        assert layer is not None
        self._announced, self._has_thumbnail = result, True
        layer.refresh(data_displayed=False, extent=False)  # for the thumbnail
        if is_news:
            layer.events.data(value=layer.data)

    def _check_data(self) -> None:
        """A layer that was given other data is the user's, and no longer what its recipe says."""
        drawing = self._drawing
        if drawing and drawing.layer.data is not drawing.array:
            self._release()
            drawing.layer.metadata.pop(RECIPE, None)
            disown(drawing.layer)

    def _check_listed(self) -> None:
        if (layer := self.layer) is not None and layer not in self._viewer.layers:
            self._release()
            TRANSIENT.discard(layer)
            self._jobs.post(partial(self._uncover, self._explorer.layer))

    def _adopt(self) -> None:
        """Make plain any new layer that shares a result, as one from Convert to Labels does."""
        for layer in self._viewer.layers:
            array, drawing = layer.data, self._drawing
            if isinstance(array, LiveArray) and layer not in TRANSIENT:
                if drawing and array is drawing.array:
                    drawing.hold(LiveArray(array.result))
                disown(layer)
                make_plain(layer, self._jobs, lambda _: None)

    def _uncover(self, source: Layer | None) -> None:
        if self.layer is None and source is not None and source in self._viewer.layers:
            source.visible = True

    def _forget_picture(self) -> None:
        self._jobs.cancel("picture", "pause")
        self.picture = self._requested = None

    def _release(self) -> Image | Labels | None:
        drawing, self._drawing = self._drawing, None
        self._layer_links.clear()
        self._forget_picture()
        self._contrast = self._announced = self.seconds = None
        if drawing:
            drawing.close()
        return drawing.layer if drawing else None

    def _retire(self) -> None:
        """Let go of the trees. The result stays as a plain layer, unless that needs long builds."""
        seen = self.seconds is not None
        self._list_links.clear()
        if (layer := self._release()) is None:
            return
        source = layer.data.result.trees.source.layer

        def settle(plain: bool) -> None:
            if plain:
                disown(layer)
            elif layer in self._viewer.layers:
                self._remove(layer)
                self._uncover(source)

        # Later in either case, because napari may be halfway through removing several layers.
        if seen:
            make_plain(layer, self._jobs, settle)
        else:
            self._jobs.post(partial(settle, False))


def _recipe(result: Result) -> dict[str, Any]:
    """With the user's marks, if any, since then the recipe alone does not make the result."""
    marks = {MARKS: result.marked.notes()} if result.marked.marking else {}
    return result.trees.source.extended(result.recipe).to_dict() | marks


def _options(result: Result) -> tuple[dict[str, Any], str]:
    """The arguments and the kind of a layer for this result."""
    suffix = SUFFIXES[result.recipe.output] + LIVE
    _, options, kind = result.trees.source.layer_data(None, result.recipe, suffix)
    options["metadata"][RECIPE] = _recipe(result)
    if kind == "image":
        options.setdefault("contrast_limits", (0, 1))  # or napari would read the data for them
    return options | {"multiscale": False}, kind


def _form(result: Result) -> tuple[object, ...]:
    """What a layer cannot change while it lives."""
    source = result.trees.source
    return (
        source.identity,
        result.shape,
        result.trees.dtype,
        is_labels(source.layer) and (result.recipe.output, _options(result)[1]),
    )
