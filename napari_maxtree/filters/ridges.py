"""Keeps what is narrow, at its own width."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_maxtree.filters.boxes import box_filter, box_radii
from napari_maxtree.filters.flattening import Flatten, top_hat, without_infinities
from napari_maxtree.safety.operations import Parameter, parameter
from napari_maxtree.scheduling.team import Team


@dataclass(frozen=True)
class Ridges(Flatten):
    """`Flatten` for vessels: plane by plane, without a rim on slopes, and without halos.

    The box is a square along the two finest axes, or the last two of equal ones, so a stack's
    planes may differ in brightness. It may overhang the border: a slope then leaves nothing,
    and nor does a vessel that the border cuts along its crest.

    Parameters
    ----------
    radius : int
        As for `Flatten`, whose dtypes the result has too.
    halo : float
        A voxel becomes 0 if it is fainter than this share of the strongest voxel near it.
        One threshold then finds faint vessels without fattening the strong ones.
    halo_radius : int
        How near, in voxels of the finest axis.

    Examples
    --------
    >>> from napari_maxtree.filters.steps import Ridges
    >>> Ridges(3, halo=0.3).apply(np.array([5, 6, 15, 6, 5, 5, 7, 5, 8, 9], np.uint8)).tolist()
    [0, 0, 10, 0, 0, 0, 2, 0, 0, 0]
    """

    name = "ridges"
    label = "Keep ridges"
    hint = "Takes away the background of each plane, and the glow around strong vessels."

    halo: float = parameter(
        Parameter("Halo", "Drops what is below this share of a crest beside it.", 0.35, 0, 1), 0
    )
    halo_radius: int = parameter(
        Parameter("Halo radius", "How far a crest reaches, in voxels.", 2, 1, 1000, whole=True), 2
    )

    def reach(self, spacing: Sequence[float]) -> tuple[int, ...]:
        near = box_radii(self.halo_radius if self.halo else 0, spacing)
        return tuple(2 * a + b for a, b in zip(self._square(spacing), near, strict=True))

    def _square(self, spacing: Sequence[float]) -> list[int]:
        radii = box_radii(self.radius, spacing)
        if len(radii) == 3:
            radii[int(np.argmax(np.round(np.divide(spacing, min(spacing)), 2)))] = 0
        return radii

    def _apply(
        self, frame: np.ndarray, spacing: tuple[float, ...], kind: str, team: Team
    ) -> np.ndarray:
        radii = [min(r, n - 1) for r, n in zip(self._square(spacing), frame.shape, strict=True)]
        padded = np.pad(frame, [(r, r) for r in radii], "edge")
        dtype, share = self.result_type(frame.dtype, kind), 0.7 if self.halo else 1.0
        inner = tuple(slice(r, r + n) for r, n in zip(radii, frame.shape, strict=True))
        out = np.ascontiguousarray(top_hat(padded, radii, kind, dtype, team, share)[inner])
        if self.halo:
            _drop_halos(out, self.halo, box_radii(self.halo_radius, spacing), kind, team, 1 - share)
        return out


def _drop_halos(
    ridges: np.ndarray, halo: float, near: list[int], kind: str, team: Team, share: float
) -> None:
    known = without_infinities(ridges)
    crests = box_filter(known, near, [kind == "max"], team, share).reshape(-1)
    values, fainter = ridges.reshape(-1), np.less if kind == "max" else np.greater

    def drop(start: int, stop: int) -> None:
        part = values[start:stop]
        part[fainter(part, np.float64(halo) * crests[start:stop]) & np.isfinite(part)] = 0

    team.spans(drop, values.size)
