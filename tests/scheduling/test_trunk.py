"""Passes over a trunk in segments, and along the chains of a few paths, against plain loops."""

from fractions import Fraction

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree import rules
from napari_maxtree.kernels import propagate
from napari_maxtree.kernels.accumulate import MAX, MIN, SUM, SUM_POSITIVE
from napari_maxtree.safety.checks import frozen
from napari_maxtree.scheduling import passes, trunk
from napari_maxtree.scheduling.chains import flagged
from napari_maxtree.scheduling.passes import Passes
from napari_maxtree.tree import view

NODES = 900


@pytest.fixture
def climbs(monkeypatch):
    """Cuts every trunk into short segments, and lists whether each pass up could use them."""
    monkeypatch.setattr(trunk, "SEGMENT", 64)
    monkeypatch.setattr(passes, "is_worth_cutting", lambda parent: parent.size > 64)
    monkeypatch.setattr(passes, "least_workers", lambda job: 2)
    monkeypatch.setattr(passes, "_CACHED_SPAN", 50)
    monkeypatch.setattr(passes, "SPAN", 200)
    monkeypatch.setattr(view, "SPAN", 1)
    taken, up = [], trunk.Trunk.up
    monkeypatch.setattr(trunk.Trunk, "up", lambda *given: taken.append(up(*given)) or taken[-1])
    return taken


def random_passes(rng):
    """From one path to a bush, with parents near and far."""
    node = np.arange(NODES)
    reach = np.minimum(node, rng.choice([3, 100, NODES]))
    forks = rng.random(NODES) < rng.choice([0, 0.01, 0.2, 1])
    parent = np.maximum(node - 1 - forks * (rng.random(NODES) * reach).astype(int), 0)
    parent, workers = frozen(parent.astype(np.int32)), int(rng.choice([2, 3, 9]))
    return Passes(parent, np.empty(0, np.int32), np.array([NODES]), (), workers)


def random_flags(rng):
    """In runs, so that some chains are kept whole, some in part, and some not at all."""
    flags = np.cumsum(rng.random(NODES) < rng.choice([0.003, 0.02, 0.5])) % 2 == rng.integers(2)
    flags[0] = True
    return flags


def random_levels(rng, parent, dtype):
    """Floats span so many powers of two that their differences round."""
    if dtype.kind == "f":
        powers = rng.choice([1, 20, 40])
        values = rng.choice([-1, 1], 4 * NODES) * 2 ** rng.uniform(-powers, powers, 4 * NODES)
        values = np.unique(np.append(values, [0, -np.inf, np.inf]).astype(dtype))
    else:
        values = np.unique(rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, 4 * NODES, dtype))
    rank = np.full(NODES, rng.integers(2))
    for node in range(1, NODES):
        rank[node] = rank[parent[node]] + rng.integers(1, 5)
    return values[:: rng.choice([-1, 1])][rank]


def shown_in_order(parent, level, flags, rule):
    level, kept = level.tolist(), flags.tolist()
    shown = level[:1]
    for node, up in enumerate(parent.tolist()[1:], 1):
        own, base = level[node], level[up]
        kept[node] &= kept[up] or rule != "min"
        if rule == "subtractive" and shown[up] != base:
            moved = shown[up] + (own - base)
            own = moved if (moved < own if own > base else moved > own) else own
        shown.append(own if kept[node] else shown[up])
    return shown


@pytest.mark.parametrize("rule", ["direct", "min", "subtractive"])
@pytest.mark.parametrize("dtype", [np.dtype(name) for name in ("f4", "f8", "i4", "u8")], ids=str)
def test_rules_show_what_a_loop_over_all_nodes_does(dtype, rule, climbs):
    rng = np.random.default_rng([dtype.num, len(rule)])
    for _ in range(60):
        tree, flags = random_passes(rng), random_flags(rng)
        level = random_levels(rng, tree.parent, dtype)
        expected = shown_in_order(tree.parent, level, flags, rule)
        kept = rules.settle(tree, flags.copy(), rule)
        assert rules.show(tree, level, kept, rule).tolist() == expected
        assert vars(tree)["_trunk"]
        for nodes in rng.integers(0, NODES, (2, rng.choice([1, 5, 200])), np.int32)[[0, 0, 1]]:
            shown, _ = rules.show_few(tree, level, flagged(flags), rule, nodes)
            assert shown.tolist() == [expected[node] for node in nodes]


@pytest.mark.parametrize("through_zero", [False, True])
def test_a_kept_chain_rounds_at_each_step_that_needs_it(through_zero):
    """Either the root's digits are lost bit by bit, or those of the levels near zero."""
    rng, node = np.random.default_rng(0), np.arange(128, dtype=np.int32)
    tree = Passes(frozen(np.maximum(node - 1, 0)), node, np.array([128]), (), 1)
    for _ in range(40):
        if through_zero:
            tiny = rng.normal(size=63) * 1e-12
            level = np.sort([-7, *rng.uniform(-2, -1, 63), *tiny, 1]).astype(np.float32)
        else:
            growing = 2 ** rng.uniform(1, 12, 64)
            level = np.sort([rng.random() * 1e-9, *rng.uniform(1, 2, 63), *growing])
            level = level.astype(np.float32)
        shown, _ = rules.show_few(tree, level, flagged(node >= 64), "subtractive", node[-1:])
        assert shown[0] == shown_in_order(tree.parent, level, node >= 64, "subtractive")[-1]


def test_depths_and_a_root_without_its_flag(climbs):
    rng = np.random.default_rng(0)
    for _ in range(20):
        tree, depth, flags = random_passes(rng), np.zeros(NODES, np.int64), np.arange(NODES) > 0
        tree.down(propagate.depths, depth)
        assert depth[0] == 0
        assert (depth[1:] == depth[tree.parent[1:]] + 1).all()
        tree.down(propagate.along_path, flags)
        assert not flags.any()


FOLDS = {SUM: lambda a, b: a + b, MIN: min, MAX: max, SUM_POSITIVE: lambda a, b: a + max(b, 0)}


@pytest.mark.parametrize("operation", FOLDS)
@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_passes_up_are_exact(dtype, operation, climbs):
    rng = np.random.default_rng(operation)
    for _ in range(30):
        tree = random_passes(rng)
        values = (100 * rng.normal(rng.choice([-0.3, 0, 0.3]), 1, NODES)).astype(dtype)
        totals = [Fraction(value) for value in values.tolist()]
        for node in range(NODES - 1, 0, -1):
            up = tree.parent[node]
            totals[up] = FOLDS[operation](totals[up], totals[node])
        assert tree.up(values, operation).tolist() == [float(total) for total in totals]
    assert climbs
    assert all(climbs)


@pytest.mark.parametrize(
    ("operation", "choices"),
    [(SUM, [1e15, -1e15, 0.1, -0.1, 1e-25]), (SUM, [np.inf, 1]), (MAX, [0.0, -0.0, -1])],
)
def test_floats_whose_order_would_show_are_folded_in_order(operation, choices, climbs):
    rng = np.random.default_rng(1)
    for _ in range(10):
        tree, values = random_passes(rng), rng.choice(choices, NODES)
        alone = Passes(tree.parent, tree.node_map, tree.bounds, (), 1)
        assert tree.up(values, operation).tobytes() == alone.up(values, operation).tobytes()
    assert climbs
    assert not any(climbs)


@pytest.mark.parametrize("algorithm", ["flood", "hybrid"])
@pytest.mark.parametrize("kind", ["max", "min"])
def test_float_images_give_the_same_with_any_workers(kind, algorithm, climbs, block_voxels):
    block_voxels(300)
    image = np.random.default_rng(2).normal(size=(9, 12, 14)).astype(np.float32)
    trees = [mt.build(image, kind=kind, algorithm=algorithm, workers=n) for n in (1, 2, 8)]
    for rule in mt.RULES:
        expected = trees[0].filter("diameter", 3, 9, rule=rule)
        for tree in trees:
            np.testing.assert_array_equal(tree.filter("diameter", 3, 9, rule=rule), expected)
            lazy = tree.view("diameter", 3, 9, rule=rule)
            np.testing.assert_array_equal([lazy[z] for z in range(9)], expected)
    for name in ("non_compactness", "mass", "std", "height", "depth"):
        assert len({tree.attribute(name).tobytes() for tree in trees}) == 1
    assert any(climbs)


def test_only_a_long_trunk_with_long_paths_is_cut():
    node = np.arange(3 * trunk.SEGMENT, dtype=np.int32)
    assert trunk.is_worth_cutting(np.maximum(node - 1, 0))
    assert not trunk.is_worth_cutting(np.maximum(node - 1, 0)[: trunk.SEGMENT])
    assert not trunk.is_worth_cutting(np.maximum(node - 2, 0))
    assert not trunk.is_worth_cutting(np.where(node % 255, node - 1, 0))  # as deep as 8 bits go


def test_a_view_stops_following_long_paths_once_a_pass_over_all_is_cheaper(climbs, monkeypatch):
    followed, show_few = [], rules.show_few
    monkeypatch.setattr(rules, "show_few", lambda *given: followed.append(1) or show_few(*given))
    ramp = np.arange(1, 4097, dtype=np.float32)
    lazy = mt.build(ramp).view("level", 97, rule="subtractive")
    assert [lazy[k] for k in range(4000, 4096)] == (ramp[4000:] - 95).tolist()
    assert 5 < len(followed) < 30
