import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from benchmarks.quality.sky_fields import Field, matches
from napari_maxtree.objects.sources import source_labels
from tests import naive

Y, X = np.indices((256, 256))
RADIUS = np.hypot(Y % 128 - 64, X % 128 - 64)  # from the nearest of four centres


def noise(shape=Y.shape):
    return np.random.default_rng(0).normal(size=shape)


def found(image):
    return mt.suggest("sources", image).run(image, ["labels", "table"])


def places(table):
    return np.column_stack([table["weighted_y"], table["weighted_x"]])


def four_stars(peak):
    field = Field(256, 3, 1)
    for y, x in np.argwhere(RADIUS == 0):
        field.add_star(y, x, peak)
    return field


@pytest.mark.parametrize("seed", range(6))
def test_where_branches_meet_the_largest_goes_on(seed):
    """All is clear of the noise here, so each source is a whole branch."""
    rng = np.random.default_rng(seed)
    image = rng.integers(4, 30, (9, 10)).astype(np.float32)
    image[0, 0] = 1
    tree, reference = mt.build(image), naive.Tree(image)
    passes = (rng.random(tree.n_nodes) < 0.2) & (np.arange(tree.n_nodes) > 0)
    passing = {n for n, ok in zip(naive.matching_nodes(tree, reference), passes, strict=True) if ok}
    expected = np.zeros(image.size, int)
    for number, node in enumerate(reference.nodes[1:], 1):
        rivals = [n for n in node.parent.children if passing & {n, *n.descendants()}]
        rivals.sort(key=lambda n: (-len(n.voxels), min(n.voxels)))
        if node in rivals[node.parent is not reference.root :]:
            expected[list(node.voxels)] = number
    labels = tree.paint(source_labels(tree, passes)).ravel()
    assert labels.max() > 1
    np.testing.assert_array_equal(labels > 0, expected > 0)
    np.testing.assert_array_equal(labels[:, None] == labels, expected[:, None] == expected)


@pytest.mark.parametrize(
    "image",
    [
        noise() + X / 20 - ((Y - 100) / 100) ** 2,
        noise() * (1 + X / 100),
        ndimage.gaussian_filter(noise(), 2, mode="wrap"),
        np.where(X + Y < 90, 0, 100 + noise()),
        np.where(np.hypot(X - 128, Y - 128) > 100, np.nan, noise()),
        np.where((X % 50 == 7) & (Y % 50 == 9), 300, noise()),
        np.random.default_rng(0).poisson(0.3, Y.shape),
        noise((24, 48, 48)),
        np.ones((20, 20)),
        np.full((20, 20), np.nan),
    ],
    ids=["slope", "uneven", "radio", "padded", "round", "hot", "photons", "cube", "flat", "blank"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_noise_holds_nothing(image):
    with pytest.warns(mt.NothingFound, match="stands out from the noise"):
        recipe = mt.suggest("sources", image)
    assert recipe.run(image, ["table"])["table"]["flux"].size == 0


def test_bright_stars_have_their_place_and_flux():
    field = four_stars(100)
    table = found(field.image())["table"]
    rows = matches(field.bodies, places(table))
    assert sorted(rows) == [0, 1, 2, 3] == list(table["label"] - 1)
    np.testing.assert_allclose(places(table)[rows], np.argwhere(RADIUS == 0), atol=0.25)
    np.testing.assert_allclose(table["flux"], field.bodies[0].flux, rtol=0.05)


@pytest.mark.parametrize("core", [20_000, np.nan])
def test_a_saturated_star_is_one(core):
    image = four_stars(30_000).image()
    labels = found(np.where(image > 20_000, core, image))["labels"]
    assert sorted(labels[RADIUS == 0]) == [1, 2, 3, 4] == list(range(1, labels.max() + 1))


@pytest.mark.parametrize("brightness", [0.6, 2])
def test_a_flat_disc_is_one_though_fainter_than_the_noise(brightness):
    table = found(noise() + brightness * (RADIUS < 20))["table"]
    np.testing.assert_allclose(places(table) % 128, np.full((4, 2), 64), atol=4)


def test_a_star_on_a_galaxy_is_a_source_of_its_own():
    field = Field(256, 3, 2)
    field.add_disc(128, 128, 20, 12)
    field.add_star(128, 143, 30)
    table = found(field.image())["table"]
    assert sorted(matches(field.bodies, places(table))) == [0, 1]
    assert table["blended"].tolist() == [True, True]


def test_stars_as_sharp_as_a_pixel_are_no_hot_pixels():
    assert found(noise() + 300 * np.exp(-(RADIUS**2) / 0.4))["labels"].max() == 4


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_model_without_noise():
    table = found(np.exp(-(RADIUS**2) / 18))["table"]
    assert table["flux"] == pytest.approx([18 * np.pi] * 4, rel=0.01)


def test_a_line_in_a_cube():
    z, y, x = np.indices((24, 48, 48))
    line = 5 * np.exp(-((z - 9) ** 2 + (y - 30) ** 2 + (x - 14) ** 2) / 8)
    table = found(noise(z.shape) + line)["table"]
    assert [table[f"weighted_{a}"].item() for a in "zyx"] == pytest.approx([9, 30, 14], abs=0.5)


def test_scale_offset_and_sign_change_nothing():
    image = four_stars(5).image().astype(float)
    recipe = mt.suggest("sources", image)
    labels = recipe.run(image, ["labels"])["labels"]
    assert labels.max() == 4
    for other in (image * 2.0**-100, image + 1e9, image.astype(np.uint16)):
        np.testing.assert_array_equal(found(other)["labels"], labels)
    dark = recipe.changed(kind="min").run(-image, ["labels", "table"])
    np.testing.assert_array_equal(dark["labels"], labels)
    assert (dark["table"]["flux"] < 0).all()


def test_the_significance_is_the_one_control():
    image = noise() + np.where(X < 128, 4, 40) * np.exp(-(RADIUS**2) / 4)
    recipe = mt.suggest("sources", image)
    assert recipe.criteria == (mt.Criterion("significance", 5),)
    assert mt.Recipe.from_dict(recipe.to_dict()) == recipe
    stricter = recipe.changed(criteria=[mt.Criterion("significance", 20)])
    assert [each.run(image, ["labels"])["labels"].max() for each in (recipe, stricter)] == [4, 2]


def test_a_long_tail_of_noise_does_not_pass_for_sharp_stars():
    image = np.random.default_rng(0).laplace(size=Y.shape) + 5 * np.exp(-(RADIUS**2) / 18)
    recipe = mt.suggest("sources", image)
    assert recipe.before[-1].sigma >= 1
    assert 4 <= recipe.run(image, ["labels"])["labels"].max() <= 6
