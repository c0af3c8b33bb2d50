"""What needs only the plateaus of an image, and no tree: local extrema, and clearing the border."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.building import keys as key_codes
from napari_maxtree.filters import arguments
from napari_maxtree.kernels import plateaus as kernels
from napari_maxtree.safety import checks, limits
from napari_maxtree.scheduling import grid
from napari_maxtree.scheduling.team import SPAN, Result, Team

Array = np.ndarray
Found = Array | tuple[Array, ...]


class _Plateaus:
    """An image as rows of keys, and a flag for each voxel."""

    def __init__(self, team: Team, image: Array, kind: str, connectivity: int) -> None:
        self.team, self.shape = team, grid.squeezed(image.shape)
        coded = key_codes.encode(team, [image], kind)
        self.keys = coded.layers[0].reshape(-1, self.shape[2])
        self.flip = self.keys.dtype.type(coded.flip)
        steps = grid.neighbour_steps(self.shape, connectivity)
        reaches = {(z, y): int((z, y, 1) in steps) for z, y, _ in steps}
        self.rows = np.array([(*step, reach) for step, reach in reaches.items()], np.int64)
        self.flags = np.zeros(image.shape, bool)
        self._flag_rows = self.flags.view(np.uint8).reshape(self.keys.shape)

    def _in_spans(self, task: Callable[[int, int], Result]) -> list[Result]:
        return self.team.spans(task, len(self.keys), span=max(1, SPAN // self.shape[2]))

    def _beaten(self, start: int, stop: int) -> Array:
        found = np.zeros((stop - start, self.shape[2]), np.uint8)
        kernels.find_beaten(
            self.keys, self.flip, self._flag_rows, self.shape, self.rows, start, found
        )
        return found

    def flag_candidates(self) -> None:
        """Flag all of each maximum, and no voxel with a greater neighbour."""
        keys, flip, flags = self.keys, self.flip, self._flag_rows
        least = self._in_spans(lambda a, b: (keys[a:b] ^ flip if flip else keys[a:b]).min())
        lowest = min(least) ^ flip
        self._in_spans(lambda a, b: np.not_equal(keys[a:b], lowest, out=flags[a:b].view(bool)))
        # Whether or not a thread sees another's progress, it clears no part of a maximum.
        self._in_spans(lambda a, b: np.subtract(flags[a:b], self._beaten(a, b), out=flags[a:b]))

    def leaks(self) -> Array:
        """The flagged voxels whose plateau goes on where there are no flags."""

        def find(start: int, stop: int) -> Array:
            return np.flatnonzero(self._beaten(start, stop).view(bool)) + start * self.shape[2]

        return np.concatenate(self._in_spans(find))

    def erase(self, seeds: Array) -> None:
        stack = np.empty((np.count_nonzero(self.flags), 3), np.int32)
        kernels.erase_plateaus(self.keys, seeds, self.shape, self.rows, stack, self._flag_rows)


def _loaded(image: ArrayLike) -> Array:
    source = checks.image(image)
    count = math.prod(source.shape)
    limits.check_memory("this filter", count, count * (3 + source.dtype.itemsize))
    return checks.native(source)


def _local_extrema(
    kind: str,
    image: ArrayLike,
    footprint: ArrayLike | None,
    connectivity: int | None,
    indices: bool,
    allow_borders: bool,
) -> Found:
    voxels = _loaded(image)
    connectivity = arguments.connectivity_of(footprint, voxels.ndim, connectivity)
    with Team() as team:
        plateaus = _Plateaus(team, voxels, kind, connectivity)
        plateaus.flag_candidates()
        if not allow_borders:
            plateaus.flags &= ~arguments.border(voxels.shape)
        plateaus.erase(plateaus.leaks())
    return np.nonzero(plateaus.flags) if indices else plateaus.flags


def local_maxima(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    connectivity: int | None = None,
    indices: bool = False,
    allow_borders: bool = True,
) -> Found:
    """Find the plateaus that have only lower neighbours, as scikit-image does.

    Parameters
    ----------
    image : array
        1 to 3 axes. A constant image has no maxima, and a NaN is never one.
    footprint : array, optional
        3 wide on each axis, with the neighbours of one connectivity. Overrides `connectivity`.
    connectivity : int, optional
        1 to `ndim`, which is the default.
    indices : bool
        Whether to return positions instead of an image.
    allow_borders : bool
        Whether a plateau on the image's border can be a maximum.

    Returns
    -------
    boolean array, or one array of positions per axis

    Examples
    --------
    >>> mt.local_maxima(np.array([0, 2, 2, 0, 1, 1, 3]), indices=True)
    (array([1, 2, 6]),)
    """
    return _local_extrema("max", image, footprint, connectivity, indices, allow_borders)


def local_minima(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    connectivity: int | None = None,
    indices: bool = False,
    allow_borders: bool = True,
) -> Found:
    """Find the plateaus that have only higher neighbours, as scikit-image does.

    Parameters
    ----------
    image, footprint, connectivity, indices, allow_borders
        As for `local_maxima`.

    Returns
    -------
    boolean array, or one array of positions per axis

    Examples
    --------
    >>> mt.local_minima(np.array([0, 2, 1, 1, 3]), allow_borders=False)
    array([False, False,  True,  True, False])
    """
    return _local_extrema("min", image, footprint, connectivity, indices, allow_borders)


def clear_border(
    labels: ArrayLike,
    buffer_size: int = 0,
    bgval: float = 0,
    mask: ArrayLike | None = None,
    *,
    out: Array | None = None,
) -> Array:
    """Remove the objects that touch the border, as scikit-image does.

    Parameters
    ----------
    labels : array
        A binary or label image of 1 to 3 axes. An object is a piece of one value other than 0,
        connected by faces, edges or corners.
    buffer_size : int
        How many voxels further in the border reaches.
    bgval : number
        What removed objects become. So does the background, if some of it lies on the border.
    mask : boolean array, optional
        If given, the border is wherever this is False.
    out : array, optional
        Takes the result. It may be `labels`.

    Returns
    -------
    array of the shape and dtype of `labels`, or `out`

    Examples
    --------
    >>> mt.clear_border(np.array([4, 4, 7, 0, 4, 0]))
    array([0, 0, 7, 0, 4, 0])
    """
    voxels = _loaded(labels)
    if mask is not None:
        inside = np.asarray(mask)
        if inside.dtype != bool:
            raise TypeError(f"the mask has dtype {inside.dtype}, but must be boolean")
        if inside.shape != voxels.shape:
            raise ValueError(f"the mask has shape {inside.shape}, but the labels {voxels.shape}")
        border = ~inside
    elif checks.count("buffer_size", buffer_size, 0) >= min(voxels.shape):
        raise ValueError(f"buffer_size={buffer_size} exceeds the image, of shape {voxels.shape}")
    else:
        border = arguments.border(voxels.shape, buffer_size + 1)
    if voxels.dtype.kind == "f" and np.isnan(voxels).any():
        raise ValueError("the labels hold NaN, which is no id: use 0 for the background")
    with Team() as team:
        plateaus = _Plateaus(team, voxels, "max", voxels.ndim)
        np.not_equal(voxels, 0, out=plateaus.flags)
        plateaus.erase(np.flatnonzero(border))
    if bgval == 0 and voxels.dtype.kind != "f":  # several times faster than masked writing
        return arguments.delivered(voxels * plateaus.flags, out)
    cleared, goes = voxels.copy(), ~plateaus.flags
    cleared[goes & (voxels != 0) if voxels[border].all() else goes] = bgval
    return arguments.delivered(cleared, out)
