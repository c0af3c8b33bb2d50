"""An array with its place in space."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.units import short_unit
from napari_maxtree.safety.checks import native_type

LETTERS = "TCZYXSPQ"
SPATIAL = "ZYX"


@dataclass(frozen=True)
class Outline:
    """Stands for voxels that are not loaded."""

    shape: tuple[int, ...]
    dtype: np.dtype


@dataclass(frozen=True, eq=False)
class Header:
    """A format's own header, the `Image.geometry` that was read from it, and where it was."""

    format: str
    fields: Any
    geometry: tuple
    path: Path | None = None
    series: int = 0
    attached: Any = None  # other parts of the file, to which `fields` point
    mirrored: str = ""  # the axes that the format's own viewers draw from the far end


@dataclass(frozen=True, eq=False)
class Image:
    """Voxels and their geometry. Everything per axis is in the array's order.

    Parameters
    ----------
    data : array
        In C order, as napari shows it: ...ZYX.
    axes : str
        A letter per axis: T, C, Z, Y, X, S (colour samples), P (separate images, such as stage
        positions) or Q (the file does not say). By default the last three are ZYX.
    spacing, units, origin : tuple
        Voxel size (default 1), its unit (None if unknown), and the first voxel's position.
    direction : tuple of tuples or None
        Where the file orients its voxels: over the spatial axes, a voxel lies at
        ``origin + direction @ (spacing * index)``. Anatomical space is ITK's LPS, reversed.
    header : Header or None
        What else the source's format needs to write the same geometry back.
    recipe : str or None
        JSON text saying how the image was filtered.
    categories : bool
        Whether the values are labels, which napari then opens as a Labels layer.
    notes : tuple of str
        What was guessed in reading the file, and that it holds other images.
    series : tuple of str
        The names of all the images in the file, if it holds several.

    Examples
    --------
    >>> image = mt.Image(np.zeros((4, 8, 8)), "ZYX", (2, 0.5, 0.5), ("µm",) * 3)
    >>> image.units
    ('um', 'um', 'um')
    """

    data: Any = field(repr=False)
    axes: str = ""
    spacing: tuple[float, ...] = ()
    units: tuple[str | None, ...] = ()
    origin: tuple[float, ...] = ()
    direction: tuple[tuple[float, ...], ...] | None = None
    header: Header | None = field(default=None, repr=False)
    recipe: str | None = None
    categories: bool = False
    notes: tuple[str, ...] = ()
    series: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        ndim = len(self.shape)
        tidy: dict[str, Any] = {
            "axes": self.axes or SPATIAL[max(3 - ndim, 0) :].rjust(ndim, "Q"),
            "spacing": tuple(map(float, self.spacing)) or (1.0,) * ndim,
            "units": tuple(map(short_unit, self.units)) or (None,) * ndim,
            "origin": tuple(map(float, self.origin)) or (0.0,) * ndim,
        }
        for name, value in tidy.items():
            if len(value) != ndim:
                raise ValueError(f"{name} {value!r} must have one entry per axis of {self.shape}")
            object.__setattr__(self, name, value)
        if any(a not in LETTERS or (a not in "PQ" and self.axes.count(a) > 1) for a in self.axes):
            raise ValueError(
                f"axes {self.axes!r} must be from {LETTERS}, and only P and Q may repeat"
            )
        if not all(0 < step < math.inf for step in self.spacing):
            raise ValueError(f"spacing {self.spacing} must be positive and finite")
        if self.direction is not None:
            rows = tuple(tuple(map(float, row)) for row in self.direction)
            if np.shape(rows) != (len(self.spatial),) * 2:
                raise ValueError("direction must have a row and a column per spatial axis")
            object.__setattr__(self, "direction", rows)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(int(n) for n in self.data.shape)

    @property
    def dtype(self) -> np.dtype:
        """NumPy's type of the voxels, whatever kind of array holds them."""
        return np.dtype(getattr(self.data.dtype, "numpy_dtype", self.data.dtype))

    @property
    def nbytes(self) -> int:
        """The memory that the voxels take when loaded."""
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def spatial(self) -> list[int]:
        """Positions of the Z, Y and X axes."""
        return [i for i, letter in enumerate(self.axes) if letter in SPATIAL]

    @property
    def geometry(self) -> tuple:
        """Shape, axes, spacing, units, origin and direction, as one value to compare."""
        return self.shape, self.axes, self.spacing, self.units, self.origin, self.direction

    @property
    def as_read(self) -> bool:
        """Whether the header still describes this geometry."""
        return self.header is not None and self.header.geometry == self.geometry

    def header_of(self, format: str) -> Any:
        """The source's header if it is of this format, else None.

        Parameters
        ----------
        format : str
            The name of an entry of `FORMATS`.

        Returns
        -------
        object or None
            For "FITS" an Astropy header, with the cards that it inherits from the primary unit.

        Examples
        --------
        >>> mt.write("a.fits", np.zeros((4, 8)))
        >>> mt.read("a.fits").header_of("FITS")["NAXIS1"]
        8
        """
        return self.header.fields if self.header and self.header.format == format else None

    def with_data(
        self, array: Any, axes: str | None = None, *, categories: bool = False
    ) -> "Image":
        """The same geometry around a result of any dtype, without the source's recipe.

        Parameters
        ----------
        array : array
            It has this image's shape, or that shape less the colour samples.
        axes : str, optional
            The axes that it has, if it lacks others (one channel, one frame).
        categories : bool
            Whether it holds labels.

        Returns
        -------
        Image
            Ready for `write`.

        Examples
        --------
        >>> image = mt.Image(np.zeros((2, 8, 8)), "CYX", (1, 0.5, 0.5))
        >>> image.with_data(image.data[0], "YX").spacing
        (0.5, 0.5)
        """
        if axes is None:
            whole = len(array.shape) == len(self.shape)
            axes = self.axes if whole else self.axes.replace("S", "")
        kept = [i for i, letter in enumerate(self.axes) if letter in axes]
        same_order = axes == "".join(self.axes[i] for i in kept)
        if not same_order or tuple(array.shape) != tuple(self.shape[i] for i in kept):
            raise ValueError(
                f"an array of shape {tuple(array.shape)} does not fit an image of shape "
                f"{self.shape} with axes {self.axes}"
            )
        return replace(self.taking(array, kept), recipe=None, categories=categories)

    def taking(self, array: Any, kept: list[int]) -> "Image":
        """Wrap `array`, whose axes are this image's at the positions `kept`.

        Parameters
        ----------
        array : array
            Voxels of any shape.
        kept : list of int
            For each of its axes, the position of that axis in this image.

        Returns
        -------
        Image
            With the geometry of those axes, and all else unchanged.

        Examples
        --------
        >>> image = mt.Image(np.zeros((2, 8)), "YX", (3, 1))
        >>> image.taking(image.data.T, [1, 0]).spacing
        (1.0, 3.0)
        """
        spatial = [self.spatial.index(i) for i in kept if i in self.spatial]
        oriented = self.direction is not None and len(spatial) == len(self.spatial)
        return replace(
            self,
            data=array,
            axes="".join(self.axes[i] for i in kept),
            spacing=tuple(self.spacing[i] for i in kept),
            units=tuple(self.units[i] for i in kept),
            origin=tuple(self.origin[i] for i in kept),
            direction=self.orientation()[np.ix_(spatial, spatial)].tolist() if oriented else None,
        )

    def orientation(self) -> np.ndarray:
        """`direction` as a matrix; the identity where there is none.

        Returns
        -------
        ndarray
            A row and a column per spatial axis.

        Examples
        --------
        >>> mt.Image(np.zeros((2, 2))).orientation().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        return np.eye(len(self.spatial)) if self.direction is None else np.array(self.direction)


@dataclass(frozen=True)
class Source:
    """What a format finds in a header, and how it gets the voxels."""

    image: Image
    load: Callable[[], np.ndarray]
    header: Any = None
    lazy: Callable[[Any], Any] | None = None  # takes the chunks wanted, or None
    attached: Any = None  # as in `Header`
    mirrored: str = ""


def outlined(shape: Any, dtype: Any, axes: str = "", spacing: Any = (), **rest: Any) -> Image:
    """An image without voxels, from a header's values. Files write 0 or NaN for "no spacing"."""
    shape = tuple(int(n) for n in shape)
    steps = tuple(abs(step) if 0 < abs(step) < math.inf else 1.0 for step in spacing)
    if not np.isfinite(rest.get("origin", 0.0)).all():
        rest["origin"] = np.nan_to_num(rest["origin"], posinf=0.0, neginf=0.0)
    axes = axes or "YX"[max(2 - len(shape), 0) :].rjust(len(shape), "Q")
    return Image(Outline(shape, native_type(np.dtype(dtype))), axes, steps, **rest)
