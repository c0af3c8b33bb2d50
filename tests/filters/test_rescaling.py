import numpy as np
import pytest

from napari_maxtree.filters.steps import Rescale


def test_the_range_becomes_16_bits_and_nan_the_background():
    frame = np.array([-np.inf, -1e308, 10, 11, 15, 16, np.inf, np.nan])
    assert Rescale(10, 15).apply(frame).tolist() == [0, 0, 0, 13107, 65535, 65535, 65535, 0]
    assert Rescale(10, 15).apply(frame, kind="min")[-1] == 65535
    assert Rescale(-128, 127).apply(np.int8([-128, 0, 127])).tolist() == [0, 128 * 257, 65535]


@pytest.mark.parametrize("limits", [(1, 1), (2, 1), (-1e308, 1e308)])
def test_an_empty_or_endless_range_is_refused(limits):
    with pytest.raises(ValueError, match="low must be below high"):
        Rescale(*limits)
