"""From the command line's options to the recipe for one file."""

from argparse import Namespace
from dataclasses import replace

from napari_maxtree import io
from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.recipe.fitting import throughout


def chain(options: Namespace) -> Recipe:
    """The recipes in order, and the options that change the last. A task comes after them all."""
    recipes = [Recipe.load(path) for path in options.recipe or ()]
    last = recipes.pop() if recipes and not options.task else Recipe()
    if options.channel is not None:  # in place of whichever the recipes name
        recipes, last = [r.changed(channel=None) for r in recipes], last.changed(channel=None)
    recipe = last.changed(before=[*recipes, *last.before])
    names = ("kind", "connectivity", "channel", "slice_by_slice")
    recipe = recipe.changed(**{n: v for n in names if (v := getattr(options, n)) is not None})
    if options.mask and not recipe.needs_mask:
        recipe = recipe.changed(mask="image")
    elif recipe.needs_mask and not options.mask:
        raise ValueError(f"{', '.join(options.recipe)} needs a mask image: give it with --mask")
    if options.axes:
        recipe = throughout(recipe, spatial_axes=None)
    return overridden(recipe, options)


def overridden(recipe: Recipe, options: Namespace) -> Recipe:
    """The criterion takes the place of a recipe's own, but of a task's only on that attribute."""
    if options.attribute:
        given = Criterion(options.attribute, options.min, options.max)
        own = {each.attribute: each for each in recipe.criteria} if options.task else {}
        recipe = recipe.changed(criteria=list((own | {given.attribute: given}).values()))
    return recipe.changed(rule=options.rule or recipe.rule)


def as_told(image: io.Image, recipe: Recipe, options: Namespace) -> io.Image:
    """The image with the user's axis names. A stack in time and one in depth look the same."""
    axes = options.axes
    if options.categories is not None:
        image = replace(image, categories=options.categories)
    if axes is not None:
        if len(axes) != len(image.shape):
            raise ValueError(f"--axes {axes} needs one letter per axis of the shape {image.shape}")
        return image if axes == image.axes else replace(image, axes=axes, direction=None)
    long = [a for n, a in zip(image.shape, image.axes, strict=True) if n > 1 and a != "S"]
    if "Q" in long and len(image.spatial) < 3 and len(long) > 3 and not recipe.spatial_axes:
        raise ValueError(
            f"the file does not say which axes of {image.shape} are space ({image.axes}): "
            "name them with --axes, such as TZYX or ZCYX"
        )
    return image
