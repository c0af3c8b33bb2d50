"""The part of a frame that a task tries its settings on."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_maxtree.filters.boxes import box_filter
from napari_maxtree.filters.steps import Despike, Step
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.recipe.tasks import estimates
from napari_maxtree.recipe.tasks.task import Sample, rounded
from napari_maxtree.scheduling.team import Progress, Team

MOST_VOXELS = 1 << 22
FAINTEST = 1e-5  # in an excerpt's image; below that lies rounding


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Bright structures in float32, whatever the frame's kind, dtype, scale and offset."""

    image: np.ndarray  # from -1 to 1, without hot pixels, and with NaN for what is not finite
    spacing: tuple[float, ...]
    unit: float  # the frame's grey levels in one of the image's
    kind: str
    cleaning: tuple[Step, ...]  # takes the frame's hot pixels away, if it has any
    progress: Progress | None

    @classmethod
    def of(cls, sample: Sample) -> "Excerpt":
        part = busiest(sample.frame, sample.spacing).astype(float)
        infinite = np.isinf(part)
        part[infinite] = np.nan
        part -= estimates.background(part)
        unit = float(np.nanmax(np.abs(part), initial=0)) or 1.0
        raw = (part / (unit if sample.kind == "max" else -unit)).astype(np.float32, order="C")
        clean = Despike().apply(raw)
        noise = estimates.noise(raw)
        spikes = np.mean(infinite | (np.abs(raw - clean) > 10 * noise))
        is_spiky = 0 < spikes < (1 if noise else 0.01)  # many on a clean ground are photon counts
        image, cleaning = (clean, (Despike(),)) if is_spiky else (raw, ())
        most = float(np.nanmax(np.abs(image), initial=0)) or 1.0
        return cls(
            image / most, sample.spacing, unit * most, sample.kind, cleaning, sample.progress
        )

    def report(self, done: float) -> None:
        if self.progress:
            self.progress(done)

    def grey(self, contrast: float) -> float:
        """A contrast of the image in the frame's grey levels, with few digits."""
        return rounded(contrast * self.unit, 3)

    def beyond(self, level: float) -> Criterion:
        """For a frame whose background is 0: the structures that reach this level."""
        grey = self.grey(level)
        return Criterion("level", grey) if self.kind == "max" else Criterion("level", None, -grey)

    def precision(self, contrast: float) -> float:
        """Fine beside this contrast. A power of two, so that differences stay multiples of it."""
        return 2.0 ** math.floor(math.log2(self.grey(contrast) / 100))

    def is_white_noise(self) -> bool:
        """Whether no voxel says anything about the next. A constant counts too."""
        tiles = estimates.patches(self.image)
        if np.isnan(tiles).all():
            return True
        tiles -= np.nanmean(tiles)
        pairs = tiles[..., 1:] * tiles[..., :-1]
        return bool(np.nansum(pairs) <= 4 * math.sqrt(np.nansum(pairs**2)))

    def background_of(self, filtered: np.ndarray, radii: Sequence[int]) -> np.ndarray:
        """Values to take the noise from: not those of a zeroed margin around a field of view.

        Where all between the structures is zeroed, no box of these radii fits beside the zeros,
        which then are the background.
        """
        image, near = self.image, [2] * self.image.ndim
        with Team() as team:
            high, low = (box_filter(image, near, [highest], team) for highest in (True, False))
            is_extreme = (image == np.fmin.reduce(low, None)) | (
                image == np.fmax.reduce(high, None)
            )
            varied = (high >= low) & ~(is_extreme & (high == low))
            field = box_filter(varied, radii, [False], team)
        if 2 * np.count_nonzero(field) > np.count_nonzero(varied):
            filtered = np.where(field, filtered, np.nan)
        found = estimates.values(filtered)
        return found if found.size else np.zeros(1)


def busiest(frame: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """Of up to 27 boxes with at most `MOST_VOXELS`, the one with the most detail."""
    shape = list(frame.shape)
    while math.prod(shape) > MOST_VOXELS:
        longest = int(np.argmax(np.multiply(shape, spacing) * np.greater(shape, 16)))
        shape[longest] = shape[longest] * 7 // 8
    starts = [{0, (n - m) // 2, n - m} for n, m in zip(frame.shape, shape, strict=True)]
    boxes = [
        frame[tuple(slice(at, at + n) for at, n in zip(corner, shape, strict=True))]
        for corner in itertools.product(*map(sorted, starts))
    ]
    return max(boxes, key=_detail) if len(boxes) > 1 else frame


def _detail(box: np.ndarray) -> float:
    """Products of neighbouring slopes, to which a hot pixel or an abrupt edge adds nothing."""
    slopes = np.diff(estimates.patches(box))
    return float(np.nansum(np.maximum(slopes[..., 1:] * slopes[..., :-1], 0)))
