"""Vessel masks, beside Sato's tubeness with a threshold."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from skimage.filters import sato, threshold_otsu

import napari_maxtree as mt
from benchmarks.quality.harness import Case, Row, best, cases, f1, task_labels

_SCALES = (1, 2, 3, 5, 8, 12)
_OTSU_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.2)


def _dice(mask: np.ndarray, truth: np.ndarray) -> float:
    return f1(np.count_nonzero(mask & truth), np.count_nonzero(mask), np.count_nonzero(truth))


def _sato_scores(case: Case, field: np.ndarray, kind: str) -> dict[tuple[int, int, float], float]:
    """By least and greatest sigma, and share of Otsu's threshold inside the field of view."""
    image, dark = case.image.astype(np.float32), kind == "min"
    planes = image.reshape(-1, *image.shape[-2:])
    # It takes no voxel size, and the stacks' planes lie 3 to 5 pixels apart.
    tubeness = [
        np.reshape([sato(plane, [sigma], black_ridges=dark) for plane in planes], image.shape)[
            field
        ]
        for sigma in _SCALES
    ]
    truth, scores = case.truth[field] > 0, {}
    for first, last in itertools.combinations_with_replacement(range(len(_SCALES)), 2):
        strongest = np.max(tubeness[first : last + 1], axis=0)
        otsu = threshold_otsu(strongest)
        for share in _OTSU_SHARES:
            scores[_SCALES[first], _SCALES[last], share] = _dice(strongest > share * otsu, truth)
    return scores


def _row(folder: Path, kind: str) -> Row:
    ours, theirs = [], []
    for case in cases(folder):
        field = np.ones(case.truth.shape, bool)
        if (folder / "fov").is_dir():
            case = case._replace(image=case.image[..., 1])
            field = np.asarray(mt.read(folder / "fov" / case.name).data) > 0
        mask = task_labels("vessels", case.image, case.spacing, kind) > 0
        ours.append(_dice(mask[field], case.truth[field] > 0))
        theirs.append(_sato_scores(case, field, kind))
    (low, high, share), score = best(theirs[0], lambda at: np.mean([each[at] for each in theirs]))
    peer = f"Sato, sigma {low} to {high}, {share:g} × Otsu"
    return Row(folder.name, "mean Dice", "vessels", float(np.mean(ours)), peer, score)


def rows(truth: Path) -> Iterator[Row]:
    yield _row(truth / "retina", "min")
    yield _row(truth / "vessels3d", "max")
