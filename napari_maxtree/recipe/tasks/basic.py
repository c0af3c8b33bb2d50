"""Tasks that go by size and shape alone."""

from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task, rounded

# The non-compactness of a ball, the lowest there is, by the number of axes.
_BALL = {1: 1 / 12, 2: 0.159, 3: 0.231}


def speck_size(sample: Sample) -> int:
    return max(min(100 if sample.frame.ndim == 3 else 50, sample.frame.size // 4000), 4)


def share_of(sample: Sample, parts: int) -> int:
    return max(int(rounded(sample.frame.size / parts, 2)), 2 * speck_size(sample))


def _specks(sample: Sample) -> Suggestion:
    return Suggestion(Recipe([Criterion("area", speck_size(sample))]))


def _holes(sample: Sample) -> Suggestion:
    return Suggestion(Recipe([Criterion("area", share_of(sample, 200))]))


def _round(sample: Sample) -> Suggestion:
    compact = Criterion("non_compactness", None, rounded(1.3 * _BALL[sample.frame.ndim], 2))
    sized = Criterion("area", speck_size(sample), share_of(sample, 20))
    return Suggestion(Recipe([compact, sized]))


def _background(sample: Sample) -> Suggestion:
    large = Criterion("area", share_of(sample, 100))
    return Suggestion(Recipe([large], output="residue", labels="removed"))


SPECKS = Task("Remove specks", "Removes whatever is smaller than λ.", _specks)
HOLES = Task("Fill dark holes", "Fills dark spots smaller than λ.", _holes, kind="min")
ROUND = Task("Keep round objects", "Keeps compact objects such as nuclei.", _round)
BACKGROUND = Task(
    "Subtract background", "Shows only what is smaller than λ, on a flat background.", _background
)
