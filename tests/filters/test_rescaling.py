import numpy as np
import pytest

from napari_maxtree.filters.steps import Rescale


def test_the_range_becomes_16_bits_and_nan_stays():
    frame = np.array([-np.inf, -1e308, 10, 11, 15, 16, np.inf, np.nan])
    expected = np.float32([np.nan, 0, 0, 13107, 65535, 65535, np.nan, np.nan])
    np.testing.assert_array_equal(Rescale(10, 15).apply(frame), expected, strict=True)
    assert Rescale(15, 10).apply(frame[2:5]).tolist() == [65535, 52428, 0]
    assert Rescale(-128, 127).apply(np.int8([-128, 0, 127])).tolist() == [0, 128 * 257, 65535]


@pytest.mark.parametrize("limits", [(1, 1), (-1e308, 1e308)])
def test_an_empty_or_endless_range_is_refused(limits):
    with pytest.raises(ValueError, match="low and high must differ"):
        Rescale(*limits)
