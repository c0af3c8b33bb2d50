import numpy as np
import pytest
from skimage.filters import threshold_otsu

from napari_maxtree.recipe.tasks import estimates
from napari_maxtree.recipe.tasks.tally import Tally


def contrast(frame):
    return estimates.contrast_in(estimates.patches(frame))


ALL = [estimates.noise, estimates.background, estimates.deviation, contrast]


def scene(shape, sigma=5.0):
    """Stripes of contrast 60 on 100, which fill a tenth."""
    bright = np.indices(shape)[-1] % 200 < 20
    return 100 + 60 * bright + np.random.default_rng(0).normal(0, sigma, shape)


@pytest.mark.parametrize("shape", [(20_000,), (1, 20_000), (200, 400), (3, 70, 400), (9, 300, 400)])
@pytest.mark.parametrize("flaw", [None, np.nan, np.inf, 60_000])
def test_estimates_find_what_was_put_in(shape, flaw):
    image = scene(shape)
    if flaw:
        image.flat[::997] = flaw
    found = [estimate(image) for estimate in ALL]
    assert found == pytest.approx([5, 100, 5, 60], rel=0.06)


def test_noise_ignores_slopes_and_zeroed_parts():
    image = scene((200, 400)) + 7 * np.arange(400)
    image[:150] = 0
    assert estimates.noise(image) == pytest.approx(5, rel=0.06)


def test_noise_below_one_grey_level():
    counts = np.random.default_rng(0).poisson(0.3, (200, 200)).astype(np.uint8)
    assert estimates.noise(counts) == pytest.approx(counts.std(), rel=0.06)


def test_a_drawing_has_no_noise_and_noise_has_no_contrast():
    y, x = np.indices((200, 200)) % 50 - 25
    assert estimates.noise(y**2 + x**2 < 200) == 0
    assert contrast(np.random.default_rng(0).normal(0, 1, (200, 200))) < 1


@pytest.mark.parametrize("estimate", ALL)
def test_estimates_follow_scale_and_offset(estimate):
    image = scene((100, 400)).astype(np.uint8)
    offset = -7 * (estimate is estimates.background)
    assert estimate(image * 1e-3 - 7) == pytest.approx(estimate(image) * 1e-3 + offset, rel=1e-3)


@pytest.mark.parametrize("estimate", ALL)
@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (2, 2), (30, 1), (2, 2, 2), (40, 40)])
@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_field_gives_zero(estimate, shape, value):
    assert estimate(np.full(shape, value)) == 0


def test_otsu_splits_as_scikit_image_does():
    image = scene((100, 400), 15).astype(np.uint8)
    assert estimates.otsu(image.astype(float)) == threshold_otsu(image) + 0.5


@pytest.mark.parametrize("scale", [1, 0.37, 1e6])  # counted, and sorted for two reasons
@pytest.mark.parametrize("size", [1, 2, 7, 500])
def test_a_tally_has_numpys_quantiles(scale, size):
    known = np.random.default_rng(size).integers(-20, 90, size) * float(scale)
    tally = Tally.of(np.append(known, np.nan))
    np.testing.assert_array_equal(np.repeat(*tally), np.sort(known))
    for share in (0, 0.02, 0.5, 0.75, 1):
        assert tally.quantile(share) == pytest.approx(np.quantile(known, share))
        assert tally.quantile(share, between=False) == np.quantile(known, share, method="lower")
