"""Names a layer's axes, also after napari has split or projected it and forgotten them."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from napari_maxtree.io.axes import axis_letters
from napari_maxtree.io.image import LETTERS, Image
from napari_maxtree.io.units import SPELLINGS, short_unit

if TYPE_CHECKING:
    import napari.layers

SOURCE = "maxtree_source"

# A layer, or what ``as_layer_data_tuple`` says of it with the data under the key "data".
Layer: TypeAlias = "napari.layers.Layer | Mapping[str, Any]"


def layer_axes(layer: Layer, viewer_axis_labels: Sequence[str] = ()) -> tuple[str, ...]:
    """A letter of `Image.axes` for each of a layer's axes, its colour samples aside.

    The first that names them decides: the layer's own labels, an xarray's dimensions, the file
    that the layer stems from, the viewer's labels. Failing all, the last three are Z, Y and X.

    Parameters
    ----------
    layer : napari layer or mapping
        A mapping holds the layer's attributes, with ``"data"`` among them.
    viewer_axis_labels : sequence of str
        ``viewer.dims.axis_labels``.

    Returns
    -------
    tuple of str
        As many letters as the layer has dimensions.

    Examples
    --------
    >>> layer_axes({"data": np.zeros((2, 8, 8)), "axis_labels": ("time", "row", "col")})
    ('T', 'Y', 'X')
    """
    ndim = len(_shape(layer))
    for names in (_get(layer, "axis_labels"), getattr(_finest(layer), "dims", None)):
        if names is not None and _are_names(names, ndim):
            return _letters(names[:ndim])
    source, kept = source_of(layer), _surviving(layer)
    if source is not None and kept is not None:
        return tuple(source.axes[axis] for axis in kept)
    shown = tuple(viewer_axis_labels)[-ndim:]
    return _letters(shown if _are_names(shown, ndim) else [""] * ndim)


def layer_units(layer: Layer) -> tuple[str | None, ...]:
    """The unit of each of a layer's axes, from its file where napari could not keep it.

    Parameters
    ----------
    layer : napari layer or mapping
        As for `layer_axes`.

    Returns
    -------
    tuple of str or None
        Short names; None for pixels.

    Examples
    --------
    >>> layer_units({"data": np.zeros((8, 8)), "units": ("micrometer", "pixel")})
    ('um', None)
    """
    ndim = len(_shape(layer))
    units = [short_unit(unit) for unit in _get(layer, "units") or [None] * ndim]
    source, kept = source_of(layer), source_axes(layer)
    if source is not None and kept is not None:
        forgotten = not _are_names(_get(layer, "axis_labels"), ndim)
        for i, (axis, same) in enumerate(zip(kept, _same_scale(layer, kept), strict=True)):
            if units[i] is None and (source.units[axis] not in SPELLINGS or (forgotten and same)):
                units[i] = source.units[axis]
    return tuple(units)


def source_of(layer: Layer) -> Image | None:
    """The outline of the image that a layer was read or made from."""
    source = (_get(layer, "metadata") or {}).get(SOURCE)
    return source if isinstance(source, Image) else None


def source_axes(layer: Layer) -> list[int] | None:
    """Where a layer's axes are in its source, unless it was cropped or they were renamed."""
    return _surviving(layer, "".join(layer_axes(layer)))


def _surviving(layer: Layer, letters: str | None = None) -> list[int] | None:
    source, shape = source_of(layer), _shape(layer)
    if source is None:
        return None

    def fits(axis: int, length: int) -> bool:
        # A result for one channel or frame keeps that axis, and its name.
        one = length == 1 and letters is not None and source.axes[axis] not in "YX"
        return one or length == source.shape[axis]

    fitting = [
        list(kept)
        for kept in combinations(range(len(source.axes.removesuffix("S"))), len(shape))
        if all(map(fits, kept, shape))
        and letters in (None, "".join(source.axes[axis] for axis in kept))
    ]
    # Split Stack keeps the scales of the other axes, and takes the first axis away.
    return max(fitting, key=lambda kept: (sum(_same_scale(layer, kept)), kept), default=None)


def _same_scale(layer: Layer, kept: list[int]) -> np.ndarray:
    source, scale = source_of(layer), _get(layer, "scale")
    assert source is not None
    return np.isclose(np.take(source.spacing, kept), 1 if scale is None else scale, 1e-6, 0)


def _get(layer: Layer, name: str) -> Any:
    return layer.get(name) if isinstance(layer, Mapping) else getattr(layer, name, None)


def _finest(layer: Layer) -> Any:
    return _get(layer, "data")[0] if _get(layer, "multiscale") else _get(layer, "data")


def _shape(layer: Layer) -> tuple[int, ...]:
    shape = tuple(map(int, _finest(layer).shape))
    return shape[:-1] if _get(layer, "rgb") else shape


def _are_names(labels: Sequence[object] | None, ndim: int) -> bool:
    """False for numbers such as "-1", "axis 0" and "dim_0", which stand in for names."""
    if labels is None or len(labels) < ndim:
        return False
    return any(str(name).strip("-_ 0123456789") not in ("", "axis", "dim") for name in labels)


def _letters(names: Sequence[object]) -> tuple[str, ...]:
    own = tuple(map(str, names))
    distinct = [name for name in own if name not in ("P", "Q")]
    ours = set(own) <= set(LETTERS) - {"S"} and len(set(distinct)) == len(distinct)
    return own if ours else tuple(axis_letters(own).replace("S", "P"))
