"""The task that tiles a tissue with the cells between its walls."""

import numpy as np

from napari_maxtree.objects import GrowToWalls
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks import survey
from napari_maxtree.recipe.tasks.survey import Look, Survey, weighted_median
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task, rounded
from napari_maxtree.tree import Tree, build

_FAINTEST = 0.15  # the lowest wall that parts two cells, as a share of a typical one
_PITS = 6  # the deepest pits of noise, in its standard deviations


def _look(sample: Sample, inverted: bool, start: float, stop: float) -> Look:
    seen = Survey.of(sample, inverted)
    sigma = survey.smoothing(*seen.noise_and_contrast("max"))
    return seen.look(max(sigma, 1.0), start, stop)


def _basins(tree: Tree, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The depth and the mass of each basin that is deeper than noise, up to where it spills."""
    labels = tree.node_labels("height", max(_PITS * noise, 1), which="leaves")
    rims = (labels > 0) & (labels[tree.parent] == 0)
    depths, masses = tree.attribute("height")[rims], tree.attribute("mass")[rims]
    # Even a bare slope has one basin.
    others = np.lexsort((depths, masses))[:-1]
    return depths[others], masses[others]


def _cells(sample: Sample) -> Suggestion:
    look = _look(sample, False, 0.1, 0.6)
    depths, masses = _basins(look.tree, look.noise)
    # Walls hang together and cells do not, so the separate pieces are the cells.
    if _basins(build(look.frame), look.noise)[1].sum() > 2 * masses.sum():
        look = _look(sample, True, 0.6, 1)
        depths, masses = _basins(look.tree, look.noise)
    wall = weighted_median(depths, masses)
    note, lowest = "", max(_FAINTEST * wall, _PITS * look.noise)
    if not wall:
        note, lowest = "No walls stand out from the noise.", 2 * look.tree.attribute("height")[0]
    elif wall < 8 * look.roughness:
        note = "The walls hardly stand out, so these cells may be only noise."
    smallest = 3 * look.steps[-1].sigma * min(sample.spacing)
    criteria = [
        Criterion("height", rounded(max(lowest, 1), 2)),
        Criterion("diameter", rounded(smallest, 2)),
    ]
    recipe = Recipe(criteria, before=look.steps, labels="leaves", finish=[GrowToWalls()])
    look.offer(sample)
    return Suggestion(recipe, note)


CELLS = Task(
    "Cells between walls",
    "Tiles a tissue with the cells between its bright or dark walls.",
    _cells,
    kind="min",
    controls={"height": "Faintest wall", "diameter": "Smallest cell"},
    finds_objects=True,
)
