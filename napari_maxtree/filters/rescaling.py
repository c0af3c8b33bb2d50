"""Brings any image to 16 bits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.filters.step_base import Step
from napari_maxtree.safety.operations import Parameter, parameter
from napari_maxtree.scheduling.team import Team

TOP = 65535


@dataclass(frozen=True)
class Rescale(Step):
    """Maps a range of greys linearly onto the whole numbers up to 65,535, and clips the rest.

    Later steps then round alike whatever the image's dtype was, and the tree builds fastest.
    Integers become uint16. Floats become float32, so that NaN stays; infinities join it.

    Parameters
    ----------
    low, high : float
        The values that become 0 and 65,535. If `high` is the lesser, the image is inverted.

    Examples
    --------
    >>> from napari_maxtree.filters.steps import Rescale
    >>> Rescale(0, 1).apply(np.array([-1, 0.2, 1, np.nan])).tolist()
    [0.0, 13107.0, 65535.0, nan]
    """

    name = "rescale"
    label = "Rescale to 16 bits"
    hint = "Maps a range of grey values onto 0 to 65,535."

    low: float = parameter(Parameter("Low", "The grey value that becomes 0.", 0))
    high: float = parameter(Parameter("High", "The grey value that becomes 65,535.", 255))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < abs(self.high - self.low) < np.inf:
            raise ValueError(
                f"Rescale: low and high must differ and be finite, not {self.low} and {self.high}"
            )

    def reach(self, spacing: Sequence[float]) -> tuple[int, ...]:
        return (0,) * len(spacing)

    def result_type(self, dtype: DTypeLike, kind: str = "max") -> np.dtype:
        return np.dtype(np.float32 if np.dtype(dtype).kind == "f" else np.uint16)

    def _apply(
        self, frame: np.ndarray, spacing: tuple[float, ...], kind: str, team: Team
    ) -> np.ndarray:
        source, out = frame.reshape(-1), np.empty(frame.size, self.result_type(frame.dtype))

        def convert(start: int, stop: int) -> None:
            share = source[start:stop].astype(float)
            if frame.dtype.kind == "f":
                share[np.isinf(share)] = np.nan
            with np.errstate(over="ignore"):
                share -= self.low
                share /= self.high - self.low
            share.clip(0, 1, out=share)
            share *= TOP
            out[start:stop] = np.abs(np.rint(share, out=share), out=share)  # no -0.0

        team.spans(convert, frame.size, 1.0, 1 << 16)
        return out.reshape(frame.shape)
