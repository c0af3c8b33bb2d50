"""`napari-maxtree filter`: from its options to a batch."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from napari_maxtree.cli.reporting import complain, progress_bar, warnings_as_lines
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.batch.options import Batch
from napari_maxtree.recipe.batch.running import run_batch
from napari_maxtree.recipe.fitting import throughout


def _chain(options: Namespace) -> Recipe:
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
    return recipe


def filter_files(options: Namespace) -> int:
    given = {each.name: getattr(options, each.name) for each in fields(Batch)}
    batch = Batch(**{name: value for name, value in given.items() if value is not None})
    recipe, names = batch.overridden(_chain(options)), batch.inputs
    with progress_bar(options.quiet) as bar, warnings_as_lines():

        def report(done: float) -> None:
            name = names[min(int(done * len(names) + 1e-9), len(names) - 1)]
            bar.set_description_str(Path(name).name, refresh=False)
            bar.update(max(0.0, done - bar.n - 1e-9))

        failed = run_batch(batch, recipe, complain, report)
    if failed and len(names) > 1:
        complain(f"{len(failed)} of {len(names)} files failed")
    return int(bool(failed))
