"""Tasks that go by size alone."""

import numpy as np

from napari_maxtree.filters.steps import Ridges, Smooth
from napari_maxtree.objects.finishing import DropBorder, Trim
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks import estimates
from napari_maxtree.recipe.tasks.excerpt import Excerpt
from napari_maxtree.recipe.tasks.task import Sample, Suggestion, Task, rounded


def speck_size(sample: Sample) -> int:
    return max(min(100 if sample.frame.ndim == 3 else 50, sample.frame.size // 4000), 4)


def share_of(sample: Sample, parts: int) -> int:
    return max(int(rounded(sample.frame.size / parts, 2)), 2 * speck_size(sample))


def _specks(sample: Sample) -> Suggestion:
    return Suggestion(Recipe([Criterion("area", speck_size(sample))]))


def _holes(sample: Sample) -> Suggestion:
    size = share_of(sample, 200)
    return _small_structures(Excerpt.of(sample), size, "filtered")


def _background(sample: Sample) -> Suggestion:
    excerpt = Excerpt.of(sample)
    size = max(share_of(sample, 100), int(rounded(3 * _large_size(excerpt), 2)))
    return _small_structures(excerpt, size, "residue")


def _large_size(excerpt: Excerpt) -> float:
    """Of the larger structures that stand clear of the noise and of the border; 0 if none do."""
    from scipy import ndimage

    smooth = Smooth(1.5).apply(excerpt.image, excerpt.spacing)
    flat = Ridges(max(max(smooth.shape) // 8, 1)).apply(smooth, excerpt.spacing)
    level = max(estimates.otsu(estimates.values(flat)), 2 * estimates.noise(excerpt.image))
    labels = DropBorder().apply(ndimage.label(flat > level)[0], flat)
    sizes = np.sort(np.bincount(labels[labels > 0], minlength=1))
    excerpt.report(0.5)
    return float(sizes[np.searchsorted(sizes.cumsum(), 0.9 * sizes.sum())])


def _small_structures(excerpt: Excerpt, size: int, output: str) -> Suggestion:
    """An area filter whose labels are what it removes, less the noise's peaks."""
    filtering = Recipe([Criterion("area", size)], labels="removed", output=output)
    levels = np.rint(np.nan_to_num(excerpt.image, nan=-1) * 30_000).astype(np.int16)
    residue = filtering.run(levels, ["residue"])["residue"] / 30_000
    noise = estimates.noise(excerpt.image)
    contrast = max(estimates.otsu(estimates.values(residue)), 3 * noise)
    least = 4 if noise else 1
    trial = filtering.changed(finish=[Trim(30_000 * contrast, least)])
    is_empty = not trial.run(levels, ["labels"])["labels"].any()
    excerpt.report(1.0)
    return Suggestion(
        filtering.changed(finish=[Trim(excerpt.grey(contrast), least)]),
        "Nothing smaller than λ stands out from the noise." if is_empty else "",
    )


SPECKS = Task("Remove specks", "Removes whatever is smaller than λ.", _specks)
HOLES = Task("Fill dark holes", "Fills dark spots smaller than λ.", _holes, kind="min")
BACKGROUND = Task(
    "Subtract background", "Shows only what is smaller than λ, on a flat background.", _background
)
