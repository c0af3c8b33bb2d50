"""All the settings of a filter, as one value that the panel, the command line and scripts run."""

import json
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.errors import FileError
from napari_maxtree.filters.masks import connectivity_mask
from napari_maxtree.recipe.file import read_json
from napari_maxtree.recipe.frames import CHANNELS, Frames, default_spatial_axes
from napari_maxtree.recipe.outputs import OUTPUTS, run_frames
from napari_maxtree.rules import RULES
from napari_maxtree.safety import values as check
from napari_maxtree.safety.atomic import atomic_path
from napari_maxtree.safety.checks import KINDS, choice
from napari_maxtree.tree import Tree, build
from napari_maxtree.tree.selection import WHICH

FORMAT = "napari-maxtree recipe"
VERSION = 1
MASKS = ("none", "bridge", "split", "image")

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Criterion:
    """A node passes when ``low <= attribute <= high``. None is no bound."""

    attribute: str
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        choice("attribute", self.attribute, ATTRIBUTES)
        for name in ("low", "high"):
            if (bound := getattr(self, name)) is not None:
                object.__setattr__(self, name, check.number(name, bound))
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"{self.attribute}: low ({self.low}) is above high ({self.high})")


@dataclass(frozen=True)
class Recipe:
    """How to filter an image.

    Parameters
    ----------
    criteria : sequence of Criterion
        A node passes when it meets them all.
    rule, kind, connectivity
        As in `Tree.filter` and `build`.
    most_prominent : int, optional
        Pass only the nodes under this many peaks, ranked by the extinction of `prominence`.
    mask : "none", "bridge", "split" or "image"
        What decides which voxels are connected: the image, its closing or its opening with
        `mask_radius`, or another image, given as ``mask=`` when the recipe runs.
    spacing : floats, optional
        Voxel size along each spatial axis, in array order.
    spatial_axes : ints, optional
        Positions of the spatial axes, colour aside; negative ones count from the end. Other axes
        are filtered frame by frame. By default all are spatial.
    slice_by_slice : bool
        Give each plane of the last two spatial axes its own tree.
    channel : "luminance", "red", "green" or "blue", optional
        The last axis is colour, and this is filtered.
    level : int
        Which array to take when the image is a multiscale list.
    labels : "outermost" or "innermost"
        As ``which`` in `Tree.labels`.
    output : "filtered", "residue", "attribute_map" or "labels"
        What `apply` gives. The map shows the first criterion's attribute.

    Examples
    --------
    >>> Recipe([Criterion("area", low=2)]).apply(np.array([0, 5, 0, 3, 3]))
    array([0, 0, 0, 3, 3])
    """

    criteria: Sequence[Criterion] = ()
    rule: str = "direct"
    kind: str = "max"
    connectivity: int = 1
    most_prominent: int | None = None
    prominence: str = "height"
    mask: str = "none"
    mask_radius: int = 1
    spacing: Sequence[float] | None = None
    spatial_axes: Sequence[int] | None = None
    slice_by_slice: bool = False
    channel: str | None = None
    level: int = 0
    labels: str = "outermost"
    output: str = "filtered"

    def __post_init__(self) -> None:
        increasing = [name for name, entry in ATTRIBUTES.items() if entry.increasing]
        choice("rule", self.rule, RULES)
        choice("kind", self.kind, KINDS)
        choice("prominence", self.prominence, increasing)
        choice("mask", self.mask, MASKS)
        choice("labels", self.labels, WHICH)
        choice("output", self.output, OUTPUTS)
        if self.channel is not None:
            choice("channel", self.channel, CHANNELS)
        if not isinstance(self.slice_by_slice, bool):
            raise check.wrong("slice_by_slice", self.slice_by_slice, "true or false")
        if not isinstance(self.criteria, list | tuple):
            raise check.wrong("criteria", self.criteria, "a list")
        tidy: dict[str, Any] = {
            "criteria": tuple(map(_criterion, self.criteria)),
            "connectivity": _connectivity(self.connectivity),
            "mask_radius": check.whole("mask_radius", self.mask_radius, 1),
            "level": check.whole("level", self.level, 0),
        }
        if self.most_prominent is not None:
            tidy["most_prominent"] = check.whole("most_prominent", self.most_prominent, 1)
        if self.spacing is not None:
            steps = check.per_axis("spacing", self.spacing)
            tidy["spacing"] = tuple(float(check.number("spacing", step)) for step in steps)
            if min(steps) <= 0:
                raise check.wrong("spacing", steps, "above 0")
        if self.spatial_axes is not None:
            axes = check.per_axis("spatial_axes", self.spatial_axes)
            tidy["spatial_axes"] = tuple(check.whole("spatial_axes", a, -64, 63) for a in axes)
        for name, value in tidy.items():
            object.__setattr__(self, name, value)

    def fitted(self, axes: Sequence[str], spacing: Sequence[float]) -> "Recipe":
        """This recipe for an image with these axis names ("S" is colour) and voxel sizes.

        The spacing becomes the image's. Spatial axes and colour channel are filled in where unset.
        """
        colour = axes[-1] == "S"
        ndim = len(axes) - colour
        spatial_axes = self.spatial_axes or default_spatial_axes(axes[:ndim])
        spatial = Frames.of((1,) * ndim, spatial_axes).spatial
        return replace(
            self,
            spatial_axes=spatial_axes,
            spacing=[abs(spacing[axis]) for axis in spatial],
            channel=(self.channel or "luminance") if colour else None,
        )

    def frames(self, shape: Sequence[int]) -> Frames:
        """How an image of this shape, colour axis included, is cut into frames."""
        if self.channel and (len(shape) < 2 or shape[-1] not in (3, 4)):
            raise ValueError(
                f"channel {self.channel!r} needs a last axis of 3 or 4 colours, "
                f"but the image has shape {tuple(shape)}"
            )
        return Frames.of(
            shape[:-1] if self.channel else shape, self.spatial_axes, self.slice_by_slice
        )

    @property
    def frame_spacing(self) -> Sequence[float] | None:
        return self.spacing[-2:] if self.spacing and self.slice_by_slice else self.spacing

    def build(
        self,
        frame: np.ndarray,
        *,
        mask: np.ndarray | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Tree:
        """The tree of one grey frame."""
        if self.mask == "image" and mask is None:
            raise ValueError('this recipe has mask "image": give that image as mask')
        if self.mask != "image" and mask is not None:
            raise ValueError(
                f'a mask was given, but the recipe has mask "{self.mask}", not "image"'
            )
        spacing = self.frame_spacing
        if spacing and len(spacing) != frame.ndim:
            raise check.wrong("spacing", spacing, f"{frame.ndim} numbers, one per spatial axis")
        if self.mask in ("bridge", "split"):
            mask = connectivity_mask(frame, self.mask, self.mask_radius, self.kind, spacing)
        return build(
            frame,
            kind=self.kind,
            connectivity=self.connectivity,
            spacing=spacing,
            connectivity_mask=mask,
            workers=workers,
            progress=progress,
        )

    def criterion(self, tree: Tree) -> tuple[Any, float | None, float | None]:
        """The first three arguments of `Tree.filter` and `Tree.labels`."""
        if len(self.criteria) == 1 and self.most_prominent is None:
            return self.criteria[0].attribute, self.criteria[0].low, self.criteria[0].high
        passes = np.ones(tree.n_nodes, bool)
        for each in self.criteria:
            passes &= tree.passes(each.attribute, each.low, each.high)
        if self.most_prominent is not None:
            passes &= tree.most_prominent(self.most_prominent, self.prominence)
        return passes, None, None

    def apply(self, image: Any, **options: Any) -> np.ndarray:
        """The recipe's `output` for a whole image. The options are those of `run`."""
        return self.run(image, [self.output], **options)[self.output]

    def run(
        self,
        image: Any,
        outputs: Collection[str] = ("filtered",),
        *,
        mask: Any = None,
        intensity: Mapping[str, Any] | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Several results by name, from one tree per frame.

        Parameters
        ----------
        image : array, or a multiscale list of them
            Dask and Zarr arrays are loaded a frame at a time.
        outputs : names
            Of "filtered", "residue", "attribute_map", "labels" and "table". Arrays have the
            image's shape, less colour. Labels count on from frame to frame.
        mask : array, optional
            For a recipe with mask "image". It has the image's shape or one frame's.
        intensity : mapping of name to array, optional
            Further images to measure in the table, shaped like `mask`.
        progress : callable, optional
            Called with the fraction done; raising from it cancels.
        """
        for name in outputs:
            choice("output", name, (*OUTPUTS, "table"))
        if isinstance(image, Sequence) and image and hasattr(image[0], "shape") and image[0].shape:
            image = image[check.whole("level", self.level, 0, len(image) - 1)]
        if not hasattr(image, "shape"):
            image = np.asarray(image)
        return run_frames(self, image, outputs, mask, intensity or {}, workers, progress)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, with the format's version."""
        return json.loads(json.dumps({"format": FORMAT, "version": VERSION, **asdict(self)}))

    @classmethod
    def from_dict(cls, values: Any) -> "Recipe":
        """The inverse of `to_dict`. Settings left out take their defaults."""
        if isinstance(values, Mapping):  # first, because a newer version may have new keys
            choice("format", values.get("format", FORMAT), [FORMAT])
            if (version := check.whole("version", values.get("version", 1), 1)) > VERSION:
                raise ValueError(
                    f"the recipe has version {version}, and this napari-maxtree reads up to "
                    f"{VERSION}: upgrade napari-maxtree"
                )
        names = [field.name for field in fields(cls)]
        given = check.keys_among("a recipe", values, ["format", "version", *names])
        if "version" not in given:
            raise ValueError(
                f'not a recipe: the key "version" is missing (the latest is {VERSION})'
            )
        return cls(**{name: given[name] for name in names if name in given})

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, replacing any old file only once the new one is whole."""
        try:
            with atomic_path(path) as new:
                new.write_text(self.to_json(), encoding="utf-8")
        except OSError as error:
            raise FileError(f"{path}: cannot be written: {error.strerror or error}") from error

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a file. A `FileError` names it and the cause in one line."""
        try:
            return cls.from_dict(read_json(Path(path)))
        except ValueError as error:
            raise FileError(f"{path}: {error}") from None
        except OSError as error:
            raise FileError(f"{path}: cannot be read: {error.strerror or error}") from error

    def snippet(self, image: str = "image", mask: str = "mask") -> str:
        """Python that sets `result` from the expressions given for the image and the mask."""
        lines = ["import napari_maxtree as mt", "", "recipe = mt.Recipe(", "    criteria=["]
        lines += [f"        mt.{each!r}," for each in self.criteria] + ["    ],"]
        for field in fields(self)[1:]:
            if (value := getattr(self, field.name)) != field.default:
                lines.append(f"    {field.name}={value!r},")
        extra = f", mask={mask}" if self.mask == "image" else ""
        return "\n".join([*lines, ")", f"result = recipe.apply({image}{extra})", ""])


def _criterion(value: Any) -> Criterion:
    if isinstance(value, Criterion):
        return value
    given = check.keys_among("a criterion", value, ("attribute", "low", "high"))
    if "attribute" not in given:
        raise ValueError('a criterion lacks the key "attribute"')
    return Criterion(**given)


def _connectivity(value: Any) -> int:
    meant = {4: 1, 6: 1, 8: 2, 18: 2, 26: 3}.get(check.whole("connectivity", value, 1))
    if meant:
        raise ValueError(f"for {value} neighbours use connectivity {meant}, as in scikit-image")
    return check.whole("connectivity", value, 1, 3)
