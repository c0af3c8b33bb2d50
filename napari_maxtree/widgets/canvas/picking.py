"""A click on the canvas, in slice or 3D view, selects the structure under the cursor."""

from collections.abc import Iterator

import numpy as np
from napari.components import ViewerModel
from vispy.app import MouseEvent

from napari_maxtree.widgets.canvas.live_layer import LiveLayer
from napari_maxtree.widgets.model.browser import Browser
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.objects import Found, Objects
from napari_maxtree.widgets.model.slicing import Slicing
from napari_maxtree.widgets.model.source import Source

_SLIP = 3  # screen pixels that a click may move


class Picking:
    def __init__(
        self, explorer: Explorer, browser: Browser, live: LiveLayer, objects: Objects
    ) -> None:
        self._explorer, self._browser, self._live = explorer, browser, live
        self._objects = objects
        explorer.viewer.mouse_drag_callbacks.append(self._pressed)

    def close(self) -> None:
        self._explorer.viewer.mouse_drag_callbacks.remove(self._pressed)

    def _pressed(self, viewer: ViewerModel, event: MouseEvent) -> Iterator[None]:
        active = viewer.layers.selection.active
        editing = active is not None and active.mode != "pan_zoom"
        if event.button != 1 or event.modifiers or editing or not self._browser.picking:
            return
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - start).max() > _SLIP:
                return
            yield
        self._pick(event)

    def _pick(self, event: MouseEvent) -> None:
        explorer = self._explorer
        if explorer.trees is None or explorer.trees.source.layer.ndim != len(
            explorer.trees.frames.shape
        ):
            return
        source, frames, dims = explorer.trees.source, explorer.trees.frames, explorer.viewer.dims
        if dims.ndisplay == 3 and len(frames.shape) >= 3:
            voxel = self._along_ray(source, event)
        else:
            voxel = source.voxel_at(event.position, dims)
        if voxel is None or ((voxel < 0) | (voxel >= frames.shape)).any():
            self._browser.pick_nothing()
            return
        index = tuple(voxel[list(frames.others)].tolist())
        if index != explorer.index:  # several frames are in view
            axes = [axis - len(voxel) for axis in frames.others]
            dims.set_point(axes, source.world_at(voxel, dims)[axes])
        self._browser.pick(index, tuple(voxel[list(frames.spatial)].tolist()))

    def _along_ray(self, source: Source, event: MouseEvent) -> np.ndarray | None:
        """The most extreme voxel under the cursor, which is the one that a projection shows."""
        layer, picture, found = self._live.layer, self._live.picture, self._objects.found.value
        if layer is None or (picture is None and found is None):
            return None
        extra = len(event.position) - layer.ndim
        shown = [axis - extra for axis in event.dims_displayed]
        if min(shown) < 0:
            return None
        dims = self._explorer.viewer.dims
        units = Slicing(layer, dims).units
        place, way = (np.array(v)[extra:] / units for v in (event.position, event.view_direction))
        near, far = layer.get_ray_intersections(place, way, shown)
        if near is None or far is None:
            return None
        points = np.linspace(near, far, 2 * int(np.abs(far - near).max()) + 2)
        voxels = np.tile(source.voxel_at(dims.point, dims), (len(points), 1))
        last = np.array(source.shape)[shown] - 1  # on the other axes, napari's ends are no voxels
        voxels[:, shown] = np.clip(np.rint(points[:, shown]), 0, last)
        if found is not None:
            return self._first_object(found, voxels)
        assert picture is not None
        sides = [source.shape[axis] for axis in sorted(shown)]
        if picture.array.size % np.prod(sides):  # still the picture of the slice view
            return None
        values = picture.array[
            tuple(
                voxels[:, axis] if axis in shown else 0
                for axis in range(layer.ndim)
                if axis in shown or picture.array.ndim == layer.ndim
            )
        ].astype(float)
        recipe = picture.result.recipe
        sign = -1 if (recipe.kind, recipe.output) == ("min", "filtered") else 1
        return voxels[np.nan_to_num(sign * values, nan=-np.inf).argmax()]

    def _first_object(self, found: Found, voxels: np.ndarray) -> np.ndarray:
        """The nearest, as napari draws labels; where there is none, the most extreme voxel."""
        tree, frames = found.tree, found.result.trees.frames
        voxels = np.clip(voxels, 0, np.array(frames.shape) - 1)
        along = tuple(voxels[:, axis] for axis in frames.spatial)
        if (hit := found.labels[along] != 0).any():
            return voxels[hit.argmax()]
        levels = tree.level[tree.node_map[along]]
        return voxels[levels.argmax() if tree.kind == "max" else levels.argmin()]
