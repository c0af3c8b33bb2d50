"""What can be done to labelled objects once their nodes are chosen. An entry of `FINISHES`
appears in recipes, the panel and the command line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.objects import necks, trimming
from napari_maxtree.objects.growing import flood, relief_of, within
from napari_maxtree.objects.stretches import Stretches
from napari_maxtree.safety import checks
from napari_maxtree.safety.operations import Operation, Parameter, parameter
from napari_maxtree.scheduling.team import Team

Array = np.ndarray
Spacing = tuple[float, ...]


@dataclass(frozen=True)
class Finish(Operation):
    """A change to labelled objects. A recipe applies those in its `finish`, in order.

    Examples
    --------
    >>> [isinstance(each(), Finish) for each in (FillHoles, Split)]
    [True, True]
    """

    # Whether it only cuts objects, each by its own voxels and those next to them, and numbers
    # the parts by their first voxels. Then an object that is as before need not be cut again.
    cuts_each_alone: ClassVar[bool] = False

    def apply(
        self,
        labels: ArrayLike,
        frame: ArrayLike,
        spacing: Sequence[float] | float | None = None,
        kind: str = "max",
        team: Team | None = None,
    ) -> Array:
        """Finish the objects of one frame.

        Parameters
        ----------
        labels : array of int
            1 to 3 axes, with 0 for the background. It is left as it is.
        frame : array
            The image that the objects were found in.
        spacing : float or sequence of float, optional
            The voxel size along each axis.
        kind : {"max", "min"}
            Whether the objects are bright or dark.
        team : Team, optional
            The threads to work on. All of this is a share of 1 of their job.

        Returns
        -------
        ndarray of int32
            The new labels. Their numbers may have gaps.

        Examples
        --------
        >>> labels = np.array([1, 1, 0, 2, 0, 2, 0])
        >>> FillHoles().apply(labels, labels)
        array([1, 1, 0, 2, 2, 2, 0], dtype=int32)
        """
        given, image = np.asarray(labels), np.asarray(checks.image(frame))
        if given.shape != image.shape:
            raise ValueError(f"the labels have shape {given.shape}, but the image {image.shape}")
        if given.dtype.kind not in "biu" or given.min() < 0 or given.max() >= 2**31:
            raise ValueError("labels must be integers from 0, the background, to 2,147,483,647")
        checks.choice("kind", kind, checks.KINDS)
        if team is None:
            with Team() as own:
                return self.apply(given, image, spacing, kind, own)
        # An axis of length 1 has no border, and no hole is open along it.
        axes = [axis for axis, length in enumerate(given.shape) if length > 1] or [0]
        sizes, shape = checks.spacing(spacing, given.ndim), [given.shape[axis] for axis in axes]
        objects = np.ascontiguousarray(given, np.int32).reshape(shape)
        relative = np.take(sizes, axes) / np.take(sizes, axes).min()
        done = self._finish(objects, image.reshape(shape), tuple(relative.tolist()), kind, team)
        return done.reshape(given.shape)

    def _finish(
        self, labels: Array, frame: Array, spacing: Spacing, kind: str, team: Team
    ) -> Array:
        """A new array. No axis has length 1, and the finest has a spacing of 1."""
        raise NotImplementedError


@dataclass(frozen=True)
class FillHoles(Finish):
    """Give each object the background that it alone encloses.

    Examples
    --------
    >>> labels = np.array([0, 1, 0, 1, 0, 2])
    >>> FillHoles().apply(labels, labels)
    array([0, 1, 1, 1, 0, 2], dtype=int32)
    """

    name = "fill_holes"
    label = "Fill holes"
    hint = "Gives each object the background that it encloses."

    def _finish(
        self, labels: Array, frame: Array, spacing: Spacing, kind: str, team: Team
    ) -> Array:
        filled = Stretches.of(team, labels).without_holes()
        team.advance(1.0)
        return filled.painted(team, filled.labels)


@dataclass(frozen=True)
class Split(Finish):
    """Cut touching objects apart at their necks. Every voxel stays in one of the parts.

    Parameters
    ----------
    narrowing : float
        How much narrower than the smaller part a neck must be, as a share of that part's width.
    valleys : float
        How much a dark line across a bright object counts as a neck. At 0 only the shape does.
        At 1 a fall in grey as great as that across the outline counts as one voxel of radius.

    Examples
    --------
    >>> y, x = np.ogrid[:21, :36]
    >>> pair = (np.hypot(y - 10, x - 10) < 9) | (np.hypot(y - 10, x - 25) < 9)
    >>> np.unique(Split().apply(pair, pair))
    array([0, 1, 2], dtype=int32)
    """

    name = "split"
    label = "Split touching objects"
    hint = "Cuts objects apart where they narrow to a neck."
    cuts_each_alone = True
    narrowing: float = parameter(
        Parameter("Narrowing", "How much narrower a neck must be. Less splits more.", 0.1, 0, 1),
        0.1,
    )
    valleys: float = parameter(
        Parameter("Valleys", "How much a dip in the grey values counts as a neck.", 0, 0, 10), 0.0
    )

    def _finish(
        self, labels: Array, frame: Array, spacing: Spacing, kind: str, team: Team
    ) -> Array:
        relief = necks.Relief(labels, spacing, team)
        if self.valleys:
            with np.errstate(all="ignore"):
                relief.add_brightness(frame, kind, float(self.valleys))
        return relief.split(float(self.narrowing))


_REACH = Parameter("Reach", "How far an object may grow, in voxels of the finest axis.", 5, 0)


@dataclass(frozen=True)
class GrowToOutline(Finish):
    """Grow each object to the steepest edge around it, by a watershed of the image's gradient.

    Parameters
    ----------
    reach : float
        How far an object may grow, in voxels of the finest axis. The background lies beyond.

    Examples
    --------
    >>> image = np.array([0, 0, 0, 0, 1, 7, 9, 9, 9, 7, 1, 0, 0, 0, 0])
    >>> GrowToOutline(4).apply(np.arange(15) == 7, image)
    array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0], dtype=int32)
    """

    name = "grow_to_outline"
    label = "Grow to the outline"
    hint = "Grows each object to the steepest edge around it."
    reach: float = parameter(_REACH, 5.0)

    def _finish(
        self, labels: Array, frame: Array, spacing: Spacing, kind: str, team: Team
    ) -> Array:
        relief = relief_of(frame, kind)
        slope = np.zeros(relief.shape)
        for axis, size in enumerate(spacing if relief.size > 1 else ()):
            slope += np.gradient(relief, size, axis=axis) ** 2
        markers = np.where(within(labels, self.reach, spacing, team), labels, -1)
        return np.maximum(flood(slope, markers, frame, team), 0)


@dataclass(frozen=True)
class GrowToWalls(Finish):
    """Grow the objects until they meet on the walls between them, by a watershed of the image.

    Parameters
    ----------
    reach : float, optional
        How far from the objects they may grow, in voxels of the finest axis. Unset, they tile
        the image.

    Examples
    --------
    >>> image = np.array([1, 0, 2, 3, 9, 4, 0])
    >>> GrowToWalls().apply([0, 1, 0, 0, 0, 0, 2], image, kind="min")
    array([1, 1, 1, 1, 1, 2, 2], dtype=int32)
    """

    name = "grow_to_walls"
    label = "Grow to the walls"
    hint = "Grows the objects until they meet on the walls between them."
    reach: float | None = parameter(_REACH, None)

    def _finish(
        self, labels: Array, frame: Array, spacing: Spacing, kind: str, team: Team
    ) -> Array:
        allowed = True if self.reach is None else within(labels, self.reach, spacing, team)
        return flood(relief_of(frame, kind), labels, frame, team, allowed)


@dataclass(frozen=True)
class Trim(Finish):
    """Keep the parts of each object that stand out from the background around it.

    Parameters
    ----------
    contrast : float
        By how many grey levels they must exceed the strongest background voxel beside the object.
    least : int
        Parts of fewer voxels are dropped.

    Examples
    --------
    >>> image = np.array([1, 2, 9, 9, 3, 8, 2, 1])
    >>> Trim(5).apply(image > 1, image)
    array([0, 0, 1, 1, 0, 2, 0, 0], dtype=int32)
    """

    name = "trim"
    label = "Drop faint parts"
    hint = "Keeps the parts of each object that stand out from the background around it."
    contrast: float = parameter(Parameter("Contrast", "In grey levels.", 10, 0))
    least: int = parameter(Parameter("Smallest part", "In voxels.", 1, 1, whole=True), 1)

    def _finish(
        self, labels: Array, frame: Array, spacing: Spacing, kind: str, team: Team
    ) -> Array:
        return trimming.trim(labels, frame, kind, self.contrast, self.least, team)


@dataclass(frozen=True)
class DropBorder(Finish):
    """Drop the objects that touch the image's border, and so may be cut off.

    Examples
    --------
    >>> labels = np.array([1, 1, 0, 2, 0, 3])
    >>> DropBorder().apply(labels, labels)
    array([0, 0, 0, 2, 0, 0], dtype=int32)
    """

    name = "drop_border"
    label = "Drop objects on the border"
    hint = "Drops the objects that the image's border may have cut off."

    def _finish(
        self, labels: Array, frame: Array, spacing: Spacing, kind: str, team: Team
    ) -> Array:
        faces = [labels.take([0, -1], axis).ravel() for axis in range(labels.ndim)]
        team.advance(1.0)
        return np.where(np.isin(labels, np.unique(np.concatenate(faces))), 0, labels)


FINISHES: dict[str, type[Finish]] = {
    each.name: each for each in (FillHoles, Split, GrowToOutline, GrowToWalls, Trim, DropBorder)
}
