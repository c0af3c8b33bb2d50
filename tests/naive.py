"""The definitions, slowly and obviously: threshold, label, and measure each set of voxels."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy import ndimage

RULES = ["direct", "min", "max", "subtractive", "viterbi"]
DTYPES = [
    np.dtype(name)
    for name in ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
]


@dataclass(eq=False)
class Node:
    voxels: frozenset
    level: object
    parent: "Node | None" = None
    children: list = field(default_factory=list)

    def ancestors(self):
        return [] if self.parent is None else [self.parent, *self.parent.ancestors()]

    def descendants(self):
        return [node for child in self.children for node in [child, *child.descendants()]]


class Tree:
    def __init__(self, image, kind="max", connectivity=1, spacing=None, mask=None):
        self.original, self.spacing = image, spacing or (1.0,) * image.ndim
        self.sign = 1 if kind == "max" else -1
        mask = image if mask is None else mask
        both = np.concatenate([image.ravel(), mask.ravel()])
        levels = np.unique(both[both == both])[:: self.sign]
        levels = levels if levels.size else np.zeros(1, image.dtype)
        self.image, mask = (np.where(a == a, a, levels[0]) for a in (image, mask))
        reaches = np.greater_equal if kind == "max" else np.less_equal
        structure = ndimage.generate_binary_structure(image.ndim, connectivity)

        by_voxels = {}
        self.smallest = {}
        for level in levels:
            inside, joined = reaches(self.image, level), reaches(mask, level)
            labels, count = ndimage.label(joined, structure)
            sets = [np.flatnonzero(inside & (labels == k + 1)) for k in range(count)]
            sets += [[voxel] for voxel in np.flatnonzero(inside & ~joined)]
            for voxels in (frozenset(map(int, found)) for found in sets if len(found)):
                if voxels not in by_voxels:
                    node = by_voxels[voxels] = Node(voxels, level, self.smallest.get(min(voxels)))
                    if node.parent:
                        node.parent.children.append(node)
                    self.smallest.update(dict.fromkeys(voxels, node))
                by_voxels[voxels].level = level
        self.nodes = list(by_voxels.values())  # parents first
        self.root = self.nodes[0]

    def exact(self, level):
        """A level as a number whose arithmetic neither rounds nor wraps."""
        return Fraction(level.item()) if np.isfinite(level) else float(level)

    def attribute(self, node, name):
        n, d, s = len(node.voxels), self.image.ndim, np.array(self.spacing)
        v = math.prod(self.spacing)
        at = np.array(np.unravel_index(sorted(node.voxels), self.image.shape)).T
        sides = (np.ptp(at, axis=0) + 1) * s
        centred = (at - at.mean(axis=0)) * s
        inertia = v * ((centred**2).sum() + n * (s**2).sum() / 12)
        axes = np.linalg.eigvalsh(centred.T @ centred / n + np.diag(s**2 / 12))[::-1]
        ball = math.pi ** (d / 2) / math.gamma(d / 2 + 1)

        def values():
            return [self.exact(self.image.flat[voxel]) for voxel in node.voxels]

        def above():
            return [abs(value - self.exact((node.parent or node).level)) for value in values()]

        return {
            "area": lambda: n,
            "physical_size": lambda: n * v,
            "box_size": lambda: sides.prod(),
            "diameter": lambda: sides.max(),
            "diagonal": lambda: math.hypot(*sides),
            "inertia": lambda: inertia,
            "non_compactness": lambda: inertia / (n * v) ** ((d + 2) / d),
            "elongation": lambda: axes[0] / axes[1],
            "flatness": lambda: axes[1] / axes[2],
            "sparseness": lambda: ball * np.sqrt((d + 2) * axes).prod() / (n * v),
            "height": lambda: float(max(above())),
            "mass": lambda: float(sum(above())),
            "power": lambda: float(sum(a * a for a in above())),
            "mean": lambda: float(sum(values()) / n),
            "std": lambda: math.sqrt(sum(a * a for a in values()) / n - (sum(values()) / n) ** 2),
            "level": lambda: node.level,
            "depth": lambda: len(node.ancestors()),
        }[name]()

    def margins(self, name, low=None, high=None):
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        values = {node: self.attribute(node, name) for node in self.nodes}
        return {node: min(value - low, high - value) for node, value in values.items()}

    def kept(self, margin, rule):
        def gain(node):
            return margin[node] + sum(max(0, gain(child)) for child in node.children)

        def is_kept(node):
            path = [node, *node.ancestors()][:-1]
            if node is self.root:
                return True
            if rule == "min":
                return all(margin[other] >= 0 for other in path)
            if rule == "max":
                return any(margin[other] >= 0 for other in [node, *node.descendants()])
            if rule == "viterbi":
                return all(gain(other) >= 0 for other in path)
            return margin[node] >= 0

        return {node: is_kept(node) for node in self.nodes}

    def filter(self, name, low=None, high=None, rule="direct"):
        kept = self.kept(self.margins(name, low, high), rule)
        shown = {}
        for node in self.nodes:
            removed = [other for other in node.ancestors() if not kept[other]]
            if not kept[node]:
                shown[node] = shown[node.parent]
            elif rule == "subtractive" and removed:
                steps = sum(self.exact(a.level) - self.exact(a.parent.level) for a in removed)
                value = self.exact(node.level) - steps
                shown[node] = float(value) if self.image.dtype.kind == "f" else int(value)
            else:
                shown[node] = node.level
        out = self.paint(shown, self.image.dtype)
        return np.where(self.original == self.original, out, self.original)

    def paint(self, values, dtype):
        voxels = [values[self.smallest[voxel]] for voxel in range(self.image.size)]
        return np.array(voxels, dtype).reshape(self.image.shape)

    def labelled(self, name, low, high, which):
        margin = self.margins(name, low, high)
        passing = {node for node in self.nodes[1:] if margin[node] >= 0}
        tips = {node for node in passing if not passing.intersection(node.descendants())}
        if which == "leaves":
            passing = {n for n in passing if len(tips.intersection([n, *n.descendants()])) == 1}
        outer = {node for node in passing if not passing.intersection(node.ancestors())}
        return {node.voxels for node in (tips if which == "innermost" else outer)}

    def best(self, score):
        def choice(node):
            below = [chosen for child in node.children for chosen in choice(child)]
            total = math.fsum(score[chosen] for chosen in below)
            is_worth = node is not self.root and score[node] > 0 and score[node] >= total
            return [node] if is_worth else below

        return {node.voxels for node in choice(self.root)}

    def rank(self, node, name):
        """Greater for the branch that wins, in exact arithmetic."""
        base = self.exact((node.parent or node).level)
        above = [abs(self.exact(self.image.flat[voxel]) - base) for voxel in node.voxels]
        exact = {"height": max(above), "mass": sum(above), "area": len(above)}
        return exact[name], sum(above), len(above), -min(node.voxels)

    def branch_heads(self, name):
        """For each node, the node nearest the root that its greatest peak is the greatest of."""
        head = {self.root: self.root}
        for node in self.nodes[1:]:
            heir = max(node.parent.children, key=lambda child: self.rank(child, name))
            head[node] = head[node.parent] if node is heir else node
        return head

    def label_image(self, voxel_sets):
        labels = np.zeros(self.image.shape, np.int32)
        for number, voxels in enumerate(sorted(voxel_sets, key=min), 1):
            labels.flat[list(voxels)] = number
        return labels


def voxel_sets(tree):
    """The voxels of each node of a real tree."""
    sets = [set() for _ in tree.parent]
    for voxel, node in enumerate(tree.node_map.flat):
        sets[node].add(voxel)
    for node in range(len(sets) - 1, 0, -1):
        sets[tree.parent[node]] |= sets[node]
    return [frozenset(voxels) for voxels in sets]


def matching_nodes(tree, reference):
    """The reference's node for each node of a real tree, which must be the same tree."""
    assert tree.parent[0] == 0
    assert (tree.parent[1:] < np.arange(1, tree.parent.size)).all()
    by_voxels = {node.voxels: node for node in reference.nodes}
    sets = voxel_sets(tree)
    assert len(sets) == len(by_voxels)
    assert set(sets) == set(by_voxels)
    nodes = [by_voxels[voxels] for voxels in sets]
    assert tree.level.dtype == reference.image.dtype.newbyteorder("=")
    assert tree.level.tolist() == [node.level.item() for node in nodes]
    assert [nodes[up] for up in tree.parent[1:]] == [node.parent for node in nodes[1:]]
    assert tree.attribute("area").tolist() == [len(voxels) for voxels in sets]
    return nodes


def random_shape(rng, ndim=None):
    ndim = ndim or int(rng.integers(1, 4))
    return tuple(int(n) for n in rng.integers(1, (40, 13, 7)[ndim - 1], ndim))


def random_image(rng, shape, dtype, special=False):
    """Few or many levels, from all over the dtype's range. `special` adds NaN, inf and -0.0."""
    dtype, count = np.dtype(dtype), int(rng.choice([2, 3, 6, 40]))
    if dtype.kind == "b":
        return rng.random(shape) < 0.6
    if dtype.kind == "f":
        palette = rng.integers(-400, 400, count) / 4  # sums of these are exact even in float16
        if special:
            extremes = [np.nan, np.inf, -np.inf, -0.0, 0.0, np.finfo(dtype).smallest_subnormal]
            palette = np.concatenate([palette, rng.choice(extremes, 3)])
    else:
        info = np.iinfo(dtype)
        palette = rng.integers(info.min, info.max, count, dtype, endpoint=True)
        palette[: rng.integers(3)] = rng.permutation(np.array([info.min, info.max], dtype))[0]
    return rng.choice(palette.astype(dtype), shape)
