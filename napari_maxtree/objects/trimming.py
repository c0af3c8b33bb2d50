"""Cuts objects back to what stands out from their surroundings."""

import numpy as np

from napari_maxtree.scheduling.team import Team


def trim(
    labels: np.ndarray, frame: np.ndarray, kind: str, contrast: float, least: int, team: Team
) -> np.ndarray:
    """The pieces, of at least `least` voxels, that exceed all around their object by `contrast`."""
    from skimage.measure import label

    sign = 1.0 if kind == "max" else -1.0
    base = np.full(int(labels.max()) + 1, -np.inf)
    for axis in range(labels.ndim):
        for way in (1, -1):
            ids, values = (np.moveaxis(each, axis, 0)[::way] for each in (labels, frame))
            rim = (ids[:-1] > 0) & (ids[1:] == 0) & ~np.isnan(values[1:])
            np.maximum.at(base, ids[:-1][rim], sign * values[1:][rim].astype(float))
        team.advance(0.5 / labels.ndim)
    inside = labels > 0
    inside[inside] = sign * frame[inside].astype(float) >= (base + contrast)[labels[inside]]
    pieces = label(np.where(inside, labels, 0), connectivity=1)
    kept = np.bincount(pieces[inside], minlength=1) >= least
    team.advance(0.5)
    return (np.cumsum(kept) * kept).astype(np.int32)[pieces]
