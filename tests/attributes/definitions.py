"""The attributes of outlines and peaks, slowly and obviously, on the nodes of `naive.Tree`."""

import itertools
import math

import numpy as np

from napari_maxtree.attributes.crofton import crossing_weights
from napari_maxtree.attributes.significance import BOUNDS

# These sum weights that were rounded to whole numbers.
ROUNDED = {
    **dict.fromkeys(["perimeter", "roundness"], 1e-6),
    **dict.fromkeys(["edge_contrast", "distinctness", "objectness"], 1e-4),
}


def places(tree, node):
    return set(zip(*np.unravel_index(list(node.voxels), tree.image.shape), strict=True))


def moved(place, axis, move):
    return (*place[:axis], place[axis] + move, *place[axis + 1 :])


def perimeter(tree, node):
    inside = places(tree, node)

    def goes_on(place, step):
        moves = [(axis, move) for axis, move in enumerate(step) if move]
        paths = (
            itertools.accumulate(order, lambda at, move: moved(at, *move), initial=place)
            for order in itertools.permutations(moves)
        )
        return any(inside.issuperset(path) for path in paths)

    lines = crossing_weights(tuple(tree.spacing))
    return sum(2 * weight for step, weight in lines for at in inside if not goes_on(at, step))


def roundness(tree, node):
    size, around = tree.attribute(node, "physical_size"), perimeter(tree, node)
    if tree.image.ndim == 2:
        return min(size / (math.pi * (around / 2 / math.pi) ** 2), 1)
    return min(4 * math.pi * (size * 3 / 4 / math.pi) ** (2 / 3) / around, 1)


def edge_contrast(tree, node):
    inside, falls, faces = places(tree, node), [], []
    for at, axis, move in itertools.product(inside, range(tree.image.ndim), (-1, 1)):
        other = moved(at, axis, move)
        if other not in inside and 0 <= other[axis] < tree.image.shape[axis]:
            fall = tree.exact(tree.image[at]) - tree.exact(tree.image[other])
            falls.append(float(tree.sign * fall))
            faces.append(math.prod(tree.spacing) / tree.spacing[axis])
    return np.average(falls, weights=faces) if falls else 0


def stability(tree, node):
    n = len(node.voxels)
    outer = [other for other in [node, *node.ancestors()] if 10 * len(other.voxels) <= 13 * n]
    inner = [other for other in [node, *node.descendants()] if 13 * len(other.voxels) >= 10 * n]
    levels = [tree.exact(other.level) for other in [*inner, outer[-1].parent or outer[-1]]]
    return float(max(levels) - min(levels))


def peak(tree, node):
    return (max if tree.sign > 0 else min)(tree.image.flat[voxel] for voxel in node.voxels)


def relative_height(tree, node):
    height, top = tree.attribute(node, "height"), abs(float(peak(tree, node)))
    return height and (1 if height >= top else height / top)


def contrast(tree, node):
    return float(abs(tree.exact(peak(tree, node)) - tree.exact(node.level)))


def on_border(tree, node):
    return any(
        length > 1 and at[axis] in (0, length - 1)
        for at in places(tree, node)
        for axis, length in enumerate(tree.image.shape)
    )


def distinctness(tree, node):
    return min(stability(tree, node), 3 * edge_contrast(tree, node))


def objectness(tree, node):
    area, height, ragged, sparse = (
        tree.attribute(node, name) for name in ("area", "height", "non_compactness", "sparseness")
    )
    edge, stable = edge_contrast(tree, node), stability(tree, node)
    if edge <= 0:
        return 0
    sharpness, size = min(3 * edge / stable, 1), area**0.75 * (1 - area / tree.image.size)
    return edge * sharpness * (height + stable) ** 2 * size / ragged / sparse


def significance(tree, node):
    if node.parent is None:
        return 0
    noise = abs(float(tree.root.level)) or 1.0
    slope, offset = BOUNDS[max(sum(n > 1 for n in tree.image.shape), 1)]

    def outline(node):
        return float(abs(tree.exact(node.parent.level) - tree.exact(tree.root.level)))

    def is_side(node):
        return node is not max(node.parent.children, key=lambda n: (len(n.voxels), -min(n.voxels)))

    join = next((outline(n) for n in [node, *node.ancestors()][:-1] if is_side(n)), 0)
    lift = min(outline(node) - join + 0.5 * noise, 1.5 * noise, outline(node))
    base = tree.exact(node.parent.level)
    above = [float(abs(tree.exact(tree.image.flat[v]) - base)) + lift for v in node.voxels]
    power = math.hypot(*above) - slope * noise * math.sqrt(len(above))
    return max(max(above) / noise, power + offset)


_OF_LEVELS = (stability, peak, relative_height, contrast, on_border, significance)
_OF_OUTLINES = (perimeter, roundness, edge_contrast, distinctness, objectness)
DEFINITIONS = {f.__name__: f for f in (*_OF_OUTLINES, *_OF_LEVELS)}


def attribute(tree, node, name):
    return DEFINITIONS[name](tree, node) if name in DEFINITIONS else tree.attribute(node, name)
