"""The tasks that find blobs, such as nuclei: the clearest outlines, measured by a typical one."""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from napari_maxtree.attributes import label_perimeters, roundness
from napari_maxtree.filters.rescaling import TOP
from napari_maxtree.filters.steps import Smooth
from napari_maxtree.objects import FillHoles, Finish, Split
from napari_maxtree.objects.stretches import Stretches
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.finder import Finder, Finished
from napari_maxtree.recipe.labelling import passing
from napari_maxtree.recipe.tasks import survey
from napari_maxtree.recipe.tasks.survey import Look, Survey, weighted_median
from napari_maxtree.recipe.tasks.tally import Tally
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task, rounded
from napari_maxtree.scheduling.team import Team
from napari_maxtree.tree import Tree

# The least distinctness and the least size, as shares of a typical object's.
_FAINTEST, _SMALLEST = 0.3, 0.1
_LEVELS = 64  # the fewest between the background and an object
_SPECK = 4  # voxels
_TISSUE = 30  # typical objects: more than a clump of them holds
# The non-compactness of a ball, the lowest there is, by the number of axes.
_BALL = {1: 1 / 12, 2: 0.159, 3: 0.231}
_ALL_OVER = (
    "The objects cover nearly all of the image, so they seem to be its background. "
    "Try Spots, Find sources or Cells between walls."
)
_SCORE = "objectness"
_SPLIT = Split(0.07, valleys=0.3)


class Blobs(NamedTuple):
    """The typical blob of a look, with an area of 0 if none stands out from the noise."""

    look: Look
    area: float
    height: float
    faintest: float  # the least distinctness that counts


def _radius(areas: np.ndarray, tree: Tree) -> np.ndarray:
    """That of a ball, in voxels of the finest axis. It stops at 25, lest one giant decide."""
    voxel = math.prod(size / min(tree.spacing) for size in tree.spacing)
    ball = (2, math.pi, 4 * math.pi / 3)[tree.ndim - 1]
    return np.minimum((areas * (voxel / ball)) ** (1 / tree.ndim), 25)


def _clarity(tree: Tree, nodes: np.ndarray) -> np.ndarray:
    """How much say these nodes have in what is typical, before their size counts."""
    area, distinctness, edge = (
        tree.attribute(a)[nodes] for a in ("area", "distinctness", "edge_contrast")
    )
    return distinctness * edge * (1 - area / tree.node_map.size)


def _blobs(look: Look) -> Blobs:
    """Medians over the clearest outlines, weighted so that neither specks nor a clump decide."""
    tree, noise, rough = look.tree, max(3 * look.noise, 1), look.roughness
    tree.attribute(_SCORE)  # first, since it measures all the others on its way
    columns = [tree.attribute(a) for a in ("area", "height", "distinctness", "edge_contrast")]
    most, clear = columns[2].max(initial=noise), np.flatnonzero(columns[2] > noise)
    radius, score = _radius(columns[0][clear], tree), np.zeros(tree.n_nodes)
    clarity = _clarity(tree, clear) / tree.attribute("non_compactness")[clear]
    score[clear] = clarity * radius
    chosen = tree.best(score)[clear]
    weights = clarity[chosen] * radius[chosen] ** tree.ndim
    areas, heights, distinctness, _ = columns = [each[clear[chosen]] for each in columns]
    area, height, typical, edge = (weighted_median(each, weights) for each in columns)
    # The blobs of blurred noise stay below the first bound, and those on a slope the second.
    if area < _SPECK or typical < 3.3 * rough or edge < 1.7 * rough:
        return Blobs(look, 0, height, 2 * most)
    # A plateau of the typical size is an object, however faint. Rounding flattens a bump, too.
    slack = look.level - 1
    is_flat = distinctness - slack > 0.6 * (heights + slack)
    alike = is_flat & (areas > area / 2) & (areas < 2 * area)
    faintest = min(_FAINTEST * typical, 0.7 * distinctness[alike].min(initial=np.inf))
    return Blobs(look, area, height, max(faintest, noise, min(4 * rough, typical / 3)))


def _smoothed(seen: Survey, start: float, stop: float) -> Blobs:
    """Smooth by the image's contrast, and again by that of its blobs if that says otherwise."""
    noise, contrast = seen.noise_and_contrast(seen.sample.kind)
    sigma, middle = survey.smoothing(noise, contrast), (start + stop) / 2
    # A plane has a node for every few pixels. A stack has far fewer, and nothing to gain.
    share = 1 / _LEVELS if seen.part.squeeze().ndim < 3 else 0
    first = _blobs(seen.look(sigma, start, middle, share * contrast))
    better = survey.smoothing(noise, first.height)
    if 2 / 3 < better / sigma < 3 / 2:
        return first
    return _blobs(seen.look(better, middle, stop, share * first.height))


def _typical(sample: Sample) -> Blobs:
    """One huge blob that holds others is a field of view, in the margin of a registered image."""
    seen = Survey.of(sample)
    blobs = _smoothed(seen, 0.1, 0.7)
    if 4 * blobs.area < seen.part.size:
        return blobs
    inner = _smoothed(seen.without_margin(), 0.7, 0.9)
    return inner if 0 < 4 * inner.area < blobs.area else blobs


def _smallest(typical_area: float) -> Criterion:
    return Criterion("area", max(int(rounded(_SMALLEST * typical_area, 2)), _SPECK))


def _chosen(criteria: list[Criterion], finder: Finder) -> np.ndarray:
    return finder.nodes(Recipe(labels="best", score=_SCORE), criteria, None)


def _below_tissue(blobs: Blobs, distinct: Criterion, numbers: np.ndarray) -> list[Criterion]:
    """A limit, if the choice fell on a hazy tissue, which is vast and full of typical objects."""
    tree = blobs.look.tree
    area = tree.attribute("area")
    giant = int(np.argmax(area * (numbers > 0)))
    if not blobs.area or area[giant] * (numbers[giant] > 0) < max(
        _TISSUE * blobs.area, area[0] / 10
    ):
        return []
    limit = Criterion("box_size", None, rounded(_TISSUE * blobs.area * math.prod(tree.spacing), 2))
    is_object = _chosen([distinct, limit], blobs.look.finder) > 0
    outermost = is_object & ~is_object[tree.parent] & (numbers == numbers[giant])
    return [limit] if 3 * area[outermost].sum() > area[giant] else []


def _finishing(labels: np.ndarray, finder: Finder, team: Team) -> Finished:
    """By the finishes that leave clearly the rounder objects. No stretch crosses two `labels`.

    Holes may lie in the objects, or between those of a clump, where they show its necks.
    """
    tree, fill = finder.tree, FillHoles()

    def finished(finish: tuple[Finish, Finish], done: np.ndarray) -> Finished:
        return Finished(finish, done, Stretches.of(team, done, labels))

    def mean_roundness(done: Finished) -> float:
        areas, around = done.stretches.totals()[1:], label_perimeters(done.labels, tree.spacing)[1:]
        shapes = roundness(areas * math.prod(tree.spacing), around, tree.ndim)
        return float(np.average(shapes, weights=areas))

    filled = fill.apply(labels, finder.frame, team=team)
    usual = finished((fill, _SPLIT), finder.finisher.apply(_SPLIT, filled, team))
    # The order matters only to objects with holes, and a few cannot change the mean enough.
    owners, lengths = usual.stretches.read(filled), np.diff(usual.stretches.bounds)
    areas, holes = np.bincount(owners, lengths), owners[usual.stretches.read(labels) != owners]
    if tree.ndim == 1 or 20 * areas[np.unique(holes)].sum() <= areas[1:].sum():
        return usual
    parts = copy(finder.finisher).apply(_SPLIT, labels, team)
    other = finished((_SPLIT, fill), fill.apply(parts, finder.frame, team=team))
    first, second = team.map(mean_roundness, [usual, other])
    return other if second > 1.1 * first else usual


def _note(blobs: Blobs, found: bool | np.bool_) -> str:
    """Says if there is nothing, or if the background seems to have been taken for the objects."""
    kind = blobs.look.tree.kind
    these, those = ("bright", "dark") if kind == "max" else ("dark", "bright")
    frame, sign = blobs.look.frame, 1 if kind == "max" else -1
    rim = np.concatenate([frame.take([0, -1], axis).ravel() for axis in range(frame.ndim)])
    quantiles = (sign * blobs.look.greys.quantile(share) for share in (0.005, 0.5, 0.995))
    least, middle, most = sorted(quantiles)
    middle = min(middle, sign * Tally.of(rim.astype(float)).quantile(0.5))
    if middle - least > 3 * (most - middle):
        return f"The objects seem to be {those}, but {these} ones were looked for."
    return "" if found else f"No such {these} object stands out from the noise."


def _count(sample: Sample) -> Suggestion:
    blobs = _typical(sample)
    finder, distinct = blobs.look.finder, Criterion("distinctness", rounded(blobs.faintest, 2))
    tree, numbers = finder.tree, _chosen([distinct], finder)
    if limits := _below_tissue(blobs, distinct, numbers):
        numbers = _chosen([distinct, *limits], finder)
    nodes = np.flatnonzero(numbers != numbers.take(tree.parent))
    whole, clarity = tree.paint(numbers), np.zeros(nodes.size + 1)
    clarity[numbers[nodes]] = _clarity(tree, nodes)
    with Team() as team:
        done = _finishing(whole, finder, team)
    finder.remember(numbers, done)
    # The size comes from finished objects, since a blob may be a clump or a spot in a nucleus.
    parts = done.stretches
    areas, totals = parts.totals()[1:], parts.totals(clarity[parts.read(whole)])[1:]
    weights = totals / areas ** (1 / tree.ndim)  # so that one giant does not decide
    smallest = _smallest(weighted_median(areas, weights))
    criteria, steps = [distinct, smallest, *limits], blobs.look.steps
    recipe = Recipe(criteria, before=steps, labels="best", score=_SCORE, finish=done.finish)
    blobs.look.offer(sample)
    note = _note(blobs, (areas >= _SPECK).any())
    return Suggestion(recipe, note or _ALL_OVER * bool(areas.sum() > 0.85 * whole.size))


def _round(sample: Sample) -> Suggestion:
    blobs = _typical(sample)
    compact = Criterion("non_compactness", None, rounded(1.3 * _BALL[sample.frame.ndim], 2))
    criteria = [compact, _smallest(blobs.area), Criterion("distinctness", blobs.faintest)]
    note = _note(blobs, passing(blobs.look.tree, criteria, None, "height")[1:].any())
    # This task gives a picture, so it keeps the image's grey scale.
    despike, rescale, smooth = blobs.look.steps
    level = (rescale.high - rescale.low) / TOP
    criteria[-1] = Criterion("distinctness", rounded(blobs.faintest * level, 4))
    before = [despike, Smooth(smooth.sigma, precision=level * blobs.look.level)]
    return Suggestion(Recipe(criteria, before=before, labels="best", score=_SCORE), note)


COUNT = Task(
    "Count objects",
    "Finds nuclei and other blobs, and splits those that touch.",
    _count,
    controls={"distinctness": "Least contrast", "area": "Smallest object"},
    finds_objects=True,
)
ROUND = Task(
    "Keep round objects",
    "Keeps distinct, compact objects, and drops long or branching ones.",
    _round,
    controls={"non_compactness": "Most irregular shape", "area": "Smallest object"},
)
