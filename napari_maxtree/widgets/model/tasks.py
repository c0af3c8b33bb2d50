"""Starting points by task: settings that give a useful first picture."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_maxtree.recipe import Criterion
from napari_maxtree.widgets.model.scale import rounded
from napari_maxtree.widgets.model.trees import Built

# The non-compactness of a ball, the lowest there is, by the number of axes.
_BALL = {1: 1 / 12, 2: 0.159, 3: 0.231}


@dataclass(frozen=True)
class Task:
    label: str
    hint: str
    criteria: Callable[[Built], list[Criterion]]
    rule: str = "direct"
    kind: str | None = None
    output: str = "filtered"


def _speck(built: Built) -> int:
    return max(min(100 if built.tree.ndim == 3 else 50, built.frame.size // 4000), 4)


def _share(built: Built, parts: int) -> int:
    return max(int(rounded(built.frame.size / parts, 2)), 2 * _speck(built))


def _specks(built: Built) -> list[Criterion]:
    return [Criterion("area", _speck(built))]


def _holes(built: Built) -> list[Criterion]:
    return [Criterion("area", _share(built, 200))]


def _vessels(built: Built) -> list[Criterion]:
    if built.tree.ndim == 3:
        return [Criterion("non_compactness", 1.0)]
    # In a plane, the background between vessels is cut into shapes as ragged as they are.
    return [Criterion("non_compactness", 0.6), Criterion("area", _speck(built), _share(built, 20))]


def _round(built: Built) -> list[Criterion]:
    return [
        Criterion("non_compactness", None, rounded(1.3 * _BALL[built.tree.ndim], 2)),
        Criterion("area", _speck(built), _share(built, 20)),
    ]


def _background(built: Built) -> list[Criterion]:
    return [Criterion("area", _share(built, 100))]


def _objects(built: Built) -> list[Criterion]:
    """Objects of the size that is typical at Otsu's threshold. Clumps split at a higher level."""
    from skimage.filters import threshold_otsu

    tree = built.tree
    sample = built.frame.ravel()[:: max(built.frame.size // 1_000_003, 1)].astype(float)
    sample = sample[np.isfinite(sample)]
    level = rounded(float(threshold_otsu(sample)), 4) if sample.size else 0
    beyond = Criterion("level", level) if tree.kind == "max" else Criterion("level", None, level)
    inside = tree.passes("level", beyond.low, beyond.high)
    sizes = np.sort(tree.attribute("area")[inside & ~inside[tree.parent]])
    if not sizes.size:
        return _specks(built)
    # Weighted by diameter, so that neither many specks nor one clump decides.
    weights = np.cumsum(sizes ** (1 / tree.ndim))
    typical = int(sizes[np.searchsorted(weights, weights[-1] / 2)])
    low, high = (int(rounded(size, 2)) for size in (max(typical / 5, 1), 2 * typical))
    return [Criterion("area", low, high), beyond]


TASKS = {
    "specks": Task("Remove specks", "Removes whatever is smaller than λ.", _specks),
    "holes": Task("Fill dark holes", "Fills dark spots smaller than λ.", _holes, kind="min"),
    "vessels": Task(
        "Enhance vessels", "Keeps long, thin, branching structures.", _vessels, "subtractive"
    ),
    "round": Task("Keep round objects", "Keeps compact objects such as nuclei.", _round),
    "background": Task(
        "Subtract background",
        "Shows only what is smaller than λ, on a flat background.",
        _background,
        output="residue",
    ),
    "count": Task(
        "Count objects", "Keeps objects of typical size; label them under Results.", _objects
    ),
}
