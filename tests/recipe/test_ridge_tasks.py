"""The tasks for vessels, spots, background and holes, on drawings with a known answer."""

import warnings

import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.recipe.tasks import excerpt
from napari_maxtree.samples import vessel_phantom

pytestmark = pytest.mark.filterwarnings(
    "error::napari_maxtree.NothingFound", "error::RuntimeWarning"
)
SHAPE = (192, 256)
Y, X = np.indices(SHAPE)
CENTRES = np.array([(y, x) for y in range(25, 180, 35) for x in range(25, 240, 35)])


def noisy(clean, sigma=3.0):
    return 40 + clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def curves(width=5):
    return np.any([abs(Y - at - 14 * np.sin(X / 30 + at)) < width / 2 for at in (50, 140)], axis=0)


def discs(radius, centres=CENTRES):
    return np.any([np.hypot(Y - y, X - x) < radius for y, x in centres], axis=0)


def points(shape, centres, sigma, heights=60):
    image = np.zeros(shape)
    image[tuple(np.transpose(centres))] = heights
    return ndimage.gaussian_filter(image, sigma) * (2 * np.pi * sigma**2) ** (len(shape) / 2)


def drawing(task):
    """In whole numbers from 0 to 255."""
    clean = {
        "vessels": ndimage.gaussian_filter(60.0 * curves(), 0.8),
        "spots": points(SHAPE, CENTRES, 1.4),
        "background": ndimage.gaussian_filter(60.0 * discs(6), 0.8),
        "holes": ndimage.gaussian_filter(60.0 * ~discs(5), 0.8),
    }[task]
    return np.rint(noisy(clean))


def labels_of(task, image, **options):
    return mt.suggest(task, image, **options).run(image, ["labels"])["labels"]


def dice(a, b):
    return 2 * np.sum((a > 0) & (b > 0)) / (np.sum(a > 0) + np.sum(b > 0))


def assert_one_label_each(labels, centres=CENTRES):
    assert sorted(labels[tuple(np.transpose(centres))]) == list(range(1, len(centres) + 1))
    assert labels.max() == len(centres)


def assert_right(task, labels):
    if task == "vessels":
        assert labels.max() == 2 and dice(labels, curves()) > 0.95
        return
    assert_one_label_each(labels)
    if task != "spots":
        assert dice(labels, discs(6 if task == "background" else 5)) > 0.9


def hot(image):
    image = image.copy()
    where = np.random.default_rng(1).integers(image.size, size=40)
    image.flat[where] = np.resize([1e9, 4000, 300, -200], 40)
    return image


def gaps(image):
    image = image.copy()
    image[:8, :60], image[100, 3], image[3, 200] = np.nan, np.inf, -np.inf
    return image


each_task = pytest.mark.parametrize("task", ["vessels", "spots", "background", "holes"])


@each_task
def test_dtype_scale_and_offset_do_not_matter(task):
    image = drawing(task)
    labels = labels_of(task, image.astype(np.uint8))
    assert_right(task, labels)
    for dtype in (np.int16, np.float32, np.float64):
        np.testing.assert_array_equal(labels_of(task, image.astype(dtype)), labels)
    for other in ((200 * image + 999).astype(np.uint16), 1e-20 * image, 1e20 * image, image - 1e9):
        found = labels_of(task, other)
        assert found.max() == labels.max() and dice(found, labels) > 0.99


@pytest.mark.parametrize("task", ["vessels", "spots", "background"])
def test_dark_is_bright_upside_down(task):
    image = drawing(task).astype(np.uint8)
    np.testing.assert_array_equal(labels_of(task, ~image, kind="min"), labels_of(task, image))


@each_task
@pytest.mark.parametrize(
    "flaw", [hot, gaps, lambda a: a + 0.4 * X + 0.2 * Y], ids=["hot", "gaps", "slope"]
)
def test_flaws_are_survived(task, flaw):
    assert_right(task, labels_of(task, flaw(drawing(task))))


@pytest.mark.parametrize("task", ["vessels", "spots"])
def test_a_zeroed_margin_does_not_hide_the_noise(task):
    labels = labels_of(task, np.pad(drawing(task) - 30, 100).clip(0))
    assert_right(task, labels[100:-100, 100:-100])


EMPTY = {
    "constant": np.full(SHAPE, 7, np.uint8),
    "nan": np.full(SHAPE, np.nan),
    "noise": noisy(np.zeros(SHAPE)),
    "counts": np.random.default_rng(0).poisson(2, SHAPE).astype(np.uint8),
    "sloping": noisy(0.1 * X),
    "hot": hot(noisy(np.zeros(SHAPE))),
    "volume": noisy(np.zeros((20, 48, 48))),
    "line": noisy(np.zeros(500)),
    "voxel": np.ones((1, 1), np.uint8),
}


@each_task
@pytest.mark.parametrize("field", EMPTY)
def test_an_empty_field_is_said_to_be_empty(task, field):
    with pytest.warns(mt.NothingFound, match="noise"):
        assert not labels_of(task, EMPTY[field]).any()


@pytest.mark.parametrize("task", ["vessels", "spots"])
def test_sparse_photon_counts_are_said_to_be_noise(task):
    with pytest.warns(mt.NothingFound, match="noise"):
        mt.suggest(task, np.random.default_rng(0).poisson(0.05, SHAPE).astype(np.uint8))


@pytest.mark.parametrize(
    ("width", "noise", "least"), [(3, 0, 0.9), (3, 12, 0.7), (5, 25, 0.75), (18, 10, 0.9)]
)
def test_vessels_of_any_width_and_noise(width, noise, least):
    image = noisy(ndimage.gaussian_filter(60.0 * curves(width), 0.8), noise)
    assert dice(labels_of("vessels", image), curves(width)) > least


def test_a_thick_vessel_among_thin_ones_is_kept():
    thick = abs(Y - 95) < 9
    labels = labels_of("vessels", noisy(60.0 * (curves(3) | thick)))
    assert labels.max() == 3 and dice(labels, curves(3) | thick) > 0.9


def test_the_phantoms_labels_are_its_picture_and_its_two_trees():
    image = vessel_phantom()
    results = mt.suggest("vessels", image).run(image, ["filtered", "labels"])
    np.testing.assert_array_equal(results["labels"] > 0, results["filtered"] > 0)
    parts, _ = ndimage.label(image > 70, np.ones((3, 3, 3)))
    trees = np.argsort(np.bincount(parts.ravel()))[-3:-1]
    assert results["labels"].max() == 2 and dice(results["labels"], np.isin(parts, trees)) > 0.9


def test_dark_vessels_in_a_flawed_stack():
    z, y, x = np.indices((16, 64, 96))
    tube = np.hypot(2 * z - 15, y - 32 - 8 * np.sin(x / 15)) < 5
    image = hot(noisy(0.5 * x + 9 * z - ndimage.gaussian_filter(60.0 * tube, (0.4, 0.8, 0.8))))
    labels = labels_of("vessels", image, spacing=(2, 1, 1), kind="min")
    assert labels.max() == 1 and dice(labels, tube) > 0.9


def test_blobs_are_no_vessels():
    with pytest.warns(mt.NothingFound, match="No bright vessels"):
        assert not labels_of("vessels", drawing("background")).any()


@pytest.mark.parametrize(("sigma", "noise"), [(0.8, 3), (1.4, 0), (1.6, 12), (3.5, 12)])
def test_spots_of_any_width_and_noise(sigma, noise):
    assert_one_label_each(labels_of("spots", noisy(points(SHAPE, CENTRES, sigma), noise)))


def test_spots_of_unlike_brightness_on_cells_and_in_pairs():
    centres = np.vstack([CENTRES, CENTRES[:6] + np.array([0, 5])])
    heights = np.resize(np.geomspace(40, 400, len(CENTRES)), len(centres))
    cells = ndimage.gaussian_filter(100.0 * discs(40, [(100, 100)]), 10)
    image = noisy(points(SHAPE, centres, 1.3, heights) + cells)
    assert_one_label_each(labels_of("spots", image), centres)


def test_a_large_or_saturated_spot_among_small_ones_is_one_whole_spot():
    small, large = CENTRES[4:], np.zeros(SHAPE)
    for (y, x), height, length in zip(
        CENTRES[:4], (900, 1500, 500, 300), (3, 4, 4, 3), strict=True
    ):
        large += height * np.exp(-((Y - y) ** 2) / 8 - (X - x) ** 2 / (2 * length**2))
    clean = points(SHAPE, small, 1.2, 150) + large
    labels = labels_of("spots", np.minimum(noisy(clean), 500))
    assert_one_label_each(labels)
    assert np.mean(labels[large > 300] > 0) > 0.95
    assert not mt.suggest("spots", drawing("spots")).finish


def test_a_bright_fibre_does_not_hide_faint_spots():
    rng = np.random.default_rng(3)
    spots = noisy(points(SHAPE, rng.integers(SHAPE, size=(400, 2)), 1.4, rng.exponential(25, 400)))
    fibre = np.exp(-((Y - 8) ** 2) / 4) * rng.uniform(3000, 3300, SHAPE[1])
    alone, beside = (np.unique(labels_of("spots", spots + f)[30:]).size for f in (0, fibre))
    assert alone > 30 and beside == pytest.approx(alone, rel=0.3)


@pytest.mark.parametrize("count", [8, 35])
def test_spots_among_faint_clutter(count):
    rng = np.random.default_rng(2)
    clutter = points(SHAPE, rng.integers(SHAPE, size=(400, 2)), 1.3, rng.exponential(4, 400))
    image = noisy(points(SHAPE, CENTRES[:count], 1.3, 100) + clutter, 2)
    assert_one_label_each(labels_of("spots", image), CENTRES[:count])


@pytest.mark.parametrize("shape", [(900,), (24, 60, 60)])
def test_spots_on_a_line_and_in_a_volume(shape):
    centres = (np.linspace(0.2, 0.8, 4)[:, None] * shape).astype(int)
    assert_one_label_each(labels_of("spots", noisy(points(shape, centres, 1.5))), centres)


def test_a_large_frame_is_fitted_where_something_is(monkeypatch):
    monkeypatch.setattr(excerpt, "MOST_VOXELS", 40_000)
    image = noisy(np.pad(points(SHAPE, CENTRES, 1.4), ((300, 0), (300, 0))))
    assert_one_label_each(labels_of("spots", image), CENTRES + 300)


def test_subtracting_the_background_spares_large_objects():
    centres = [(60, 60), (130, 180)]
    image = noisy(60.0 * discs(22, centres) + 0.05 * X)
    recipe = mt.suggest("background", image)
    assert recipe.output == "residue"
    results = recipe.run(image, ["residue", "labels"])
    assert np.median(results["residue"][discs(22, centres)]) == pytest.approx(60, abs=5)
    assert_one_label_each(results["labels"], centres)


@each_task
@pytest.mark.parametrize("shape", [(2,), (40,), (2, 2), (2, 90), (90, 1), (2, 2, 2), (3, 30, 2)])
def test_tiny_frames_are_fitted(task, shape):
    image = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    for spacing in (None, (1e-3, 5.0, 1e4)[: len(shape)]):
        with warnings.catch_warnings(action="ignore", category=mt.NothingFound):
            assert labels_of(task, image, spacing=spacing).shape == shape


@pytest.mark.parametrize(
    ("task", "mask"), [("vessels", curves()), ("background", discs(6)), ("holes", discs(5))]
)
def test_a_binary_image_gives_its_own_structures(task, mask):
    assert dice(labels_of(task, ~mask if task == "holes" else mask), mask) > 0.95


@each_task
def test_a_fit_reports_progress(task):
    seen = []
    with warnings.catch_warnings(action="error"):
        mt.suggest(task, drawing(task), progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == pytest.approx(1)


def test_the_aorta_is_neither_lost_nor_merged_with_its_tissue(data_folder):
    image = mt.read(data_folder / "volumes/aorta.mha")
    sizes = np.bincount(labels_of("vessels", image).ravel())[1:] * np.prod(image.spacing)
    assert sizes.sum() == pytest.approx(74_000, rel=0.2)  # from a threshold set by eye
    assert sizes.max() > 0.9 * sizes.sum()
