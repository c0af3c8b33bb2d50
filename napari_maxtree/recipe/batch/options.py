"""What a batch is asked to do, beyond its recipe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from napari_maxtree import io
from napari_maxtree.io.axes import default_spatial_axes
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.criteria import Criterion
from napari_maxtree.safety import checks


@dataclass(frozen=True)
class Batch:
    """Each field is the option of that name of `napari-maxtree filter`."""

    inputs: Sequence[str]
    output: str
    recipe: Sequence[str] = ()
    task: str | None = None
    attribute: str | None = None
    min: float | None = None
    max: float | None = None
    rule: str | None = None
    mask: str | None = None
    region: str | None = None
    seed: str | None = None
    categories: bool | None = None
    series: str | int | None = None
    axes: str | None = None
    voxel_size: Sequence[float] | None = None
    unit: str | None = None
    residue: bool = False
    labels: bool = False
    table: bool = False
    table_format: str = "csv"
    measure: Sequence[int] = ()
    format: str | None = None
    overwrite: bool = False
    workers: int | None = None
    chunks: tuple[int, ...] | None = None
    scheduler: str | None = None

    def overridden(self, recipe: Recipe) -> Recipe:
        """The criterion replaces a recipe's own, but of a task's only that on its attribute."""
        if self.attribute:
            given = Criterion(self.attribute, self.min, self.max)
            own = {each.attribute: each for each in recipe.criteria} if self.task else {}
            recipe = recipe.changed(criteria=list((own | {given.attribute: given}).values()))
        return recipe.changed(rule=self.rule or recipe.rule)

    def as_told(self, image: io.Image, recipe: Recipe) -> io.Image:
        """The image with what the user knows better than the file."""
        if self.categories is not None:
            image = replace(image, categories=self.categories)
        image = self._named(image, recipe)
        names = image.axes.removesuffix("S")
        axes = recipe.spatial_axes or default_spatial_axes(names, image.shape)
        spacing, units = list(image.spacing), list(image.units)
        if self.voxel_size:
            sizes = self.voxel_size if len(self.voxel_size) > 1 else self.voxel_size[0]
            for axis, size in zip(sorted(axes), checks.spacing(sizes, len(axes)), strict=True):
                spacing[axis % len(names)], units[axis % len(names)] = size, self.unit
        return replace(image, spacing=tuple(spacing), units=tuple(units))

    def _named(self, image: io.Image, recipe: Recipe) -> io.Image:
        """A stack in time and one in depth look the same."""
        axes = self.axes
        if axes is not None:
            if len(axes) != len(image.shape):
                raise ValueError(
                    f"--axes {axes} needs one letter per axis of the shape {image.shape}"
                )
            return image if axes == image.axes else replace(image, axes=axes, direction=None)
        long = [a for n, a in zip(image.shape, image.axes, strict=True) if n > 1 and a != "S"]
        if "Q" in long and len(image.spatial) < 3 and len(long) > 3 and not recipe.spatial_axes:
            raise ValueError(
                f"the file does not say which axes of {image.shape} are space ({image.axes}): "
                "name them with --axes, such as TZYX or ZCYX"
            )
        return image
