import dask.array as da
import numpy as np
import pytest
import xarray

from napari_maxtree.io import Image
from napari_maxtree.io.axes import (
    as_image,
    axis_letters,
    channel_axis,
    common_spacing,
    default_spatial_axes,
)


@pytest.mark.parametrize(
    ("names", "shape", "expected"),
    [
        ("TZYX", None, (-3, -2, -1)),
        ("ZCYX", None, (-4, -2, -1)),
        ("QYX", None, (-3, -2, -1)),
        (["freq", "Stokes", "dec", "ra"], None, (-4, -2, -1)),
        (["position", "y", "x"], None, (-2, -1)),
        ("ZYX", (1, 9, 9), (-2, -1)),
        ("ZYX", (9, 1, 9), (-3, -1)),
        ("QZYX", (5, 1, 9, 9), (-2, -1)),
        ("YX", (1, 1), (-1,)),
        ("ZYX", (1, 9, 9, 3), (-2, -1)),
    ],
)
def test_space(names, shape, expected):
    assert default_spatial_axes(names, shape) == expected


def test_channels():
    assert [channel_axis(names) for names in ("CZYX", "ZCYX", "YXS")] == [-4, -3, None]


@pytest.mark.parametrize(
    ("names", "letters"),
    [
        (["time", "y", "x"], "TYX"),
        (["-4", "-3", "-2", "-1"], "QZYX"),
        (["x", "y", "z"], "XYZ"),
        (["position", "channel", "row", "col"], "PCYX"),
        (["y", "x", "rgb"], "YXS"),
    ],
)
def test_letters(names, letters):
    assert axis_letters(names) == letters


def test_common_spacing():
    assert common_spacing((2, 50, 50), ("micron", "nm", "nm")) == ((2000, 50, 50), "nm")
    assert common_spacing((2, 1), ("pixel", None)) == ((2, 1), "px")
    assert common_spacing((2, 1, 1), ("Hz", "arcsec", "arcsec")) == (None, "px")


def test_an_xarray_is_understood_and_stays_lazy():
    coordinates = {
        "time": np.array([0, 30], "m8[s]"),
        "z": [0, 1, 5],
        "y": ("y", [9, 7, 5, 3], {"units": "micrometer"}),
        "x": ("x", 1 + 0.1 * np.arange(5), {"units": "µm"}),
    }
    image = as_image(xarray.DataArray(da.zeros((2, 3, 4, 5)), coordinates, list(coordinates)))
    assert isinstance(image.data, da.Array)
    assert (image.axes, image.spacing) == ("TZYX", (30, 1, 2, 0.1))
    assert (image.units, image.origin) == (("s", None, "um", "um"), (0, 0, 9, 1))
    assert np.diag(image.direction).tolist() == [1, -1, 1]
    assert as_image(image) is image
    assert as_image(np.zeros(3)) is None
    assert isinstance(as_image(xarray.DataArray(np.zeros((2, 2)))), Image)
