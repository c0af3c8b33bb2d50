import numpy as np
import pytest
from scipy import ndimage

from napari_maxtree.objects.finishing import Trim


@pytest.mark.parametrize("shape", [(300,), (30, 40), (8, 12, 14)])
@pytest.mark.parametrize(("kind", "sign"), [("max", 1), ("min", -1)])
def test_trim_equals_its_definition(shape, kind, sign):
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 1)
    image /= image.std()
    labels, count = ndimage.label(image > 0.5)
    strong = np.zeros(shape, bool)
    for number in range(1, count + 1):
        own = labels == number
        strong |= own & (image >= image[ndimage.binary_dilation(own) & ~own].max() + 0.7)
    pieces, _ = ndimage.label(strong)
    expected, count = ndimage.label(strong & (np.bincount(pieces.ravel()) >= 2)[pieces])
    assert count > 3
    np.testing.assert_array_equal(Trim(0.7, 2).apply(labels, sign * image, kind=kind), expected)
