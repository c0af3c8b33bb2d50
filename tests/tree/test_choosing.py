"""Labels, best nodes, peaks and seeds are the definitions, whichever algorithm built the tree."""

import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.scheduling import passes
from napari_maxtree.tree.hierarchy import Hierarchy
from tests import naive

ALGORITHMS = ["flood", "hybrid", "union_find"]
# Few levels make many ties. Those of 64 bits differ by less than float64 can tell.
PALETTES = [
    np.uint8([0, 1, 2, 3]),
    np.int64([-(2**63), 2**62, 2**62 + 1, 2**62 + 2]),
    np.float32([-1.5, 0, 0.25, 7]),
]


@pytest.fixture
def cases(block_voxels, monkeypatch):
    """Yields a tree, its reference and their matching nodes: each image by every algorithm."""
    monkeypatch.setattr(passes, "SPAN", 16)

    def generate(rng, count):
        for k in range(count):
            image, mask = rng.choice(PALETTES[k % 3], (2, *naive.random_shape(rng)))
            kind, mask = rng.choice(["max", "min"]), mask if k % 5 == 0 else None
            reference = naive.Tree(image, kind, mask=mask)
            block_voxels(int(rng.choice([8, 30, 1000])))
            for algorithm in ALGORITHMS:
                tree = mt.build(image, kind=kind, connectivity_mask=mask, algorithm=algorithm)
                yield tree, reference, naive.matching_nodes(tree, reference)

    return generate


@pytest.mark.parametrize("which", ["outermost", "innermost", "leaves"])
def test_labels_are_numbered_by_their_first_voxel(which, cases):
    rng = np.random.default_rng(0)
    for tree, reference, nodes in cases(rng, 24):
        low, high = [(2, 9), (1, None), (3, 3), (2, None)][rng.integers(4)]
        expected = reference.label_image(reference.labelled("area", low, high, which))
        np.testing.assert_array_equal(tree.labels("area", low, high, which=which), expected)
        assert tree.first_voxel().tolist() == [min(node.voxels) for node in nodes]


def test_best(cases):
    rng = np.random.default_rng(1)
    for tree, reference, nodes in cases(rng, 24):
        drawn = rng.choice([np.nan, -1, 0, 1, 1, 2, 3, 5.5], len(nodes))
        for score, values in ((drawn, drawn), ("depth", tree.attribute("depth"))):
            chosen = {nodes[k].voxels for k in np.flatnonzero(tree.best(score))}
            assert chosen == reference.best(dict(zip(nodes, values, strict=True)))


def test_an_infinite_score_wins():
    tree = mt.build([0, 1, 2, 1, 3, 0])
    score = np.where(tree.level == 2, np.inf, np.where(tree.level == 1, 1e300, 1))
    assert tree.labels(tree.best(score)).tolist() == [0, 0, 1, 0, 2, 0]


@pytest.mark.parametrize("name", ["height", "area", "mass"])
def test_peaks_follow_the_tie_rule(name, cases):
    for tree, reference, nodes in cases(np.random.default_rng(2), 15):
        head, number = reference.branch_heads(name), {node: k for k, node in enumerate(nodes)}
        expected = tree.attribute(name)[[number[head[node]] for node in nodes]]
        np.testing.assert_array_equal(tree.extinction(name), expected)
        ranked = sorted(set(head.values()), key=lambda n: reference.rank(n, name), reverse=True)
        for n in (1, 2, 3, 7, 1000):
            assert tree.most_prominent(n, name).tolist() == [head[k] in ranked[:n] for k in nodes]


def test_the_largest_child_follows_the_tie_rule(cases):
    layouts = {}
    for tree, reference, nodes in cases(np.random.default_rng(3), 15):
        hierarchy = Hierarchy(tree)
        for node, largest in zip(nodes, hierarchy.largest, strict=True):
            heir = max(node.children, key=lambda n: reference.rank(n, "area"), default=nodes[0])
            assert nodes[largest] is heir
        layout = dict(zip(nodes, hierarchy.start, strict=True))
        assert layouts.setdefault(reference, layout) == layout


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("image", "expected"),
    [
        (np.uint8([0, 9, 9, 9, 9, 0, 9, 0]), [1, 2, 3, 4]),
        (np.int64([0, 2**62 + 1, 0, 2**62, 0]), [1]),
        (np.int64([0, 2**62, 2**62, 0, 2**62 + 1]), [4]),
        (np.float32([-3e38, 1, 1, -3e38, 2]), [4]),
        (np.float32([-np.inf, 1, 1, -np.inf, 2]), [4]),
    ],
)
def test_the_most_prominent_peak(image, expected, algorithm):
    tree = mt.build(image, algorithm=algorithm)
    assert np.flatnonzero(tree.labels(tree.most_prominent(1))).tolist() == expected


@pytest.mark.parametrize("levels", [4, 1000])
def test_no_attribute_or_sum_depends_on_the_algorithm(levels, block_voxels):
    rng = np.random.default_rng(4)
    image, other = rng.choice(rng.lognormal(size=levels), (2, 9, 10, 11))
    block_voxels(50)

    def results(algorithm):
        tree = mt.build(image, algorithm=algorithm)
        columns = {name: tree.attribute(name) for name in mt.ATTRIBUTES}
        columns |= {"extinction": tree.extinction("mass"), "sum": tree.accumulate(other)}
        in_one_order = np.lexsort((tree.attribute("area"), tree.first_voxel()))
        found = {name: column[in_one_order].tobytes() for name, column in columns.items()}
        return found | {"spectrum": tree.spectrum("area", [1, 3, 2000]).tobytes()}

    flood, hybrid = results("flood"), results("hybrid")
    assert [name for name in flood if flood[name] != hybrid[name]] == []


@pytest.mark.parametrize("value", [np.int64(2**62), np.int64(-(2**63)), np.uint64(2**64 - 1)])
def test_sums_do_not_wrap(value):
    tree = mt.build([0, 1, 1, 1])
    assert tree.accumulate(np.full(4, value)).tolist() == [4.0 * int(value), 3.0 * int(value)]
    exact = tree.accumulate(np.full(4, value // 4 - 1 + 2 * (value < 0).astype(value.dtype)))
    assert exact.dtype == value.dtype
    assert exact[1] == 3 * (int(value) // 4 - 1 + 2 * int(value < 0))


def test_seeds():
    rng = np.random.default_rng(5)
    for _ in range(20):
        image = np.pad(rng.integers(0, 6, naive.random_shape(rng), np.uint8), 1)
        seed, tree = rng.random(image.shape) < 0.05, mt.build(image)

        def reached(level, image=image, seed=seed):
            pieces = ndimage.label(image >= level)[0]
            return np.isin(pieces, pieces[seed]) & (pieces > 0)

        for given in (seed, 7 * seed, np.argwhere(seed) - 0.4):
            highest = sum(reached(level) for level in range(1, 6))
            np.testing.assert_array_equal(tree.filter(tree.holding(given)), highest)
            whole = tree.filter(tree.connected_to(given, "level", 3))
            np.testing.assert_array_equal(whole, image * reached(3))


@pytest.mark.parametrize(
    ("seed", "message"),
    [([[0, -1]], "outside"), ([[np.nan, 0]], "outside"), ([[2, 0]], "outside"), ([1, 1], "n, 2")],
)
def test_a_bad_seed(seed, message):
    with pytest.raises(ValueError, match=message):
        mt.build(np.zeros((2, 3), np.uint8)).holding(seed)
