"""Takes hot and dead pixels away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_maxtree.filters.step_base import Step, for_kernels
from napari_maxtree.kernels.despike import despike
from napari_maxtree.safety.checks import frozen
from napari_maxtree.safety.operations import Parameter, parameter
from napari_maxtree.scheduling.team import SPAN, Team


@dataclass(frozen=True)
class Despike(Step):
    """Pulls hot and dead pixels, single or in pairs, back into the range of their neighbours.

    That range leaves out the highest and the lowest of the 8 or 26 neighbours. A voxel stays
    as it is if it is NaN, or has fewer than 5 finite neighbours, as in a corner or in 1D.

    Parameters
    ----------
    ratio : float
        A spike lies outside the range by more than this many times its width. At 4, a Gaussian
        spot with a sigma of 0.7 pixels or more is no spike, however bright.

    Examples
    --------
    >>> from napari_maxtree.filters.steps import Despike
    >>> Despike().apply(np.array([[1, 2, 3], [2, 99, 3], [1, 2, 4]], np.uint8))[1].tolist()
    [2, 3, 3]
    """

    name = "despike"
    label = "Remove hot pixels"
    hint = "Replaces single pixels that are far brighter or darker than all around them."

    ratio: float = parameter(
        Parameter("Ratio", "How far a pixel must stand out, over its neighbours' range.", 4, 0), 4
    )

    def reach(self, spacing: Sequence[float]) -> tuple[int, ...]:
        return (1,) * len(spacing)

    def _apply(
        self, frame: np.ndarray, spacing: tuple[float, ...], kind: str, team: Team
    ) -> np.ndarray:
        image = frozen(for_kernels(frame).reshape((1,) * (3 - frame.ndim) + frame.shape))
        out, width = np.empty_like(image), frame.shape[-1]
        team.spans(
            lambda a, b: despike(image, float(self.ratio), a, b, out),
            frame.size // width,
            1.0,
            max(SPAN // 8 // width, 1),
        )
        return out.astype(frame.dtype, copy=False).reshape(frame.shape)
