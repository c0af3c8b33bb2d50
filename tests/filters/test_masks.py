import numpy as np
import pytest
from scipy import ndimage

from napari_maxtree.filters.masks import connectivity_mask


@pytest.mark.parametrize("radius", [1, 2, 4, 6, 30])
@pytest.mark.parametrize(
    ("how", "kind", "reference"),
    [
        ("bridge", "max", ndimage.grey_closing),
        ("split", "max", ndimage.grey_opening),
        ("bridge", "min", ndimage.grey_opening),
        ("split", "min", ndimage.grey_closing),
    ],
)
def test_masks_equal_scipy(how, kind, reference, radius):
    image = np.random.default_rng(radius).integers(-999, 999, (5, 17, 23))
    size = (2 * round(radius / 3) + 1, 2 * radius + 1, 2 * radius + 1)
    mask = connectivity_mask(image, how, radius, kind, (3, 1, 1))
    np.testing.assert_array_equal(mask, reference(image, size, mode="nearest"))


def test_wide_integers_stay_exact_and_nan_does_not_spread():
    wide = np.array([2**63 + 1, 0, 2**63 + 1], np.uint64)
    assert connectivity_mask(wide, "bridge", 1, "max", None).tolist() == [2**63 + 1] * 3
    gaps = np.array([3, 0, 3, np.nan, 3])
    mask = connectivity_mask(gaps, "bridge", 1, "max", None)
    np.testing.assert_array_equal(mask, [3, 3, 3, np.nan, 3])
