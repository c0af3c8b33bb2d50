"""All the settings of a filter, as one value that the panel, the command line and scripts run."""

import json
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.errors import FileError
from napari_maxtree.io import Image
from napari_maxtree.recipe import file, fitting, running
from napari_maxtree.recipe.frames import Frames
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.safety.atomic import atomic_path
from napari_maxtree.scheduling.team import Progress
from napari_maxtree.tree import Tree

Voxels = Image | Sliceable | ArrayLike


class Recipe(Settings):
    """How to filter an image. It is immutable; `changed` gives a copy with other settings.

    Parameters
    ----------
    criteria : sequence of Criterion
        A node passes when it meets them all.
    rule, kind, connectivity
        As in `Tree.filter` and `build`.
    most_prominent : int, optional
        Pass only the nodes under this many peaks.
    prominence : str
        The attribute whose extinction values rank those peaks.
    mask : "none", "bridge", "split" or "image"
        What decides which voxels are connected: the image, its closing, its opening, or another
        image, given as ``mask=`` when the recipe runs.
    mask_radius : int
        Of that closing or opening, in voxels along the finest axis.
    spacing : floats, optional
        Voxel size along each spatial axis, in array order.
    spatial_axes : ints, optional
        Positions of the spatial axes, colour aside; negative ones count from the end. Other axes
        are filtered frame by frame. By default all that are longer than 1 are spatial.
    slice_by_slice : bool
        Give each plane of the last two spatial axes its own tree.
    channel : int, "luminance", "red", "green" or "blue", optional
        Filter only this channel, counted from 0, or this of a last axis of colours.
    level : int
        Which array to take when the image is a multiscale list.
    labels : str
        Which of the passing nodes are objects: "outermost", "innermost" or "leaves", as in
        `Tree.labels`; "best", as in `Tree.best`; or another entry of `labelling.LABELLINGS`.
    output : "filtered", "residue", "attribute_map" or "labels"
        What `apply` gives. The map shows the first criterion's attribute.
    before : sequence of steps and recipes
        Run in order before the tree is built, such as `Smooth` and `Flatten`. A recipe hands on
        its `output`.
    channel_axis : int, optional
        Where the channels are. By default it is the one axis not in `spatial_axes`, or the first.
    categories : bool, optional
        The image holds ids of objects, not brightness. By default that is so for an `Image` that
        says it, and after a step that gives labels.
    score : str, optional
        The attribute that ranks nodes for ``labels="best"``.
    finish : sequence of finishes
        Run in order on the labels, such as `FillHoles`. Size limits then drop whole objects.

    Examples
    --------
    >>> large = mt.Recipe([mt.Criterion("area", low=2)])
    >>> large.apply(np.array([0, 5, 0, 3, 3]))
    array([0, 0, 0, 3, 3])
    >>> mt.Recipe(before=[large], output="labels").apply(np.array([0, 5, 0, 3, 3]))
    array([0, 0, 0, 1, 1], dtype=int32)
    """

    def fitted(
        self,
        axes: Sequence[str],
        spacing: Sequence[float],
        units: Sequence[str | None] | None = None,
        shape: Sequence[int] | None = None,
    ) -> Self:
        """This recipe for an image's array. `run` does it by itself for an `Image`.

        Parameters
        ----------
        axes : names
            One for each axis, such as "TZCYX". A last "S" is colour.
        spacing, units : sequences
            Each axis's voxel size, and its unit.
        shape : ints, optional
            Keeps axes of length 1 from counting as space.

        Returns
        -------
        Recipe
            With the image's spacing, and spatial axes and colour channel filled in where unset.

        Examples
        --------
        >>> mt.Recipe().fitted("TYX", (5, 0.2, 0.2)).spacing
        (0.2, 0.2)
        """
        return fitting.fitted(self, axes, spacing, units, shape)

    def frames(self, shape: Sequence[int]) -> Frames:
        """How an image is cut into frames, which each get a tree.

        Parameters
        ----------
        shape : ints
            The image's, colour axis included.

        Returns
        -------
        Frames

        Examples
        --------
        >>> len(mt.Recipe(spatial_axes=[-2, -1]).frames((7, 64, 64)))
        7
        """
        return fitting.frames_of(self, shape)

    def build(
        self,
        frame: np.ndarray,
        *,
        mask: np.ndarray | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Tree:
        """Run the steps on one frame, and build its tree.

        Parameters
        ----------
        frame : array
            Grey, with only spatial axes.
        mask, workers, progress
            As in `run`.

        Returns
        -------
        Tree

        Examples
        --------
        >>> mt.Recipe(kind="min").build(np.array([4, 1, 4])).level
        array([4, 1])
        """
        return running.tree_of_frame(self, frame, mask, workers, progress)

    def apply(self, image: Voxels, **options: Any) -> np.ndarray:
        """Filter a whole image.

        Parameters
        ----------
        image : array, Image, or a multiscale list of arrays
        **options
            Those of `run`.

        Returns
        -------
        array
            The recipe's `output`.

        Examples
        --------
        >>> mt.Recipe([mt.Criterion("area", 2)], output="residue").apply(np.uint8([0, 5, 0, 3, 3]))
        array([0, 5, 0, 0, 0], dtype=uint8)
        """
        return self.run(image, [self.output], **options)[self.output]

    def run(
        self,
        image: Voxels,
        outputs: Collection[str] = ("filtered",),
        *,
        mask: Voxels | None = None,
        intensity: Mapping[str, Voxels] | None = None,
        region: Voxels | None = None,
        seed: Voxels | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Make several results from one tree per frame.

        Parameters
        ----------
        image : array, Image, or a multiscale list of arrays
            Dask and Zarr arrays are loaded a frame at a time. An `Image` or an xarray brings its
            own axes and voxel size. A masked array becomes floats, with NaN where it is masked.
        outputs : names
            Of "filtered", "residue", "attribute_map", "labels" and "table".
        mask : array, optional
            For a recipe with mask "image". It has the image's shape or one frame's.
        intensity : mapping of name to array, optional
            Further images to measure in the table, shaped like `mask`.
        region : array, optional
            Shaped like `mask`. Labels and table have only the objects whose centre it is not 0 at.
        seed : array, optional
            Shaped like `mask`, or (points, axes) positions in voxels. Only the structures that it
            touches are kept.
        workers : int, optional
            The number of threads; by default, all cores.
        progress : callable, optional
            Called with the fraction done; raising from it cancels.

        Returns
        -------
        dict
            The results by name. Arrays have the image's shape, less the axis that `channel`
            picks from. Labels count on from frame to frame.

        Examples
        --------
        >>> mt.Recipe().run(np.array([0, 5, 0, 3, 3]), ["table"])["table"]["area"]
        array([1, 2])
        """
        extras = running.Extras(mask, intensity or {}, region, seed)
        return running.run(self, image, outputs, extras, workers, progress)

    def to_dict(self) -> dict[str, Any]:
        """The recipe as plain JSON values.

        Returns
        -------
        dict
            Every setting, and the format's name and version.

        Examples
        --------
        >>> mt.Recipe(before=[mt.Flatten(6)]).to_dict()["before"]
        [{'step': 'flatten', 'radius': 6}]
        """
        return file.to_dict(self)

    @classmethod
    def from_dict(cls, values: object) -> Self:
        """The inverse of `to_dict`, for any version.

        Parameters
        ----------
        values : dict
            Settings left out take their defaults.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> mt.Recipe.from_dict({"version": 1, "kind": "min"}) == mt.Recipe(kind="min")
        True
        """
        return file.from_dict(cls, values)

    def to_json(self) -> str:
        """The recipe as its file holds it.

        Returns
        -------
        str

        Examples
        --------
        >>> '"rule": "direct"' in mt.Recipe().to_json()
        True
        """
        return json.dumps(self.to_dict(), indent=2) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, replacing any old file only once the new one is whole.

        Parameters
        ----------
        path : path

        Examples
        --------
        >>> mt.Recipe([mt.Criterion("area", 100)]).save("specks.json")
        """
        try:
            with atomic_path(path) as new:
                new.write_text(self.to_json(), encoding="utf-8")
        except OSError as error:
            raise FileError(f"{path}: cannot be written: {error.strerror or error}") from error

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file. A `FileError` names it and the cause in one line.

        Parameters
        ----------
        path : path

        Returns
        -------
        Recipe

        Examples
        --------
        >>> mt.Recipe(kind="min").save("dark.json")
        >>> mt.Recipe.load("dark.json").kind
        'min'
        """
        try:
            return cls.from_dict(file.read_json(Path(path)))
        except ValueError as error:
            raise FileError(f"{path}: {error}") from None
        except OSError as error:
            raise FileError(f"{path}: cannot be read: {error.strerror or error}") from error

    def snippet(self, image: str = "image", mask: str = "mask", **options: str) -> str:
        """Python that makes this recipe and applies it.

        Parameters
        ----------
        image, mask : str
            The expressions that stand for the image, and for the mask if one is needed.
        **options : str
            Expressions for further arguments of `apply`.

        Returns
        -------
        str
            Code that sets `recipe` and `result`.

        Examples
        --------
        >>> mt.Recipe().snippet("stack").splitlines()[-1]
        'result = recipe.apply(stack)'
        """
        options = {"mask": mask, **options} if self.needs_mask else options
        extra = "".join(f", {name}={value}" for name, value in options.items())
        return (
            f"import napari_maxtree as mt\n\nrecipe = {file.as_python(self)}\n"
            f"result = recipe.apply({image}{extra})\n"
        )
