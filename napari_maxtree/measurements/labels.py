"""The table of any label image, frame by frame."""

import numbers
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.io import Image
from napari_maxtree.io.axes import as_image, default_spatial_axes
from napari_maxtree.measurements.catalogue import SkyLevel
from napari_maxtree.measurements.frame import measure_frame, named_images
from napari_maxtree.measurements.shapes import GEOMETRIC
from napari_maxtree.measurements.tables import Table, joined
from napari_maxtree.safety import checks
from napari_maxtree.safety.arrays import Sliceable, plain

LUMINANCE = {"red": 0.2126, "green": 0.7152, "blue": 0.0722}  # ITU-R BT.709


def measure(
    labels: ArrayLike | Image,
    image: ArrayLike | Image | None = None,
    spacing: Sequence[float] | float | None = None,
    *,
    kind: str = "max",
    intensity: Mapping[str, ArrayLike | Image] | None = None,
    attributes: Iterable[str] = (),
    parents: Mapping[int, int] | None = None,
    sky: float | ArrayLike | str | None = None,
    workers: int | None = None,
) -> Table:
    """Measure the objects of a label image. docs/table.md explains each column.

    Parameters
    ----------
    labels : array or Image
        Every value but 0 is an object, whose parts need not touch. Labels that lack the image's
        channel axis, or all axes but space, serve for each position along those.
    image : array or Image, optional
        The grey values; NaN is skipped. An `Image` brings its axes, spacing, units, origin,
        direction and sky coordinates, and is measured frame by frame. A colour `Image` is
        measured by its luminance, and by "red", "green" and "blue".
    spacing : float or sequence of float, optional
        The voxel size along each spatial axis. It replaces an `Image`'s, in the same unit.
    kind : {"max", "min"}
        Whether objects are bright or dark, so that ``level`` is their least or greatest value.
    intensity : mapping of name to array or Image, optional
        Further images to measure, each shaped like the image or the labels.
    attributes : names
        Further attributes of shape, such as "non_compactness".
    parents : mapping of label to label, optional
        The object that each lies inside. An object is then measured with all that it holds.
    sky : float, array or "estimate", optional
        The level above which ``flux`` is summed. Giving it adds the columns of a catalogue. An
        `Image` with sky coordinates always gets those, by default with an estimated sky.
    workers : int, optional
        The number of threads. No result depends on it.

    Returns
    -------
    dict of arrays
        A row for each object in each frame, in the order of the frames, then of the labels.

    Examples
    --------
    >>> labels = np.array([[7, 7, 0, 0], [7, 0, 0, 900]])
    >>> image = mt.Image(np.arange(8).reshape(2, 4), spacing=(0.5, 0.5), units=("um", "um"))
    >>> table = mt.measure(labels, image)
    >>> table["label"], table["sum"], table["physical_size"], str(table["size_unit"][0])
    (array([  7, 900]), array([5., 7.]), array([0.75, 0.25]), 'um^2')
    """
    names = [checks.choice("attribute of shape", name, GEOMETRIC) for name in attributes]
    ids = _voxels(labels, ids=True)
    values = None if image is None else _voxels(image)
    known = as_image(image) or _lent(as_image(labels), values)
    if known is None:
        shape, letters = ids.shape, "ZYX"[-len(ids.shape) :]
        if len(shape) > 3:
            raise ValueError(
                f"the labels have {len(shape)} axes: say which are time and channel, "
                'with an image such as mt.Image(array, "TZYX")'
            )
        spatial = list(range(len(shape)))
    else:
        letters = known.axes.removesuffix("S")
        shape = known.shape[: len(letters)]
        # A spacing for each axis of space keeps even those of length 1.
        is_full = np.shape(0 if spacing is None else spacing) == (
            len(default_spatial_axes(letters)),
        )
        spatial = [
            a % len(shape) for a in default_spatial_axes(letters, None if is_full else shape)
        ]
    frames = _Frames(shape, letters, spatial)
    others = {name: _voxels(data) for name, data in named_images(intensity).items()}
    is_colour = known is not None and known.axes.endswith("S")
    if isinstance(sky, numbers.Real):
        sky = float(checks.threshold("sky", sky))

    def sky_at(place: dict[int, int]) -> SkyLevel | None:
        if sky is None or isinstance(sky, float | str):
            return sky
        return frames.read(_voxels(sky), place, "sky")

    def table_at(place: dict[int, int]) -> Table:
        further = {
            name: frames.read(data, place, f"image {name!r}") for name, data in others.items()
        }
        frame = None if values is None else frames.read(values, place, "image", is_colour)
        if frame is not None and is_colour:
            further = dict(zip(LUMINANCE, np.moveaxis(frame, -1, 0), strict=False)) | further
            frame = _luminance(frame)
        return measure_frame(
            frames.read(ids, place, "label image"),
            frame,
            image=known,
            place=place,
            spacing=spacing,
            kind=kind,
            intensity=further,
            attributes=names,
            parents=parents,
            sky=sky_at(place),
            workers=workers,
        )

    return joined([table_at(place) for place in frames.places()])


def _voxels(data: object, ids: bool = False) -> Sliceable:
    return plain(data.data if isinstance(data, Image) else data, ids)


def _lent(labels: Image | None, values: Sliceable | None) -> Image | None:
    """The labels' geometry serves an image that has none."""
    if labels is not None and values is not None and tuple(values.shape) != labels.shape:
        raise ValueError(f"the image has shape {values.shape}, but the labels {labels.shape}")
    return labels


def _luminance(colour: np.ndarray) -> np.ndarray:
    if colour.shape[-1] not in (3, 4):
        raise ValueError(f"a colour axis holds 3 or 4 samples, not {colour.shape[-1]}")
    light = colour[..., :3] @ np.array(list(LUMINANCE.values()))
    return (light if colour.dtype.kind == "f" else np.rint(light)).astype(colour.dtype)


class _Frames:
    """Reads one frame from arrays that have all of an image's axes, or lack some."""

    def __init__(self, shape: tuple[int, ...], letters: str, spatial: list[int]) -> None:
        if 0 in shape or not shape:
            raise ValueError(f"there is nothing to measure in an image of shape {shape}")
        self._shape = tuple(shape)
        every = range(len(shape))
        self._others = [axis for axis in every if axis not in spatial]
        space = [axis for axis in every if axis in spatial or letters[axis] in "ZYX"]
        self._layouts = [list(every), [a for a in every if letters[a] != "C"], space, spatial]

    def places(self) -> list[dict[int, int]]:
        indices = np.ndindex(*(self._shape[axis] for axis in self._others))
        return [dict(zip(self._others, index, strict=True)) for index in indices]

    def read(
        self, data: Sliceable, place: dict[int, int], what: str, is_colour: bool = False
    ) -> np.ndarray:
        shape = tuple(data.shape)[: -1 if is_colour else None]
        for axes in self._layouts:
            pairs = list(zip(axes, shape, strict=False))
            if len(axes) == len(shape) and all(
                n == self._shape[axis] or (n == 1 and axis in place) for axis, n in pairs
            ):
                key = (
                    min(place[axis], n - 1) if axis in place else slice(None) for axis, n in pairs
                )
                return np.asarray(data[tuple(key)])
        raise ValueError(f"the {what} has shape {shape}, which does not fit {self._shape}")
