"""What was marked in one image. No recipe holds it, so it never reaches another image."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_maxtree.objects.corrections import Correction
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.safety import checks
from napari_maxtree.safety.arrays import Sliceable


@dataclass(frozen=True, eq=False)
class Marks:
    """Of one frame. `seed` is an image of the frame's shape, or points in it."""

    seed: np.ndarray | None = None
    region: np.ndarray | None = None
    corrections: Sequence[Correction] = ()

    @classmethod
    def of(
        cls,
        frames: Frames,
        index: Index,
        seed: Sliceable | None,
        region: Sliceable | None,
        corrections: Sequence[Correction] = (),
    ) -> "Marks":
        return cls(
            None if seed is None else _seed_in(frames, index, seed),
            None if region is None else frames.read(region, index),
            corrections,
        )


def _seed_in(frames: Frames, index: Index, seed: Sliceable) -> np.ndarray:
    if frames.fits(seed.shape):
        return frames.read(seed, index)
    if seed.shape[1:] == (len(frames.spatial),):  # the same in every frame
        return np.asarray(seed)
    points = np.transpose(checks.seed(seed, frames.shape))
    return points[(points[:, list(frames.others)] == index).all(axis=1)][:, list(frames.spatial)]


def touched(labels: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """Whether the seed touches the object of each number."""
    return np.bincount(labels[checks.seed(seed, labels.shape)], minlength=labels.max() + 1) > 0


def centred_in(labels: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Whether each object's centre is in the region, so regions side by side share none."""
    places = np.nonzero(labels)
    ids = labels[places]
    area = np.maximum(np.bincount(ids, minlength=1), 1)
    centres = (np.bincount(ids, along, minlength=1) / area for along in places)
    return region[tuple(np.floor(centre + 0.5).astype(int) for centre in centres)] != 0
