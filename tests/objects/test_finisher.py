import numpy as np
import pytest
from scipy import ndimage

from napari_maxtree.objects import FillHoles, Split
from napari_maxtree.objects.finisher import Finisher
from napari_maxtree.scheduling.team import Team


def edited(labels, rng):
    """Some objects dropped, joined, cut or grown, and all numbered anew."""
    labels = labels.copy()
    for _ in range(rng.integers(0, 3)):
        one, other = rng.integers(0, labels.max() + 2, 2)
        box = tuple(slice(*np.sort(rng.integers(0, n + 1, 2))) for n in labels.shape)
        part = labels if rng.random() < 0.5 else labels[box]
        part[part == one] = other
    return np.append(0, rng.permutation(labels.max()) + 1).astype(np.int32)[labels]


@pytest.mark.parametrize("shape", [(300,), (50, 60), (1, 40, 30), (14, 20, 24), (40, 2)])
def test_mending_equals_starting_afresh(shape):
    rng = np.random.default_rng(0)
    for kind in ("max", "min") * 3:
        field = ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
        frame = np.where(rng.random(shape) < 0.01, np.nan, field + rng.normal(0, 0.05, shape))
        spacing, labels = rng.uniform(0.5, 2, len(shape)), ndimage.label(field > 0.03)[0]
        finisher = Finisher(frame, spacing, kind)
        for _ in range(12):
            labels = edited(labels, rng)
            finish = [Split(0.07, 0.3), Split(0.3), FillHoles()][rng.choice(3, p=[0.8, 0.1, 0.1])]
            expected = finish.apply(labels, frame, spacing, kind)
            np.testing.assert_array_equal(
                finisher.apply(finish, labels, Team(1)), expected, strict=True
            )


def test_only_what_changed_is_split_again(monkeypatch):
    labels = np.zeros((40, 40), np.int32)
    labels[2:9, 2:9], labels[20:30, 20:30] = 1, 2
    finisher, seen, real = Finisher(labels.copy(), (1, 1), "max"), [], Split._finish
    monkeypatch.setattr(
        Split, "_finish", lambda *given: seen.append(given[1].shape) or real(*given)
    )
    smaller = labels.copy()
    smaller[20] = 0
    for each in (labels, smaller, smaller * (smaller == 2)):
        finisher.apply(Split(), each, Team(1))
    assert seen == [(40, 40), (11, 12)]
