import pickle

import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.scheduling.team import SPAN
from napari_maxtree.tree import view
from napari_maxtree.tree.hierarchy import Hierarchy
from tests import naive

IDS = [np.uint8([0, 2, 5, 255]), np.int64([0, -3, 2**62, 2**62 + 1]), np.float32([0, 1, -2, 9])]


@pytest.fixture(autouse=True)
def views_follow_paths(monkeypatch):
    monkeypatch.setattr(view, "SPAN", 1)


def copies(tree, folder):
    tree.save(folder / "tree")
    return tree, mt.load(folder / "tree"), pickle.loads(pickle.dumps(tree))


def test_touching_cells_stay_apart_and_scraps_go():
    tree = mt.build(np.uint8([2, 5, 5, 5, 6, 6, 6, 9, 0]), categories=True)
    assert tree.filter("area", 2).tolist() == [0, 5, 5, 5, 6, 6, 6, 0, 0]
    assert tree.labels("area", 2).tolist() == [0, 1, 1, 1, 2, 2, 2, 0, 0]


@pytest.mark.parametrize("ids", IDS, ids=lambda ids: ids.dtype.name)
def test_each_id_is_one_object(ids, tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(15):
        labels = rng.choice(ids[rng.integers(2) : rng.integers(2, 5)], naive.random_shape(rng))
        masks = [labels == each for each in np.unique(labels[labels != 0])]
        low = rng.choice([1, *(mask.sum() for mask in masks)])
        kept = sorted((mask for mask in masks if mask.sum() >= low), key=np.argmax)
        expected = np.where(sum(kept), labels, 0)
        numbered = sum(k * mask for k, mask in enumerate(kept, 1))
        for tree in copies(mt.build(labels, categories=True), tmp_path):
            assert tree.categories and tree.attribute("height")[1:].tolist() == [1] * len(masks)
            centres = [np.argwhere(mask).mean(axis=0) for mask in masks]
            np.testing.assert_allclose(tree.centroid()[1:], np.reshape(centres, (-1, labels.ndim)))
            for rule in naive.RULES:
                np.testing.assert_array_equal(tree.filter("area", low, rule=rule), expected)
                assert tree.view("area", low, rule=rule)[(0,) * labels.ndim] == expected.flat[0]
            for which in ("outermost", "innermost", "leaves"):
                np.testing.assert_array_equal(tree.labels("area", low, which=which), numbered)
        hierarchy = Hierarchy(tree)
        for node in range(1, tree.n_nodes):
            assert np.flatnonzero(hierarchy.holds(node)).tolist() == [node]


def test_objects_reach_across_the_spans_of_threads():
    labels = (np.arange(2 * SPAN + 5) // 1000 % 7).astype(np.uint8)
    tree = mt.build(labels, categories=True)
    assert tree.attribute("area")[1:].tolist() == np.bincount(labels)[1:].tolist()
    np.testing.assert_array_equal(tree.filter("area"), labels)


def filled(labels, connectivity, least):
    """Fills each small piece of background with the tightest neighbour that shuts it in."""
    flat = labels.squeeze()
    structure = ndimage.generate_binary_structure(flat.ndim, connectivity)
    border = ~ndimage.binary_erosion(np.ones(flat.shape), border_value=0)
    out, (pieces, count) = flat.copy(), ndimage.label(flat == 0, structure)
    for piece in (pieces == k + 1 for k in range(count)):
        rooms = {
            each: ndimage.binary_propagation(piece, structure, flat != each)
            for each in np.unique(flat[ndimage.binary_dilation(piece, structure) & ~piece])
        }
        shut = [(room.sum(), each) for each, room in rooms.items() if not (room & border).any()]
        if shut and piece.sum() < least:
            out[piece] = min(shut)[1]
    return out.reshape(labels.shape)


@pytest.mark.parametrize("ids", IDS, ids=lambda ids: ids.dtype.name)
def test_holes_take_the_id_that_encloses_them(ids, tmp_path):
    rng, changed = np.random.default_rng(1), 0
    for shape in [(30,), (12, 13), (9, 1, 10), (6, 7, 8)] * 5:
        labels = rng.choice(ids, shape, p=[0.15, 0.75, 0.07, 0.03])
        connectivity, least = int(rng.integers(len(shape))) + 1, rng.choice([2, 1000])
        expected, source = filled(labels, connectivity, least), labels.copy()
        changed += np.count_nonzero(expected != labels)
        built = mt.build(source, kind="min", connectivity=connectivity, categories=True)
        source[:] = 0
        for tree in copies(built, tmp_path):
            for rule in naive.RULES:
                np.testing.assert_array_equal(tree.filter("area", least, rule=rule), expected)
                np.testing.assert_array_equal(tree.view("area", least, rule=rule)[3], expected[3])
        holes = tree.labels("area", high=least - 1)
        np.testing.assert_array_equal(holes > 0, expected != labels)
    assert changed > 50


def test_only_enclosed_background_is_filled():
    labels = np.uint8(
        [
            [5, 5, 5, 5, 5, 5, 5, 6, 6, 0],
            [5, 0, 0, 0, 5, 1, 5, 0, 6, 6],
            [5, 0, 9, 0, 5, 5, 5, 6, 6, 6],
            [5, 0, 0, 0, 5, 0, 5, 6, 0, 6],
            [5, 5, 5, 5, 5, 0, 5, 6, 6, 6],
        ]
    )
    expected = labels.copy()
    expected[1:4, 1:4], expected[2, 2], expected[3, 8] = 5, 9, 6
    out = mt.build(labels, kind="min", categories=True).filter("area", 100)
    np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("kind", ["max", "min"])
@pytest.mark.parametrize("labels", [[0], [4], [0, 0, 0], [4, 4, 4], [True, False, True]])
def test_images_with_next_to_nothing(labels, kind):
    tree = mt.build(labels, kind=kind, categories=True)
    assert tree.filter("area").tolist() == labels
    assert Hierarchy(tree).branches(0).size == tree.n_nodes - 1


def test_what_is_no_label_image():
    for value in (0.5, np.nan, np.inf):
        with pytest.raises(ValueError, match=f"{value} is no id"):
            mt.build([0, value], categories=True)
    with pytest.raises(ValueError, match="no connectivity mask"):
        mt.build([0, 1], categories=True, connectivity_mask=[0, 1])
