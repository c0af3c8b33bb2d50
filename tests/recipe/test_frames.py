import numpy as np
import pytest

from napari_maxtree.io.axes import default_spatial_axes
from napari_maxtree.recipe.frames import grey


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("TZCYX", (-4, -2, -1)),
        ("CYX", (-2, -1)),
        ("QYX", (-3, -2, -1)),
        ("ZQYX", (-4, -2, -1)),
        (("x", "y", "z", "Time"), (-4, -3, -2)),
        (("-4", "-3", "-2", "-1"), (-3, -2, -1)),
        ("T", (-1,)),
    ],
)
def test_spatial_axes_from_names(names, expected):
    assert default_spatial_axes(names) == expected


def test_the_luminance_of_grey_is_that_grey():
    values = np.arange(65536, dtype=np.uint16)
    colour = np.stack([values, values, values, values[::-1]], axis=-1)
    np.testing.assert_array_equal(grey(colour, "luminance"), values, strict=True)
