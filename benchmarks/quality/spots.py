"""Spots, beside a Laplacian of Gaussian."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage, sparse, spatial
from skimage.feature import blob_log

import napari_maxtree as mt
from benchmarks.quality.harness import Row, best, f1, task_labels

_WITHIN = 3  # pixels
_MARGIN = 2  # by which the marked positions are shifted


def _score(found: np.ndarray, marked: np.ndarray) -> float:
    """Each position is matched at most once."""
    near = sparse.csr_matrix(spatial.distance.cdist(found.reshape(-1, 2), marked) <= _WITHIN)
    matched = np.count_nonzero(sparse.csgraph.maximum_bipartite_matching(near) >= 0)
    return f1(matched, len(found), len(marked))


def rows(truth: Path) -> Iterator[Row]:
    image = np.asarray(mt.read(truth / "spots/images/tfrc.png").data)
    marked = np.loadtxt(truth / "spots/truth/tfrc.csv", delimiter=",", skiprows=1)
    marked = marked[:, ::-1] - _MARGIN
    labels = task_labels("spots", image)
    centres = np.array(ndimage.center_of_mass(labels > 0, labels, range(1, labels.max() + 1)))

    def laplacian(setting: tuple[float, int]) -> float:
        sigma, threshold = setting
        found = blob_log(image.astype(float), sigma, sigma, 1, threshold, overlap=1)
        return _score(found[:, :2], marked)

    setting, score = best(
        itertools.product((0.7, 0.85, 1, 1.2, 1.5, 2), range(6, 30, 2)), laplacian
    )
    peer = "Laplacian of Gaussian, sigma {:g}, threshold {}".format(*setting)
    yield Row("spots", "F1", "spots", _score(centres, marked), peer, score)
