"""A layer's voxel size and axis names, as text that the user can type."""

import re

import numpy as np

from napari_maxtree.io.image import LETTERS
from napari_maxtree.io.units import METRES, short_unit
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.scale import number_text, parse_number

_UNITS = (*METRES, "arcsec", "deg")
_NAMES = LETTERS.replace("S", "").replace("Q", "")


def voxel_size(explorer: Explorer) -> str:
    source, spacing = explorer.source, explorer.recipe.spacing
    if source is None or spacing is None:
        return ""
    return f"{' × '.join(map(number_text, spacing))} {source.unit(explorer.spatial_axes)}"


def set_voxel_size(explorer: Explorer, text: str) -> None:
    """Such as "0.5 0.2 0.2 um"; one number serves all axes. The layer's own scale is changed."""
    source, axes = explorer.source, explorer.spatial_axes
    if source is None:
        return
    numbers, name = re.fullmatch(r"(.*?)([^\W\d_]*)\s*", text, re.DOTALL).groups()  # type: ignore[union-attr]
    unit = short_unit(name or source.unit(axes))
    if unit is not None and unit not in _UNITS:
        raise ValueError(f"{name!r} is no unit of length: use px, {', '.join(_UNITS)}")
    sizes = [parse_number(part) or 0 for part in re.split(r"[\s×x*;]+|,\s+", numbers) if part]
    if len(sizes) not in (1, len(axes)) or not all(0 < size < np.inf for size in sizes):
        names = " ".join(source.names[axis] for axis in axes)
        raise ValueError(f"Give one size above 0, or one each for {names}, and a unit.")
    layer = source.layer
    scale, units = np.array(layer.scale, float), [str(each) for each in layer.units]
    scale[axes] = np.sign(scale[axes]) * sizes / np.take(source.step, axes)
    for axis in axes:
        units[axis] = unit or "pixel"
    dims, voxel = (
        explorer.viewer.dims,
        source.voxel_at(explorer.viewer.dims.point, explorer.viewer.dims),
    )
    layer.scale, layer.units = scale, tuple(units)
    explorer.recalibrated()
    explorer.viewer.reset_view()
    dims.set_point(range(-len(voxel), 0), source.world_at(voxel, dims))  # the same slice as before


def axis_names(explorer: Explorer) -> str:
    return " ".join(explorer.source.names).replace("Q", "?") if explorer.source else ""


def set_axis_names(explorer: Explorer, text: str) -> None:
    source = explorer.source
    if source is None:
        return
    names = re.sub(r"[\s,]+", "", text).upper()
    if len(names) != len(source.names) or len(set(names) & set(_NAMES)) != len(names):
        raise ValueError(
            f"Name each of the {len(source.names)} axes with another letter: T for time, "
            "C for channels, P for positions, and Z, Y and X for space."
        )
    if not set(names) & set("ZYX"):
        raise ValueError("At least one axis must be Z, Y or X.")
    source.layer.axis_labels = tuple(names)
    explorer.recalibrated(new_axes=True)
