"""Shows the selected node or object in the image, and brings it into view."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from napari_maxtree.widgets.model.browser import Browser, Selection
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.layer_watch import TRANSIENT
from napari_maxtree.widgets.model.links import Links
from napari_maxtree.widgets.model.objects import Objects
from napari_maxtree.widgets.model.slicing import Slicing

NAME = "Max-tree selection"
COLOUR = "#ffb000"
_AMBER = {"name": "max-tree selection", "colors": [COLOUR + "00", COLOUR + "ff"]}
_WHITE = {"name": "max-tree selection in 3D", "colors": ["#ffffff00", "#ffffffff"]}


class Highlight:
    """The layer holds only the node's bounding box, so it is small for all but huge nodes."""

    def __init__(
        self,
        explorer: Explorer,
        browser: Browser,
        objects: Objects,
        remove: Callable[[Layer], None],
    ) -> None:
        self._remove = remove
        self._explorer, self._browser, self._viewer = explorer, browser, explorer.viewer
        self._objects = objects
        self.layer: Image | None = None
        self._shown: Selection | None = None
        self._placement: dict[str, Any] = {}
        self._links = Links()
        explorer.changed.connect(self._follow)

    def _follow(self) -> None:
        selection = self._objects.selection
        if self.layer is not None and self._explorer.trees is None:
            # Later, because napari may be halfway through removing several layers.
            self._explorer.jobs.post(partial(self._remove, self.layer))
            self.layer = None
            self._links.clear()
        if selection is self._shown:
            return
        self._shown = selection
        if selection is not None:
            self._show(selection)
        elif self.layer is not None:  # emptied, since napari is slow to remove and add one
            self.layer.data = np.zeros((1,) * self.layer.ndim, np.uint8)
            self.layer.visible = False

    def _show(self, selection: Selection) -> None:
        explorer, layers = self._explorer, self._viewer.layers
        assert explorer.trees is not None
        source, frames = explorer.trees.source, explorer.trees.frames
        mask, start = selection.mask.view(np.uint8), [side.start for side in selection.box]
        if not Slicing(source.layer, self._viewer.dims).upright:
            mask, start = np.zeros(frames.frame_shape, np.uint8), [0] * len(start)
            mask[selection.box] = selection.mask
        mask, corner = np.expand_dims(mask, frames.others), frames.key(explorer.index, start)
        placement = source.placement(corner)
        if self.layer is not None and self.layer in layers:
            if not self.layer.visible:  # first: a hidden layer keeps its old extent
                self.layer.visible = True
            for name in ("scale", "translate", "rotate", "shear", "affine"):
                # Each setter makes napari slice again.
                if not np.array_equal(self._placement[name], placement[name]):
                    setattr(self.layer, name, placement[name])
            self.layer.data = mask
            if layers[-1] is not self.layer:
                layers.move(layers.index(self.layer), len(layers))
        else:
            chosen = list(layers.selection)
            self.layer = Image(
                mask,
                name=NAME,
                rgb=False,
                colormap=_AMBER,
                contrast_limits=(0, 1),
                projection_mode="none",
                blending="translucent_no_depth",  # in 3D, also behind or inside solid labels
                **placement,
            )
            TRANSIENT.add(self.layer)
            self._links.clear()
            self._links.add(self._viewer.dims.events, "ndisplay", self._tint)
            layers.append(self.layer)
            layers.selection = chosen
        self._placement = placement
        self._tint()
        chooser = self._objects if self._objects.picked.value else self._browser
        if not chooser.clicked and self._viewer.dims.ndisplay == 2:
            middle = frames.key(explorer.index, selection.middle)
            self._visit(source.world_at(middle, self._viewer.dims))

    def _tint(self) -> None:
        """An object is to be judged through it, but in 3D a tint is lost among solid colours."""
        assert self.layer is not None
        is_object, is_solid = bool(self._objects.picked.value), self._viewer.dims.ndisplay == 3
        self.layer.colormap = _WHITE if is_object and is_solid else _AMBER
        self.layer.opacity = 0.3 if is_object and not is_solid else 0.7

    def _visit(self, world: np.ndarray) -> None:
        dims, camera = self._viewer.dims, self._viewer.scene.camera
        point = np.array(dims.point, float)
        point[-len(world) :] = world
        dims.set_point(dims.not_displayed, point[list(dims.not_displayed)])
        target = point[list(dims.displayed)]
        reach = np.array(self._viewer.canvas.size) / (2 * camera.zoom)
        if len(target) == 2 and (np.abs(target - camera.center[-2:]) > reach).any():
            camera.center = (camera.center[0], *target)
