import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.recipe.finder import Finder
from napari_maxtree.recipe.marks import Marks
from napari_maxtree.recipe.outputs import Outputs

LEFT = np.arange(60) < 30
CHOICES = {
    "low": [30, 30.5, 60],
    "smallest": [1, 2, 120],
    "labels": ["best", "outermost", "innermost"],
    "finish": [[], [mt.Split()], [mt.FillHoles(), mt.Split(0.3)], [mt.DropBorder()]],
    "rule": ["direct", "max"],
    "most_prominent": [None, 4],
    "region": [None, np.tile(LEFT, (50, 1)), np.tile(~LEFT, (50, 1))],
    "seed": [None, np.tile(LEFT, (50, 1)), np.tile(~LEFT, (50, 1))],
}


@pytest.mark.parametrize("seed", range(3))
def test_what_was_asked_before_changes_no_answer(seed):
    rng = np.random.default_rng(seed)
    blobs = ndimage.distance_transform_edt(rng.random((50, 60)) > 0.005) < 6
    image = ndimage.gaussian_filter(rng.poisson(20 + 60 * blobs), 1).astype(np.uint8)
    tree = mt.build(image)
    used, now, counts = Finder(tree, image), {k: v[0] for k, v in CHOICES.items()}, set()
    for name in rng.choice(list(CHOICES), 120):
        now[name] = CHOICES[name][rng.integers(len(CHOICES[name]))]
        criteria = [mt.Criterion("level", now["low"]), mt.Criterion("area", now["smallest"])]
        settings = {k: now[k] for k in ("labels", "finish", "rule", "most_prominent")}
        recipe = mt.Recipe(criteria, score="objectness", **settings)
        marks = Marks(now["seed"], now["region"])
        labels, fresh = (
            Outputs(recipe, each, marks=marks)["labels"] for each in (used, Finder(tree, image))
        )
        np.testing.assert_array_equal(labels, fresh, strict=True)
        counts.add(fresh.max())
    assert len(counts) > 4
