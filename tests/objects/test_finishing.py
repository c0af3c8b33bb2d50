import numpy as np
import pytest
from scipy import ndimage

from napari_maxtree import objects
from napari_maxtree.objects import necks
from napari_maxtree.safety.operations import parameters_of
from napari_maxtree.scheduling.team import Team
from tests import naive


def random_labels(rng, ndim=None):
    shape = np.add(naive.random_shape(rng, ndim), 1)
    return np.where(rng.random(shape) < 0.8, 1, rng.choice([0, 0, 0, 7], shape)).astype(np.int32)


def balls(shape, centres, radius, spacing=None):
    at = np.moveaxis(np.indices(shape), 0, -1) * (spacing or 1)
    return np.any([np.linalg.norm((at - c) / radius, axis=-1) < 1 for c in centres], axis=0)


def test_depths_are_each_objects_distance_map():
    rng = np.random.default_rng(0)
    for _ in range(40):
        labels = random_labels(rng)
        labels.flat[0] = 0
        spacing = tuple(rng.uniform(0.3, 3, labels.ndim))
        expected = sum(ndimage.distance_transform_edt(labels == k, spacing) for k in (1, 7))
        np.testing.assert_allclose(necks.depths(labels, spacing, Team(1)), expected, rtol=1e-5)


def test_holes_are_the_gaps_that_one_object_encloses():
    rng = np.random.default_rng(1)
    filled = 0
    for _ in range(60):
        labels = random_labels(rng)
        expected, (gaps, count) = labels.copy(), ndimage.label(labels == 0)
        for gap in (gaps == k + 1 for k in range(count)):
            rim = ndimage.binary_dilation(np.pad(gap, 1)) & ~np.pad(gap, 1)
            around = set(np.pad(labels, 1, constant_values=-1)[rim])
            if len(around) == 1 and -1 not in around:
                expected[gap] = around.pop()
                filled += 1
        np.testing.assert_array_equal(objects.FillHoles().apply(labels, labels), expected)
    assert filled > 20


def test_splitting_loses_no_voxel_and_joins_no_objects():
    rng = np.random.default_rng(2)
    for ndim in (1, 2, 3) * 5:
        field = ndimage.gaussian_filter(rng.normal(size=(400, 70, 24)[ndim - 1 : ndim] * ndim), 2)
        labels = np.digitize(field, [-0.02, 0]) * 3 % 6 + (field > 0)
        parts = objects.Split().apply(labels, field, rng.uniform(0.5, 2, ndim))
        np.testing.assert_array_equal(parts > 0, labels > 0)
        for k in range(1, parts.max() + 1):
            assert np.unique(labels[parts == k]).size == 1
            assert ndimage.label(parts == k, np.ones((3,) * ndim))[1] == 1


def slow_split(labels, spacing, narrowing):
    """Every voxel climbs, and then every pair of neighbours, highest first, may join two hills."""
    relief, voxels = necks.depths(labels, spacing, Team(1)), list(map(tuple, np.argwhere(labels)))
    steps, up, pairs = necks.neighbours(labels.shape, labels.ndim)[0], dict.fromkeys(voxels), []
    for p in voxels:
        near = [q for q in map(tuple, p + steps) if q in up and labels[q] == labels[p]]
        pairs += [(p, q) for q in near if q > p]
        ways = [q for q in near if relief[q] > relief[p] or (relief[q] == relief[p] and q < p)]
        far = np.linalg.norm(np.subtract(ways or [p], p) * spacing, axis=1)
        slopes = [(relief[q] - relief[p]) / length for q, length in zip(ways, far, strict=False)]
        up[p] = ways[np.argmax(slopes)] if ways else p

    def top(p):
        return p if up[p] == p else top(up[p])

    for p, q in sorted(pairs, key=lambda pair: -min(relief[each] for each in pair)):
        high, low = sorted((top(p), top(q)), key=lambda each: -relief[each])
        if relief[low] - min(relief[p], relief[q]) < max(narrowing * relief[low], 0.5):
            up[low] = high
    out, numbers = np.zeros_like(labels), {}
    for p in voxels:
        out[p] = numbers.setdefault(top(p), len(numbers) + 1)
    return out


@pytest.mark.parametrize("shape", [(200,), (40, 50), (9, 14, 16)])
def test_splitting_equals_its_slow_definition(shape):
    rng = np.random.default_rng(4)
    for narrowing in (0, 0.1, 0.3):
        field = ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
        labels = np.digitize(field, [-0.05, 0]).astype(np.int32)
        spacing = tuple(rng.permutation([1, 1.37, 2.11][: len(shape)]))
        found = objects.Split(narrowing).apply(labels, field, spacing)
        np.testing.assert_array_equal(found, slow_split(labels, spacing, narrowing))


def test_splitting_does_not_depend_on_the_number_of_threads():
    field = ndimage.gaussian_filter(np.random.default_rng(5).normal(size=(800, 900)), 3)
    labels, split = ndimage.label(field > 0)[0], objects.Split(0.07, 0.3)
    with Team(3) as team:
        parts = split.apply(labels, field, team=team)
    np.testing.assert_array_equal(parts, split.apply(labels, field, team=Team(1)))
    assert parts.max() > labels.max()


@pytest.mark.parametrize("spacing", [(1, 1), (3, 1), (1, 1, 1), (3, 1, 1)])
def test_two_balls_are_cut_at_their_neck(spacing):
    rest = [15] * (len(spacing) - 1)
    shape = (54 // spacing[0], *[31] * len(rest))
    pair = balls(shape, [[15, *rest], [36, *rest]], 13, spacing)
    parts = objects.Split().apply(pair, pair, spacing)
    first = 26 // spacing[0] + (spacing[0] > 1)
    assert np.unique(parts[:first][pair[:first]]).tolist() == [1]
    assert np.unique(parts[first:][pair[first:]]).tolist() == [2]
    assert objects.Split(0.6).apply(pair, pair, spacing).max() == 1


@pytest.mark.parametrize("angle", range(0, 91, 9))
def test_an_ellipse_or_a_rod_stays_whole(angle):
    y, x = np.mgrid[-40:41, -40:41] + 0.3
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    along, across = x * cos + y * sin, y * cos - x * sin
    for shape in (np.hypot(along / 30, across / 9) < 1, (abs(along) < 30) & (abs(across) < 6)):
        assert objects.Split().apply(shape, shape).max() == 1


@pytest.mark.parametrize("kind", ["max", "min"])
def test_a_seed_grows_to_the_outline(kind):
    disc = balls((50, 50), [[25, 25]], 12)
    image = ndimage.gaussian_filter(disc * (1.0 if kind == "max" else -1.0), 1.5)
    seed = balls((50, 50), [[25, 25]], 7) * 4
    grown = objects.GrowToOutline(9).apply(seed, image, kind=kind)
    assert np.unique(grown).tolist() == [0, 4]
    assert ((grown > 0) ^ disc).sum() < 0.08 * disc.sum()


def test_seeds_grow_to_the_walls_but_not_into_nan_or_past_their_reach():
    image = np.zeros((9, 30))
    image[:, 7], image[0, 20] = 5, np.nan
    seeds = np.zeros(image.shape, int)
    seeds[4, 5], seeds[4, 25] = 1, 2
    grown = objects.GrowToWalls().apply(seeds, image, kind="min")
    assert (grown[:, :7] == 1).all()
    assert (grown[1:, 8:] == 2).all()
    assert np.argwhere(grown == 0).tolist() == [[0, 20]]
    near = objects.GrowToWalls(4).apply(seeds, -image, (1.0, 0.5))
    np.testing.assert_array_equal(near == 2, balls(image.shape, [[8, 25]], 4.01, (2, 1)))


def test_an_axis_of_length_one_is_no_border():
    labels = np.zeros((1, 7, 7), int)
    labels[0, 1:4, 1:4], labels[0, 2, 2], labels[0, 6, 3] = 1, 0, 2
    np.testing.assert_array_equal(objects.DropBorder().apply(labels, labels), labels == 1)
    assert objects.FillHoles().apply(labels, labels)[0, 2, 2] == 1


@pytest.mark.parametrize("finish", objects.FINISHES.values())
def test_any_frame_gives_new_int32_labels_whatever_the_numbering(finish):
    rng = np.random.default_rng(3)
    finish = finish(**{name: each.start or 1 for name, each in parameters_of(finish).items()})
    for shape in [(1,), (9,), (1, 8), (8, 9), (4, 1, 5), (4, 5, 6)]:
        frame = rng.choice([np.nan, np.inf, -np.inf, 0, 1, 2], shape)
        for labels in (np.zeros(shape, int), np.ones(shape, int), rng.integers(0, 3, shape)):
            labels = labels.astype(np.int32)
            labels.flags.writeable = False
            done = finish.apply(labels, frame)
            assert (done.shape, done.dtype) == (shape, np.int32)
            assert not np.shares_memory(done, labels)
            other = finish.apply(np.array([0, 9, 4])[labels], frame, team=Team(1))
            pairs = set(zip(done.flat, other.flat, strict=True))
            assert len(pairs) == np.unique(done).size == np.unique(other).size


def test_bad_labels_are_refused():
    with pytest.raises(ValueError, match=r"shape \(3,\), but the image \(4,\)"):
        objects.Split().apply([0, 1, 1], np.zeros(4))
    for labels in ([0.5, 1], [-1, 1], [0, 2**31]):
        with pytest.raises(ValueError, match="labels must be integers"):
            objects.Split().apply(labels, np.zeros(2))


@pytest.mark.parametrize("kind", ["max", "min"])
def test_a_dark_line_splits_but_bright_spots_do_not(kind):
    rod = np.pad(np.ones((14, 40), int), 6)
    line, spots = rod * 100.0, rod * 100.0
    line[:, 25:28] *= 0.1
    spots[11:15, 13:17] = spots[11:15, 35:39] = 300
    sign = 1 if kind == "max" else -1
    for image, valleys, count in ((line, 0, 1), (line, 0.3, 2), (spots, 0.3, 1)):
        frame = sign * ndimage.gaussian_filter(image, 1.2) + 1e6
        assert objects.Split(0.07, valleys).apply(rod, frame, kind=kind).max() == count
