"""What every step offers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from napari_maxtree.safety import checks
from napari_maxtree.safety.operations import Operation
from napari_maxtree.scheduling.team import Team


@dataclass(frozen=True)
class Step(Operation):
    """An operation from image to image, which a recipe runs before it builds its tree.

    Examples
    --------
    >>> from napari_maxtree.filters.steps import STEPS
    >>> STEPS["flatten"](6)
    Flatten(radius=6)
    """

    def apply(
        self,
        frame: np.ndarray,
        spacing: Sequence[float] | None = None,
        kind: str = "max",
        team: Team | None = None,
    ) -> np.ndarray:
        """Run the step on one frame.

        Parameters
        ----------
        frame : array
            1D to 3D. It is not changed.
        spacing : sequence of float, optional
            The voxel size along each axis.
        kind : {"max", "min"}
            Whether the structures are bright or dark.
        team : Team, optional
            The threads, to which the step reports a share of 1. By default, all cores.

        Returns
        -------
        numpy.ndarray
            A new array of the frame's shape, and of `result_type`.

        Examples
        --------
        >>> from napari_maxtree.filters.steps import Flatten
        >>> Flatten(1).apply(np.array([5, 5, 2, 5, 5], np.uint8), kind="min").tolist()
        [0, 0, -3, 0, 0]
        """
        if team is None:
            with Team() as everyone:
                return self.apply(frame, spacing, kind, everyone)
        frame = checks.native(checks.image(frame))
        sizes = checks.spacing(spacing, frame.ndim)
        return self._apply(frame, sizes, checks.choice("kind", kind, checks.KINDS), team)

    def _apply(
        self, frame: np.ndarray, spacing: tuple[float, ...], kind: str, team: Team
    ) -> np.ndarray:
        """`apply`, for a read-only frame in C order and native byte order."""
        raise NotImplementedError

    def reach(self, spacing: Sequence[float]) -> tuple[int, ...] | None:
        """The halo with which a chunk gives exactly what the whole frame gives.

        Parameters
        ----------
        spacing : sequence of float
            The voxel size along each axis.

        Returns
        -------
        tuple of int or None
            Voxels along each axis, or None if the step needs the whole frame. A halo ends at
            the frame's border: it is not padded.

        Examples
        --------
        >>> from napari_maxtree.filters.steps import Flatten
        >>> Flatten(6).reach((3, 1, 1))
        (4, 12, 12)
        """
        return None

    def result_type(self, dtype: DTypeLike, kind: str = "max") -> np.dtype:
        """The dtype that `apply` returns.

        Parameters
        ----------
        dtype : dtype
            That of the frame.
        kind : {"max", "min"}
            As for `apply`.

        Returns
        -------
        numpy.dtype
            In native byte order.

        Examples
        --------
        >>> from napari_maxtree.filters.steps import Flatten
        >>> Flatten(6).result_type(np.uint8, "min")
        dtype('int16')
        """
        return checks.value_type(dtype)


def along_axes(length: float, spacing: Sequence[float]) -> list[float]:
    """The voxels along each axis that span as much as `length` voxels along the finest."""
    return [length * min(spacing) / size for size in spacing]


def for_kernels(frame: np.ndarray) -> np.ndarray:
    """The same values in a dtype that Numba has, and computes with: not float16 or bool."""
    if frame.dtype.kind == "b":
        return frame.view(np.uint8)
    return frame.astype(np.float32) if frame.dtype == np.float16 else frame
