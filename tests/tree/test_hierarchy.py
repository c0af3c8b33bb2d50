import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.tree.hierarchy import Hierarchy, nearest_kept


@pytest.fixture(params=[("max", (14, 15)), ("min", (5, 6, 7)), ("max", (60,)), ("max", (1,))])
def tree(request):
    kind, shape = request.param
    return mt.build(np.random.default_rng(0).integers(0, 60, shape).astype(np.uint8), kind=kind)


def path(tree, node):
    nodes = [node]
    while nodes[-1]:
        nodes.append(int(tree.parent[nodes[-1]]))
    return nodes


def test_a_node_holds_its_descendants_and_their_voxels(tree):
    hierarchy, paths = Hierarchy(tree), [path(tree, node) for node in range(tree.n_nodes)]
    for node in range(tree.n_nodes):
        inside = np.array([node in each for each in paths])
        np.testing.assert_array_equal(hierarchy.holds(node), inside)
        box, mask = hierarchy.voxels(node)
        np.testing.assert_array_equal(mask, inside[tree.node_map][box])
        assert [[s.start for s in box], [s.stop for s in box]] == tree.bounding_box()[node].tolist()


def test_chains_and_branches_cover_every_node_once(tree):
    hierarchy, waiting, count = Hierarchy(tree), [0], 0
    while waiting:
        head = waiting.pop()
        branches = hierarchy.branches(head).tolist()
        assert all(hierarchy.trunk(branch) == head for branch in branches)
        assert (np.diff(hierarchy.area[branches]) <= 0).all()
        assert hierarchy.folded[head] + 1 == np.count_nonzero(hierarchy.head == head)
        count += hierarchy.folded[head] + 1
        waiting += branches
    assert count == tree.n_nodes


def test_the_icicle_is_as_wide_at_each_level_as_the_threshold_set(tree):
    image, size = tree.filter("area"), tree.node_map.size
    picture = Hierarchy(tree).icicle((0, 0, size, 60), (60, size))
    for row, level in zip(picture, np.arange(60) + 0.5, strict=True):
        beyond = image > level if tree.kind == "max" else image < level
        assert np.count_nonzero(row) == beyond.sum() * (not beyond.all())


def test_a_ramp_of_a_million_nodes_is_one_row():
    ramp = np.arange(1_000_000, dtype=np.float32)
    tree = mt.build(ramp)
    hierarchy = Hierarchy(tree)
    (head,) = hierarchy.branches(0)
    assert hierarchy.folded[head] == len(ramp) - 2
    assert hierarchy.next_fork(0) == tree.node_map[-1]
    assert nearest_kept(tree, tree.kept("area", 10), tree.node_map[-1]) == tree.node_map[-10]


def test_a_speck_on_a_trunk_is_no_fork():
    tree = mt.build(np.array([0, 9, 1, *[2] * 30, 3, *[5] * 10, 3, *[4] * 9]))
    assert tree.level[Hierarchy(tree).next_fork(0)] == 3
