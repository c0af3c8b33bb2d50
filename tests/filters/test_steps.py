import numpy as np
import pytest
from scipy import ndimage

from napari_maxtree.filters import smoothing
from napari_maxtree.filters.steps import STEPS, BandPass, Despike, Flatten, Ridges, Smooth
from napari_maxtree.scheduling.team import Team

SHAPES = [(1,), (200,), (1, 9), (31, 2), (23, 40), (1, 1, 5), (7, 19, 26)]


def cases(seed, dtype, gaps=False):
    rng = np.random.default_rng(seed)
    for shape in SHAPES:
        image = (rng.random(shape) * 250 - 100 * (np.dtype(dtype).kind != "u")).astype(dtype)
        if gaps:
            where = rng.integers(image.size, size=image.size // 500 + 3)
            image.flat[where] = np.resize([np.nan, np.inf, -np.inf], len(where))
        yield image, rng.choice([1.0, 1.3, 3.0], len(shape))


@pytest.mark.parametrize("sigma", [0, 0.1, 0.7, 2.5, 30])
@pytest.mark.parametrize("dtype", ["u1", ">i2", "f4", "f8"])
def test_smooth_equals_scipy(dtype, sigma):
    for image, spacing in cases(0, dtype):
        expected = ndimage.gaussian_filter(image.astype(float), sigma * spacing.min() / spacing)
        result = Smooth(sigma).apply(image, spacing)
        assert result.dtype == Smooth(sigma).result_type(dtype) == image.dtype.newbyteorder("=")
        error = {"f4": 1e-5, "f8": 1e-11}.get(dtype, 0.5 + 1e-9)
        np.testing.assert_allclose(result, expected, rtol=0, atol=error)


def test_smooth_averages_the_known_voxels_only():
    for image, _ in cases(1, "f8", gaps=True):
        known = np.isfinite(image)
        sums, weights = (
            ndimage.gaussian_filter(x, 1.5) for x in (np.where(known, image, 0), 1.0 * known)
        )
        expected = np.divide(sums, weights, out=image.copy(), where=known)
        np.testing.assert_allclose(Smooth(1.5).apply(image), expected, atol=1e-11)
    flat = np.full((9, 9), 0.1, np.float32)
    flat[3:5, 4] = np.nan
    np.testing.assert_array_equal(Smooth(2).apply(flat), flat)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u8", "i8", "f2", "f4", "f8"])
def test_smooth_does_not_overflow(dtype):
    limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
    for value in (limits.min, limits.max):
        result = Smooth(1.1).apply(np.full((4, 5), value, dtype))
        np.testing.assert_allclose(result.astype(float), float(value), rtol=1e-15)


def test_a_binary_image_stays_binary_when_smoothed():
    image = np.random.default_rng(0).random((20, 20)) < 0.5
    expected = ndimage.gaussian_filter(1.0 * image, 1) > 0.5
    np.testing.assert_array_equal(Smooth(1).apply(image), expected, strict=True)


@pytest.mark.parametrize("radius", [1, 2, 5, 14, 60])
@pytest.mark.parametrize("kind", ["max", "min"])
@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "f2", "f8"])
def test_flatten_equals_scipy(dtype, kind, radius):
    for image, spacing in cases(2, "u1" if dtype == "?" else dtype):
        image = image > 60 if dtype == "?" else image
        size = 2 * np.rint(radius * spacing.min() / spacing).astype(int) + 1
        reference = ndimage.grey_opening if kind == "max" else ndimage.grey_closing
        expected = image - reference(image.astype(float), tuple(size), mode="nearest")
        result = Flatten(radius).apply(image, spacing, kind)
        assert result.dtype == Flatten(radius).result_type(dtype, kind)
        np.testing.assert_array_equal(result, expected.astype(result.dtype))
        np.testing.assert_allclose(result, expected, rtol=1e-7)


def test_flatten_skips_what_is_not_finite():
    for image, _ in cases(3, "f8", gaps=True):
        known = np.isfinite(image)
        lowest = ndimage.minimum_filter(np.where(known, image, 999), 5, mode="nearest")
        expected = np.where(known, image - ndimage.maximum_filter(lowest, 5, mode="nearest"), image)
        np.testing.assert_array_equal(Flatten(2).apply(image), expected)
        np.testing.assert_array_equal(Flatten(2).apply(-image, kind="min"), -expected)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u8", "i8"])
def test_flatten_does_not_overflow(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    assert Flatten(1).apply(np.array([low, high, low], dtype)).tolist() == [0, high - low, 0]
    dark = Flatten(1).apply(np.array([high, low, high, high - 1, high], dtype), kind="min")
    assert dark.tolist() == [0, max(low - high, -(2**63)), 0, -1, 0]


def test_flatten_keeps_floats_finite():
    most = np.finfo(float).max
    assert Flatten(1).apply(np.array([-most, most, -most])).tolist() == [0, most, 0]


@pytest.mark.parametrize(
    "step",
    [
        Smooth(0.6),
        Smooth(1.4, 0.1),
        Flatten(1),
        Flatten(3),
        Ridges(2, 0.4),
        BandPass(0.7),
        Despike(0.2),
    ],
    ids=repr,
)
@pytest.mark.parametrize(("dtype", "gaps"), [("u1", False), ("f4", True), ("f8", True)])
def test_a_chunk_with_its_halo_gives_the_same_bits(step, dtype, gaps, monkeypatch):
    monkeypatch.setattr(smoothing, "_SLAB", 50)
    monkeypatch.setattr(smoothing, "_PRODUCTS", 500)
    rng = np.random.default_rng(4)
    for image, spacing in cases(5, dtype, gaps):
        kind = rng.choice(["max", "min"])
        with Team(3) as team:
            whole = step.apply(image, spacing, kind, team)
        for _ in range(15):
            starts = rng.integers(image.shape)
            stops = starts + rng.integers(1, 6, image.ndim)
            first = np.maximum(starts - step.reach(spacing), 0)
            chunk = image[tuple(map(slice, first, stops + step.reach(spacing)))]
            with Team(1) as team:
                part = step.apply(chunk, spacing, kind, team)
            part = part[tuple(map(slice, starts - first, stops - first))]
            assert part.tobytes() == whole[tuple(map(slice, starts, stops))].tobytes()


@pytest.mark.parametrize(
    "step", [Smooth(1), Flatten(4), Ridges(4, 0.3), BandPass(1), Despike()], ids=repr
)
def test_progress_and_cancelling(step):
    image = np.zeros((50, 256, 256), np.uint8)
    seen = []
    with Team(1, seen.append) as team:
        step.apply(image, None, "max", team)
    assert seen == sorted(seen) and seen[0] < 0.2 and seen[-1] == pytest.approx(1)

    def cancel(done):
        if done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Team(1, cancel) as team:
        step.apply(image, None, "max", team)


@pytest.mark.parametrize("value", [-1, 1e9, np.nan, "3", None])
@pytest.mark.parametrize(
    ("name", "words"), [("smooth", "Smooth: sigma"), ("flatten", "Flatten: radius")]
)
def test_a_bad_number_is_refused_by_name(name, words, value):
    with pytest.raises(ValueError, match=words):
        STEPS[name](value)


def test_precision_keeps_fractions_of_a_grey_level():
    for image, _ in cases(6, "u1"):
        exact = ndimage.gaussian_filter(1.0 * image, 1)
        expected = (np.rint(8 * exact) / 8).astype(np.float32)
        np.testing.assert_array_equal(Smooth(1, 0.125).apply(image), expected, strict=True)
        for unrounded in (0, 1e-320):
            np.testing.assert_allclose(Smooth(1, unrounded).apply(image), exact, rtol=1e-6)


@pytest.mark.parametrize("sigma", [0, 1.2])
def test_band_pass_equals_scipy(sigma):
    for image, spacing in cases(7, "u1"):
        sigmas = sigma * spacing.min() / spacing
        narrow, wide = (ndimage.gaussian_filter(1.0 * image, k * sigmas) for k in (1, 1.6))
        result = BandPass(sigma).apply(image, spacing)
        assert result.dtype == BandPass(sigma).result_type("u1") == np.float32
        expected = narrow - wide
        for axis, (along, length) in enumerate(zip(sigmas, image.shape, strict=True)):
            matrices = (ndimage.gaussian_filter(np.eye(n), (0, along)) for n in (99, length))
            far, here = (np.linalg.norm(matrix, axis=0) for matrix in matrices)
            np.moveaxis(expected, axis, -1)[...] *= far[49] / here
        np.testing.assert_allclose(result, expected, atol=1e-4)


def test_band_pass_leaves_no_more_noise_at_the_border():
    noise = np.random.default_rng(0).normal(size=(12, 20_000))
    deviations = BandPass(1).apply(noise).std(axis=1)
    assert deviations.max() < 1.05 * deviations[6]


@pytest.mark.parametrize("radius", [1, 4, 30])
@pytest.mark.parametrize("halo", [0, 0.4])
def test_ridges_equal_scipy(radius, halo):
    image = np.random.default_rng(8).integers(256, size=(9, 5, 21), dtype=np.uint8)
    padded = np.pad(image, radius, constant_values=255)
    opened = ndimage.grey_opening(padded, (2 * radius + 1, 1, 2 * radius + 1), mode="nearest")
    expected = image - opened[(slice(radius, -radius),) * 3]
    expected[expected < halo * ndimage.maximum_filter(expected, (5, 3, 5))] = 0
    step = Ridges(radius, halo)
    np.testing.assert_array_equal(step.apply(image, (1, 2, 1)), expected, strict=True)
    dark = step.apply(255 - image, (1, 2, 1), "min")
    np.testing.assert_array_equal(dark, -expected.astype(np.int16), strict=True)


def test_ridges_leave_nothing_of_a_slope():
    y, x = np.indices((30, 40))
    assert not Ridges(5).apply(3.0 * x - y).any()


@pytest.mark.parametrize(("dtype", "gaps"), [("u1", False), ("f4", True)])
def test_despike_equals_its_definition(dtype, gaps):
    changed = 0
    for image, _ in cases(9, dtype, gaps):
        expected = image.copy()
        for at in zip(*np.nonzero(image == image), strict=True):
            around = image[tuple(slice(max(k - 1, 0), k + 2) for k in at)]
            others = sorted(around[np.isfinite(around)].tolist())
            if np.isfinite(own := image[at].item()):
                others.remove(own)
            if len(others) >= 5:
                low, high = others[1], others[-2]
                if max(own - high, low - own) > 0.2 * (high - low):
                    expected[at] = min(max(own, low), high)
                    changed += 1
        np.testing.assert_array_equal(Despike(0.2).apply(image), expected, strict=True)
    assert changed > 100


def test_despike_spares_sharp_spots_and_takes_pairs():
    y, x = np.indices((15, 15))
    for shift in (0, 0.3, 0.5):
        spot = 1000 * np.exp(-((y - 7) ** 2 + (x - 7 - shift) ** 2) / (2 * 0.7**2))
        assert Despike().apply(spot).max() == spot.max()
    assert not Despike().apply(1.0 * ((y == 7) & (x // 2 == 3))).any()
