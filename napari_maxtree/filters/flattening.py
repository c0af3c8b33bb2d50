"""Takes the background away with a top-hat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.filters.boxes import box_filter, box_radii
from napari_maxtree.filters.step_base import Step
from napari_maxtree.safety import checks
from napari_maxtree.safety.operations import Parameter, parameter
from napari_maxtree.scheduling.team import Team


@dataclass(frozen=True)
class Flatten(Step):
    """Subtracts the opening by a box, or for dark structures the closing.

    The background becomes 0. Bright structures rise above it, and dark ones fall below it, so
    integers become unsigned for the first, and signed and twice as wide for the second.
    float16 becomes float32. A difference that not even the result's dtype holds is clipped.
    NaN and infinities stay where they are, and are no part of the background.

    Parameters
    ----------
    radius : int
        The box spans `2 * radius + 1` voxels along the finest axis, and the same length along
        the others. It should fit into nothing of interest.

    Examples
    --------
    >>> from napari_maxtree.filters.steps import Flatten
    >>> Flatten(1).apply(np.array([5, 5, 9, 5, 5, 7, 7, 7], np.uint8)).tolist()
    [0, 0, 4, 0, 0, 0, 0, 0]
    """

    name = "flatten"
    label = "Flatten"
    hint = "Takes away the background: whatever is wider than twice the radius."

    radius: int = parameter(
        Parameter(
            "Radius",
            "Above that of the thickest structure, in voxels of the finest axis.",
            start=10,
            least=1,
            most=100_000,
            whole=True,
        )
    )

    def reach(self, spacing: Sequence[float]) -> tuple[int, ...]:
        return tuple(2 * radius for radius in box_radii(self.radius, spacing))

    def result_type(self, dtype: DTypeLike, kind: str = "max") -> np.dtype:
        given = checks.value_type(dtype)
        if given.kind == "f":
            return np.promote_types(given, np.float32)
        return np.dtype(f"u{given.itemsize}" if kind == "max" else f"i{min(2 * given.itemsize, 8)}")

    def _apply(
        self, frame: np.ndarray, spacing: tuple[float, ...], kind: str, team: Team
    ) -> np.ndarray:
        radii, dtype = box_radii(self.radius, spacing), self.result_type(frame.dtype, kind)
        return top_hat(frame, radii, kind, dtype, team, 1.0)


def top_hat(
    frame: np.ndarray, radii: Sequence[int], kind: str, dtype: np.dtype, team: Team, share: float
) -> np.ndarray:
    """A C-ordered frame less its opening or closing by a box, in `Flatten.result_type`."""
    order = (False, True) if kind == "max" else (True, False)
    background = box_filter(without_infinities(frame), radii, order, team, 0.9 * share)
    out = background if background.dtype == dtype else np.empty(frame.shape, dtype)
    values, below, flat = frame.reshape(-1), background.reshape(-1), out.reshape(-1)
    subtract = _subtract_floats if dtype.kind == "f" else _subtract_integers
    team.spans(lambda a, b: subtract(values[a:b], below[a:b], flat[a:b]), flat.size, 0.1 * share)
    return out


def without_infinities(frame: np.ndarray) -> np.ndarray:
    """NaN in their place. A frame that has none is not copied."""
    if frame.dtype.kind == "f" and (infinite := np.isinf(frame)).any():
        return np.where(infinite, np.nan, frame)
    return frame


def _subtract_floats(values: np.ndarray, background: np.ndarray, out: np.ndarray) -> None:
    """Finite values give finite differences, and the others stay. `out` may be `background`."""
    with np.errstate(all="ignore"):
        np.subtract(values, background, out=out, dtype=out.dtype)
    most = np.finfo(out.dtype).max
    out.clip(-most, most, out=out)
    out += 0  # -0.0 becomes 0.0
    np.copyto(out, values, where=~np.isfinite(values))


def _subtract_integers(values: np.ndarray, background: np.ndarray, out: np.ndarray) -> None:
    # Wrapping around is exact wherever the true difference fits.
    np.subtract(values, background, out=out, dtype=out.dtype, casting="unsafe")
    if out.dtype == np.int64:  # dark structures, which 64 bits may not hold
        out[out > 0] = np.iinfo(np.int64).min
