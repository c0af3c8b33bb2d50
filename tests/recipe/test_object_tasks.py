import warnings

import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.recipe.tasks import excerpt

Y, X = np.mgrid[:160, :160]
NINE = [(y, x) for y in (30, 80, 130) for x in (30, 80, 130)]


def disc(y, x, radius=12):
    return np.hypot(Y - y, X - x) <= radius


def noise(sigma, shape=Y.shape, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


def nine_discs(seed=0):
    return np.rint(100 + 60 * sum(disc(*at) for at in NINE) + noise(15, seed=seed))


def tissue(seed=0):
    """Sixteen cells and the bright walls between them."""
    centres = np.mgrid[20:160:40, 20:160:40].reshape(2, -1).T + noise(6, (16, 2), seed)
    cells = np.argmin([np.hypot(Y - y, X - x) for y, x in centres], axis=0) + 1
    walls = ndimage.morphological_gradient(cells, 3) > 0
    return np.rint(60 + 90 * ndimage.gaussian_filter(walls * 1.0, 1) + noise(10, seed=seed)), cells


def labels_of(task, image, **options):
    with warnings.catch_warnings(action="error"):
        return mt.suggest(task, image, **options).run(image, ["labels"])["labels"]


def overlap(labels, truth):
    """The intersection over union of a true object and the label that covers most of it."""
    found = labels == np.bincount(labels[truth], minlength=2)[1:].argmax() + 1
    return (found & truth).sum() / (found | truth).sum()


def check(task, image, **options):
    labels = labels_of(task, image, **options)
    truth = [tissue()[1] == k + 1 for k in range(16)] if task == "cells" else None
    truth = truth or [disc(*at) for at in NINE]
    assert labels.max() == len(truth)
    assert min(overlap(labels, each) for each in truth) > 0.7
    return labels


def image_for(task):
    return tissue()[0] if task == "cells" else nine_discs()


@pytest.fixture(params=["count", "round", "cells"])
def task(request):
    return request.param


@pytest.mark.parametrize("seed", range(4))
def test_nine_discs_in_noise_are_nine(seed):
    check("count", nine_discs(seed))


def test_dtype_scale_and_offset_change_nothing(task):
    image = image_for(task)
    expected = check(task, image)
    for same in (image.astype("u1"), (image * 200 - 20000).astype("i2"), image * 1e-9 + 1e-3):
        assert (check(task, same) != expected).mean() < 0.002


def test_dark_is_as_good_as_bright(task):
    check(task, 255 - image_for(task), kind="min")


@pytest.mark.parametrize("value", [65535, 1e30, -1e4, np.nan, np.inf])
def test_hot_dead_and_missing_pixels_do_not_count(task, value):
    image = image_for(task)
    image.flat[np.random.default_rng(1).choice(image.size, 30)] = value
    check(task, image)


@pytest.mark.parametrize("background", [X * 1.2 + Y * 0.4, -0.008 * np.hypot(X - 80, Y - 80) ** 2])
def test_uneven_light_does_not_count(task, background):
    check(task, image_for(task) + background)


EMPTY = {
    "flat": np.full(Y.shape, 7.0),
    "missing": np.full(Y.shape, np.nan),
    "noise": noise(15),
    "noisy slope": noise(5) + X,
    "photons": np.random.default_rng(0).poisson(2, Y.shape) * 1.0,
    "hot pixels": noise(5) + 1e4 * (noise(1, seed=1) > 3),
    "volume": noise(15, (20, 40, 40)),
    "one pixel": np.ones((1, 1)),
}


@pytest.mark.parametrize("name", EMPTY)
def test_an_empty_field_gives_nothing_and_says_so(task, name):
    with pytest.warns(mt.NothingFound, match="from the noise"):
        recipe = mt.suggest(task, EMPTY[name])
    assert not recipe.run(EMPTY[name], ["labels"])["labels"].any()


def test_blurred_noise_is_called_noise(task):
    with pytest.warns(mt.NothingFound, match="noise"):
        mt.suggest(task, ndimage.gaussian_filter(noise(15), 1.5))


@pytest.mark.parametrize("kind", ["max", "min"])
@pytest.mark.parametrize("margin", [4, 40])
def test_a_zeroed_margin_does_not_make_the_field_an_object(kind, margin):
    image = np.pad(nine_discs() + 1000, margin) * (1 if kind == "max" else -1)
    assert labels_of("count", image, kind=kind).max() == 9


@pytest.mark.parametrize("sigma", [0, 10])
def test_one_object_may_fill_most_of_the_image(sigma):
    labels = labels_of("count", 60 * disc(80, 80, 72) + noise(sigma))
    assert labels.max() == 1
    assert overlap(labels, disc(80, 80, 72)) > 0.9


def test_the_wrong_kind_is_pointed_out():
    with pytest.warns(mt.NothingFound, match="seem to be dark"):
        mt.suggest("count", 255 - nine_discs())


@pytest.mark.parametrize("sigma", [0, 3])
def test_faint_large_spotted_and_touching_objects_each_count_once(sigma):
    truth = [disc(20, 20), disc(20, 60), disc(20, 81), disc(20, 135), disc(105, 50, 40)]
    truth += [disc(70, 135), disc(105, 135), disc(140, 135, 6)]
    image = np.max(
        np.multiply(truth, np.reshape([200, 200, 200, 45, 150, 120, 200, 200], (8, 1, 1))), 0
    )
    image = image + 300 * (disc(66, 131, 2) | disc(75, 139, 2)) - 150 * disc(105, 135, 3)
    labels = labels_of("count", ndimage.gaussian_filter(image * 1.0, 1) + noise(sigma))
    assert labels.max() == len(truth)
    assert min(overlap(labels, each) for each in truth) > 0.6


def test_one_clump_with_gaps_is_counted_by_its_parts():
    clump = np.any([disc(y, x, 11) for y in range(30, 140, 20) for x in range(30, 140, 20)], 0)
    assert labels_of("count", clump * 200.0 + noise(4)).max() == 36


def test_bright_spots_do_not_outscore_the_touching_nuclei_that_hold_them():
    centres = [(30, 30), (30, 76), (30, 122), (76, 122), (122, 122), (122, 76)]
    spots = sum(
        disc(y + dy, x + dx, 3) for y, x in centres for dy, dx in [(9, 3), (-8, 8), (0, -9)]
    )
    image = 80.0 * np.any([disc(*at, 25) for at in centres], 0) + 160 * spots
    labels = labels_of("count", ndimage.gaussian_filter(image, 1) + noise(8))
    assert labels.max() == 6
    assert min(overlap(labels, disc(*at, 25)) for at in centres) > 0.8


def test_balls_in_thick_slices_and_bumps_in_a_signal():
    z, y, x = np.mgrid[:48:3, :40, :90]
    balls = sum(np.sqrt((z - 24) ** 2 + (y - 20) ** 2 + (x - at) ** 2) < 11 for at in (15, 35, 70))
    assert labels_of("count", 60 * (balls > 0) + noise(20, z.shape), spacing=(3, 1, 1)).max() == 3
    bumps = 60 * (np.arange(500) % 100 // 20 == 2) + noise(4, 500)
    assert labels_of("count", bumps).max() == 5


def test_round_drops_rods_and_keeps_the_grey_scale():
    rod = (abs(Y - 55) < 5) & (abs(X - 80) < 50)
    image = nine_discs() + 60 * rod
    assert not check("round", image)[rod].any()
    picture = mt.suggest("round", image).apply(image)
    assert picture[disc(80, 80, 8)].mean() == pytest.approx(160, abs=4)


def test_cells_leave_missing_data_out():
    image = tissue()[0]
    image[:8] = np.nan
    np.testing.assert_array_equal(labels_of("cells", image) == 0, np.isnan(image))


def test_a_large_frame_is_judged_where_its_objects_are(monkeypatch):
    monkeypatch.setattr(excerpt, "MOST_VOXELS", 150**2)
    image = 100 + noise(15, (400, 400))
    image[240:, :160] = nine_discs()
    assert labels_of("count", image).max() == 9


@pytest.mark.parametrize("first", [0, 10, 25])
def test_nuclei_are_not_lost_in_their_hazy_tissue(data_folder, first):
    image, truth = (
        mt.read(next((data_folder / "truth/nuclei3d_ovule" / part).iterdir()))
        for part in ("images", "truth")
    )
    labels = labels_of("count", image.data[first:], spacing=image.spacing)
    truth = truth.data[first:]
    found = [overlap(labels, truth == each) > 0.5 for each in np.unique(truth)[1:]]
    assert np.mean(found) > 0.7


def test_one_vast_object_among_small_ones_stays_whole():
    y, x = np.mgrid[:400, :400]
    vast = np.hypot(y - 200, x - 200) < 80
    small = (np.hypot(y % 25 - 12, x % 25 - 12) < 6) & (np.hypot(y - 200, x - 200) > 100)
    spots = np.hypot(y % 50 - 25, x % 50 - 25) < 6
    image = 100 + 60 * (vast | small) + 30 * (spots & vast) + noise(5, y.shape)
    assert overlap(labels_of("count", image), vast) > 0.9


def test_it_says_when_the_objects_cover_a_sky_map(data_folder):
    with pytest.warns(mt.NothingFound, match="cover nearly all"):
        mt.suggest("count", mt.read(data_folder / "images" / "gc_bolocam_gps.fits"))


def test_maize_is_tiled_by_whole_cells(data_folder):
    labels = labels_of("cells", mt.read(data_folder / "images" / "maize_clsm.tif").data)
    assert labels.all()
    assert 350 < labels.max() < 500
    for y, x, radius in [(237, 203, 38), (360, 413, 42), (80, 483, 40), (520, 598, 32)]:
        rows, columns = np.ogrid[:640, :639]
        inside = np.hypot(rows - y, columns - x) < radius
        assert np.unique(labels[inside]).size == 1
        assert overlap(labels, inside) > 0.35


@pytest.mark.parametrize(("sigma", "finest", "coarsest"), [(0, 1, 1), (1, 4, 16), (20, 16, 64)])
def test_levels_are_as_coarse_as_noise_and_contrast_allow(sigma, finest, coarsest):
    image = 200 * sum(disc(*at) for at in NINE) + noise(sigma)
    assert finest <= mt.suggest("count", image).before[-1].precision <= coarsest
