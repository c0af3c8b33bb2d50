"""Which frame and channel of a source the viewer shows, and moving it to another."""

import numpy as np
from napari.components import Dims, ViewerModel
from napari.layers import Image, Layer

from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.widgets.model.source import Source


def _voxel_in_view(source: Source, dims: Dims) -> np.ndarray | None:
    """None while the layer is being removed, or has data of other axes and awaits a rebuild."""
    is_steady = len(source.names) == source.layer.ndim <= len(dims.point)
    return source.voxel_at(dims.point, dims) if is_steady else None


def frame_in_view(source: Source, frames: Frames, dims: Dims) -> Index | None:
    if not frames.others:
        return ()
    if (voxel := _voxel_in_view(source, dims)) is None:
        return None
    return tuple(int(np.clip(voxel[a], 0, frames.shape[a] - 1)) for a in frames.others)


def other_channel_in_view(source: Source, dims: Dims) -> int | None:
    """Of a source that is cut to one channel: the one on show, if that is another."""
    for axis, at in source.channel.items():
        voxel = _voxel_in_view(source, dims)
        if voxel is not None and dims.ndim + axis - len(source.names) not in dims.displayed:
            seen = int(np.clip(at + voxel[axis], 0, source.whole.shape[axis] - 1))
            return None if seen == at else seen
    return None


def show_channel(source: Source, dims: Dims) -> None:
    for axis in source.channel:
        world = source.world_at([0] * len(source.names), dims)
        dims.set_point(axis - len(source.names), world[axis])


def bring_into_view(viewer: ViewerModel, source: Source) -> None:
    """Show the layer, above other images, and move there if it is out of sight."""
    layer, layers, dims = source.layer, viewer.layers, viewer.dims
    layer.visible = True
    covering = [at for at, each in enumerate(layers) if _covers(each)]
    if covering and covering[-1] > layers.index(layer):
        layers.move(layers.index(layer), covering[-1] + 1)
    layers.selection.active = layer
    shape, offset = np.array(source.shape), dims.ndim - len(source.shape)
    voxel, middle = source.voxel_at(dims.point, dims), source.world_at((shape - 1) // 2, dims)
    for axis in dims.not_displayed:
        if axis >= offset and not 0 <= voxel[axis - offset] < shape[axis - offset]:
            dims.set_point(axis, middle[axis - offset])
    shown = [axis - offset for axis in dims.displayed if axis >= offset][-2:]
    corners = np.array([source.world_at(at, dims)[shown] for at in (0 * shape - 0.5, shape - 0.5)])
    camera, sides = viewer.scene.camera, np.ptp(corners, axis=0)
    if dims.ndisplay == 2 and len(shown) == 2 and sides.all():
        zoom = 0.95 * min(np.divide(viewer.canvas.size, sides))
        is_aside = (np.abs(corners.mean(axis=0) - camera.center[-2:]) > sides / 2).any()
        if is_aside or not zoom / 1.5 < camera.zoom:
            camera.center, camera.zoom = (0, *corners.mean(axis=0)), zoom


def _covers(layer: Layer) -> bool:
    return isinstance(layer, Image) and layer.visible
