import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.objects import corrections
from napari_maxtree.objects.corrections import Correction, corrected

Y, X = np.mgrid[:40, :90]


def disc(x, radius):
    return (Y - 20) ** 2 + (X - x) ** 2 <= radius**2


def cone(x):
    return np.clip(100 - 8 * np.hypot(Y - 20, X - x), 0, None).astype(np.uint8)


def test_a_removal_follows_its_object_and_spares_the_others():
    removal = Correction.of("remove", (20, 20), disc(20, 8), None)
    for radius in (5, 8, 11):
        labels, changed = corrected(disc(20, radius) + 2 * disc(60, radius), [removal])
        np.testing.assert_array_equal(labels, 2 * disc(60, radius))
        assert not changed[2]
    clump = np.ones(Y.shape, int)
    np.testing.assert_array_equal(corrected(clump, [removal])[0], ~disc(20, 8))


def test_an_added_object_is_not_doubled_once_it_is_found():
    addition = Correction.of("add", (20, 20), None, disc(20, 8))
    for labels in (2 * disc(60, 8), disc(20, 9) + 2 * disc(60, 8)):
        np.testing.assert_array_equal(
            corrected(labels, [addition])[0], 2 * disc(60, 8) + 3 * disc(20, 8)
        )


def test_a_missed_object_is_the_node_at_its_edge():
    image = np.where(disc(20, 8), 60, np.where(disc(20, 14), 12, 10)) + 5 * disc(20, 3)
    tree, labels = mt.build(image), disc(60, 8).astype(int)
    np.testing.assert_array_equal(corrections.missed(tree, labels, (20, 20), None), disc(20, 8))
    assert corrections.missed(tree, labels, (0, 0), None) is None


def test_growing_and_shrinking_go_along_the_branch():
    image = cone(20)
    tree, labels = mt.build(image), (image >= 50).astype(int)
    for change, low, high in ((corrections.grown, 1.15, 1.4), (corrections.shrunk, 0.7, 0.85)):
        mask = change(tree, labels, 1)
        np.testing.assert_array_equal(mask, image >= image[mask].min())
        assert low <= mask.sum() / labels.sum() <= high
    flat = disc(20, 8).astype(int)
    for change in (corrections.grown, corrections.shrunk, corrections.halves):
        with pytest.raises(ValueError, match="This object"):
            change(mt.build(flat), flat, 1)


def test_halves_meet_at_the_neck_or_between_the_peaks():
    pair, oval = disc(30, 12) | disc(50, 12), (Y - 20) ** 2 * 4 + (X - 40) ** 2 <= 400
    for mask, image in ((pair, pair), (oval, np.maximum(cone(30), cone(50)))):
        parts = corrections.halves(mt.build(image), mask.astype(int), 1)
        np.testing.assert_array_equal(parts > 0, mask)
        assert {*parts[mask & (X < 38)]} == {1} and {*parts[mask & (X > 42)]} == {2}


def test_a_faint_object_that_leans_on_a_bright_one_is_added_without_it():
    bright, faint = disc(35, 9), disc(20, 8)
    tree = mt.build(np.where(bright, 90, np.where(faint, 30, 10)))
    added = corrections.missed(tree, bright.astype(int), (20, 20), None)
    np.testing.assert_array_equal(added, faint & ~bright)
    assert corrections.missed(tree, bright.astype(int), (20, 80), None) is None
