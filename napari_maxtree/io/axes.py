"""What the names and units of axes mean: the one place that decides, for files and layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_maxtree.io.image import SPATIAL, Image
from napari_maxtree.io.units import METRES, factor, short_unit

_WORDS = {
    "T": "t time times timepoint timepoints frame frames epoch",
    "C": "c ch chan channel channels stokes pol polarization polarisation band bands lifetime",
    "Z": "z depth plane planes pln slice slices",
    "Y": "y row rows lat latitude dec",
    "X": "x col cols column columns lon longitude ra",
    "S": "s rgb rgba colour color",
    "P": "p position positions series scene tile well fov view batch",
}
_LETTER = {word: letter for letter, words in _WORDS.items() for word in words.split()}


def _meanings(names: Sequence[object]) -> list[str]:
    """A letter per name, which may repeat."""
    return [_LETTER.get(str(name).strip().lower(), "Q") for name in names]


def default_spatial_axes(
    names: Sequence[object], shape: Sequence[int] | None = None
) -> tuple[int, ...]:
    """The axes that a tree joins: Z, Y and X, or the last three that may be space.

    Parameters
    ----------
    names : sequence of str
        A letter or a word per axis, in either case, such as "T", "time" or "stokes".
    shape : sequence of int, optional
        The axes' lengths. An axis of length 1 is then not space, though one axis always stays.

    Returns
    -------
    tuple of int
        One to three ascending positions, counted from the end of `names`.

    Examples
    --------
    >>> default_spatial_axes("ZCYX")
    (-4, -2, -1)
    >>> default_spatial_axes(["z", "y", "x"], (1, 64, 64))
    (-2, -1)
    """
    meanings = _meanings(names)
    axes = range(-len(meanings), 0)
    named = [axis for axis in axes if meanings[axis] in "ZYX"]
    possible = [axis for axis in axes if meanings[axis] in "ZYXQ"]
    chosen = (named if len(named) >= 3 else possible or list(axes))[-3:]
    if shape is not None:
        chosen = [axis for axis in chosen if shape[len(meanings) + axis] != 1] or chosen[-1:]
    return tuple(chosen)


def channel_axis(names: Sequence[object]) -> int | None:
    """The axis that holds channels or Stokes planes. Colour samples (S) do not count.

    Parameters
    ----------
    names : sequence of str
        A letter or a word per axis.

    Returns
    -------
    int or None
        Its position, counted from the end of `names`.

    Examples
    --------
    >>> channel_axis(["time", "channel", "y", "x"])
    -3
    """
    meanings = _meanings(names)
    return meanings.index("C") - len(meanings) if "C" in meanings else None


def axis_letters(names: Sequence[object]) -> str:
    """The letters of `Image.axes` for axes with these names.

    Unknown axes that `default_spatial_axes` takes for space get the free ones of Z, Y and X.

    Parameters
    ----------
    names : sequence of str
        A letter or a word per axis.

    Returns
    -------
    str
        A letter per axis.

    Examples
    --------
    >>> axis_letters(["time", "dim_1", "dim_2"])
    'TYX'
    """
    meanings = _meanings(names)
    letters = ["Q"] * len(meanings)
    for axis in reversed(range(len(meanings))):
        if meanings[axis] not in letters:
            letters[axis] = meanings[axis]
        elif meanings[axis] in "TCSP":  # a second axis of its kind is no space either
            letters[axis] = "P"
    for axis in reversed(default_spatial_axes(names)):
        if letters[axis] == "Q":
            letters[axis] = next((free for free in "XYZ" if free not in letters), "Q")
    return "".join(letters)


def common_spacing(
    spacing: Sequence[float], units: Sequence[object]
) -> tuple[tuple[float, ...] | None, str]:
    """The voxel sizes of some axes in one unit: that of the last axis.

    Parameters
    ----------
    spacing : sequence of float
        A voxel's size along each axis.
    units : sequence of str or None
        The unit of each size, in any spelling.

    Returns
    -------
    spacing : tuple of float or None
        None where the units differ in kind, as in a cube of arcseconds by km/s, whose shapes
        are best measured in voxels.
    unit : str
        Its short name; "px" if there is none.

    Examples
    --------
    >>> common_spacing((0.5, 100, 100), ("µm", "nm", "nm"))
    ((500.0, 100.0, 100.0), 'nm')
    >>> common_spacing((2, 1, 1), ("km/s", "arcsec", "arcsec"))
    (None, 'px')
    """
    short = [short_unit(unit) for unit in units]
    known = set(short) - {None}
    if len(known) > 1 and not known <= set(METRES):
        return None, "px"
    pairs = zip(spacing, short, strict=True)
    return tuple(float(step) * factor(unit, short[-1]) for step, unit in pairs), short[-1] or "px"


def as_image(data: object) -> Image | None:
    """The `Image` that some data is, if it says what its axes are.

    Parameters
    ----------
    data : Image, xarray.DataArray or array
        An xarray's dimensions name the axes. Its evenly spaced coordinates give spacing and
        origin, and their ``units`` attributes the units. Lazy data stays lazy.

    Returns
    -------
    Image or None
        None for a bare array.

    Examples
    --------
    >>> as_image(np.zeros((4, 4))) is None
    True
    """
    if isinstance(data, Image):
        return data
    if not all(hasattr(data, name) for name in ("dims", "coords", "data")):
        return None
    labelled: Any = data
    axes = axis_letters(labelled.dims)
    found = [_sampling(labelled.coords, name) for name in labelled.dims]
    signs = [np.sign(step) for (step, _, _), a in zip(found, axes, strict=True) if a in SPATIAL]
    return Image(
        labelled.data,
        axes,
        tuple(abs(step) for step, _, _ in found),
        tuple(unit for _, unit, _ in found),
        tuple(start for _, _, start in found),
        np.diag(signs).tolist() if -1 in signs else None,
    )


def _sampling(coordinates: Any, name: object) -> tuple[float, str | None, float]:
    """Step, unit and start of an xarray's coordinate, if it is evenly spaced."""
    if name in coordinates:
        values, attributes = np.asarray(coordinates[name]), coordinates[name].attrs
        unit = attributes.get("units", attributes.get("unit"))
        if values.dtype.kind in "mM" and values.size:
            values, unit = (values - values[0]) / np.timedelta64(1, "s"), "s"
        if values.dtype.kind in "uif" and values.size > 1:
            values = values.astype(float)
            step = (values[-1] - values[0]) / (values.size - 1)
            if 0 < abs(step) < np.inf and np.allclose(np.diff(values), step, rtol=1e-2, atol=0):
                return float(f"{step:.12g}"), unit, float(values[0])
    return 1.0, None, 0.0
