"""Counting nuclei, beside scikit-image's Gaussian, Otsu's threshold and a distance watershed."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.filters import gaussian, threshold_otsu
from skimage.segmentation import watershed

from benchmarks.quality.harness import Case, Row, best, cases, f1, task_labels

AIMS = {
    "nuclei_u2os": 0.94,
    "nuclei_mixed": 0.82,
    "nuclei3d_ovule": 0.75,
    "nuclei3d_embryo": 0.87,
    "nuclei3d_synthetic": 0.35,
}
SIGMAS = (0.5, 1, 2, 3)
GAPS = (3, 5, 8, 12, 18)  # between two seeds
SMALLEST = (0, 10, 30, 100, 300, 1000)


def matches(labels: np.ndarray, truth: np.ndarray, smallest: int = 0) -> np.ndarray:
    """The pairs with an intersection over union above 0.5, the objects found and the true ones."""
    found, true = np.bincount(labels.ravel()), np.bincount(truth.ravel())
    both = (labels > 0) & (truth > 0)
    pairs, shared = np.unique(labels[both] * np.int64(true.size) + truth[both], return_counts=True)
    ours, theirs = found[pairs // true.size], true[pairs % true.size]
    hits = (3 * shared > ours + theirs) & (ours > smallest)
    return np.array([hits.sum(), (found[1:] > smallest).sum(), (true[1:] > 0).sum()])


def pooled(counts: Iterable[np.ndarray]) -> float:
    return f1(*np.sum(list(counts), axis=0))


def peer_counts(case: Case) -> dict[tuple[float, int, int], np.ndarray]:
    """The matches of the usual pipeline, by sigma, gap between seeds and smallest object."""
    spacing = np.array(case.spacing or (1,) * case.image.ndim, float)
    spacing /= spacing.min()
    counts = {}
    for sigma in SIGMAS:
        smooth = gaussian(case.image, sigma / spacing)
        mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth))
        depth = ndimage.distance_transform_edt(mask, spacing)
        for gap in GAPS:
            box = np.ones(2 * np.rint(gap / spacing).astype(int) + 1, bool)
            apart = max(int(gap / spacing.max()), 1)
            peaks = peak_local_max(depth, apart, exclude_border=False, footprint=box)
            seeds = np.zeros(mask.shape, np.int32)
            seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
            labels = watershed(-depth, seeds, mask=mask)
            counts |= {(sigma, gap, size): matches(labels, case.truth, size) for size in SMALLEST}
    return counts


def row(folder: Path) -> Row:
    images = list(cases(folder))
    ours = pooled(matches(task_labels("count", c.image, c.spacing), c.truth) for c in images)
    theirs = [peer_counts(case) for case in images]
    settings = itertools.product(SIGMAS, GAPS, SMALLEST)
    (sigma, gap, size), score = best(settings, lambda key: pooled(each[key] for each in theirs))
    peer = f"Gaussian {sigma}, Otsu, watershed from seeds {gap} apart, above {size} voxels"
    return Row(folder.name, "F1 at IoU > 0.5", "count", ours, AIMS[folder.name], peer, score)


def rows(truth: Path) -> Iterator[Row]:
    for name in AIMS:
        yield row(truth / name)
