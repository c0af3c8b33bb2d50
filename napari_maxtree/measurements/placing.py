"""Where a frame lies in its image: voxel size, world coordinates, time and channel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_maxtree.io import Image
from napari_maxtree.io.axes import common_spacing
from napari_maxtree.measurements.tables import Table, repeated
from napari_maxtree.safety import checks


@dataclass(frozen=True, eq=False)
class Placing:
    """`axes` are the frame's positions among the image's; `place` has an index for each other."""

    image: Image
    axes: tuple[int, ...]
    place: Mapping[int, int]
    spacing: tuple[float, ...]  # by which shapes are measured
    unit: str  # of that spacing; empty if unknown
    is_own: bool  # the spacing is the image's, and not one that replaces it

    @classmethod
    def of(
        cls,
        frame: np.ndarray,
        image: Image | None,
        place: Mapping[int, int],
        spacing: Sequence[float] | float | None,
    ) -> "Placing":
        ndim = frame.ndim + len(place)
        axes = tuple(axis for axis in range(ndim) if axis not in place)
        if image is None:
            letters = iter("ZYX"[-frame.ndim :])
            names = "".join("Q" if axis in place else next(letters) for axis in range(ndim))
            image = Image(np.expand_dims(frame, tuple(place)), names)
        shape = image.shape[: len(image.axes.removesuffix("S"))]
        if len(shape) != ndim or tuple(shape[axis] for axis in axes) != frame.shape:
            raise ValueError(
                f"a frame of shape {frame.shape} at {dict(place)} is not one of an image of "
                f"shape {image.shape}"
            )
        own, unit = common_spacing(*_along(image, axes))
        sizes = checks.spacing(own if spacing is None else spacing, frame.ndim)
        is_own = bool(np.allclose(sizes, own or 1.0, rtol=1e-6, atol=0))
        if unit == "px" and set(sizes) != {1.0}:
            unit = ""
        return cls(image, axes, place, sizes, unit, is_own)

    def indices(self, positions: np.ndarray) -> np.ndarray:
        """Positions in the frame, a row each, as positions in the image."""
        whole = np.zeros((len(positions), len(self.image.shape)))
        whole[:, list(self.axes)] = positions
        whole[:, list(self.place)] = list(self.place.values())
        return whole

    def world(self, positions: np.ndarray) -> Table:
        """``origin + direction @ (spacing * index)``. A plane of a stack has its depth too."""
        image = self.image
        shown = sorted({*self.axes, *image.spatial})[-3:]
        units = [image.units[axis] for axis in shown]
        # Where the units differ in kind, each axis keeps its own.
        factors, unit = common_spacing([1.0] * len(shown), units)
        scale = np.ones(len(image.shape))
        scale[shown] = factors or 1.0
        steps = scale * image.spacing
        if not self.is_own:
            steps[list(self.axes)] = self.spacing
        moved = self.indices(positions) * steps
        moved[:, image.spatial] = moved[:, image.spatial] @ image.orientation().T
        moved += scale * image.origin
        if factors is None:
            unit = ", ".join(each or "px" for each in units) if self.is_own else ""
        elif unit == "px" and set(steps[shown]) != {1.0}:
            unit = ""
        names = [f"world_{letter}" for letter in "zyx"[-len(shown) :]]
        columns = dict(zip(names, moved.T[shown], strict=True))
        return columns | {"world_unit": repeated(unit, len(positions))}

    def unit_columns(self, rows: int) -> Table:
        ndim = len(self.axes)
        size = f"{self.unit}^{ndim}" if self.unit and ndim > 1 else self.unit
        return {"length_unit": repeated(self.unit, rows), "size_unit": repeated(size, rows)}

    def numbered_axes(self, rows: int) -> Table:
        return {f"axis_{axis}": repeated(at, rows) for axis, at in sorted(self.place.items())}

    def named_axes(self, rows: int) -> Table:
        image = self.image
        found: dict[str, object] = {}
        for axis, at in sorted(self.place.items()):
            if image.axes[axis] == "T":
                found["time"] = image.origin[axis] + image.spacing[axis] * at
                counted = (image.origin[axis], image.spacing[axis]) == (0, 1)
                found["time_unit"] = image.units[axis] or ("frame" if counted else "")
            elif image.axes[axis] == "C":
                found["channel"] = at
        return {name: repeated(value, rows) for name, value in found.items()}


def _along(image: Image, axes: Sequence[int]) -> tuple[list[float], list[str | None]]:
    return [image.spacing[axis] for axis in axes], [image.units[axis] for axis in axes]
