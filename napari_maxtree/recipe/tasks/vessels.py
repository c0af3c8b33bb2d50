"""The task that finds vessels."""

from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks.basic import share_of, speck_size
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task


def _vessels(sample: Sample) -> Suggestion:
    criteria = [Criterion("non_compactness", 1.0)]
    if sample.frame.ndim < 3:
        # In a plane, the background between vessels is cut into shapes as ragged as they are.
        sized = Criterion("area", speck_size(sample), share_of(sample, 20))
        criteria = [Criterion("non_compactness", 0.6), sized]
    return Suggestion(Recipe(criteria, "subtractive"))


VESSELS = Task("Enhance vessels", "Keeps long, thin, branching structures.", _vessels)
