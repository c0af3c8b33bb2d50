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

SETS = ("nuclei_u2os", "nuclei_mixed", "nuclei3d_ovule", "nuclei3d_embryo", "nuclei3d_synthetic")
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


def relative_spacing(case: Case) -> np.ndarray:
    spacing = np.array(case.spacing or (1,) * case.image.ndim, float)
    return spacing / spacing.min()


def peer_depth(image: np.ndarray, spacing: np.ndarray, sigma: float) -> np.ndarray:
    """The first half of the usual pipeline: the distance map of what exceeds Otsu's threshold."""
    smooth = gaussian(image, sigma / spacing)
    mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth))
    return ndimage.distance_transform_edt(mask, spacing)


def peer_labels(depth: np.ndarray, spacing: np.ndarray, gap: int) -> np.ndarray:
    """Its second half: a watershed from peaks that lie so far apart."""
    box = np.ones(2 * np.rint(gap / spacing).astype(int) + 1, bool)
    peaks = peak_local_max(
        depth, max(int(gap / spacing.max()), 1), exclude_border=False, footprint=box
    )
    seeds = np.zeros(depth.shape, np.int32)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return watershed(-depth, seeds, mask=depth > 0)


def peer_counts(case: Case) -> dict[tuple[float, int, int], np.ndarray]:
    """The matches of the usual pipeline, by sigma, gap between seeds and smallest object."""
    spacing, counts = relative_spacing(case), {}
    for sigma in SIGMAS:
        depth = peer_depth(case.image, spacing, sigma)
        for gap in GAPS:
            labels = peer_labels(depth, spacing, gap)
            counts |= {(sigma, gap, size): matches(labels, case.truth, size) for size in SMALLEST}
    return counts


def row(folder: Path) -> Row:
    images = list(cases(folder))
    ours = pooled(matches(task_labels("count", c.image, c.spacing), c.truth) for c in images)
    theirs = [peer_counts(case) for case in images]
    settings = itertools.product(SIGMAS, GAPS, SMALLEST)
    (sigma, gap, size), score = best(settings, lambda key: pooled(each[key] for each in theirs))
    peer = f"Gaussian {sigma}, Otsu, watershed from seeds {gap} apart, above {size} voxels"
    return Row(folder.name, "F1 at IoU > 0.5", "count", ours, peer, score)


def rows(truth: Path) -> Iterator[Row]:
    for name in SETS:
        yield row(truth / name)
