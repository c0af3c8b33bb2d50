"""`napari-maxtree filter`: one recipe over many files."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari_maxtree import io
from napari_maxtree.cli import chunked
from napari_maxtree.cli.reporting import EXPECTED, complain, progress_bar
from napari_maxtree.cli.targets import Guard, output_folder, targets_for
from napari_maxtree.measurements import write_csv
from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.safety import limits


def _recipe(options: Namespace) -> Recipe:
    recipe = Recipe.load(options.recipe) if options.recipe else Recipe()
    names = ("rule", "kind", "connectivity", "channel", "slice_by_slice")
    changes = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    if options.attribute:
        changes["criteria"] = [Criterion(options.attribute, options.min, options.max)]
    if options.mask:
        changes["mask"] = "image"
    elif recipe.mask == "image":
        raise ValueError(f"{options.recipe}: this recipe needs a mask image: give it with --mask")
    if options.axes:
        changes["spatial_axes"] = None
    return replace(recipe, **changes)


def _named_axes(image: io.Image, recipe: Recipe, axes: str | None) -> io.Image:
    """The image with the user's axis names. A stack in time and one in depth look the same."""
    if axes is not None:
        if len(axes) != len(image.shape):
            raise ValueError(f"--axes {axes} needs one letter per axis of the shape {image.shape}")
        return image if axes == image.axes else replace(image, axes=axes, direction=None)
    unnamed = [
        n for n, letter in zip(image.shape, image.axes, strict=True) if letter == "Q" and n > 1
    ]
    if unnamed and len(image.spatial) < 3 and len(image.shape) > 3 and not recipe.spatial_axes:
        raise ValueError(
            f"the file does not say which axes of {image.shape} are space ({image.axes}): "
            "name them with --axes, such as TZYX or ZCYX"
        )
    return image


def _needs_chunks(image: io.Image, recipe: Recipe, options: Namespace) -> bool:
    if options.chunks is not None or options.scheduler:
        return True
    frame = recipe.frames(image.shape).frame_shape
    try:
        limits.check_fits(frame, image.dtype)
        needed = limits.build_bytes(frame, image.dtype) + 2 * image.nbytes
        limits.check_memory("the image", 0, needed)
    except MemoryError:
        return True
    return False


def _filter_file(
    source: Path,
    recipe: Recipe,
    options: Namespace,
    guard: Guard,
    progress: Callable[[float], None],
) -> None:
    outline = _named_axes(io.describe(source), recipe, options.axes)
    recipe = recipe.fitted(outline.axes, outline.spacing)
    in_chunks = _needs_chunks(outline, recipe, options)
    targets = targets_for(source, options, in_chunks)
    guard.check(targets)
    if in_chunks:
        chunks = chunked.chunks_for(outline, recipe, options)
        data = io.read(source, lazy=True, chunks=chunks).data
        results = chunked.lazy_outputs(data, recipe, targets)
    else:
        results = recipe.run(
            io.read(source).data,
            list(targets),
            mask=io.read(options.mask).data if options.mask else None,
            workers=options.workers,
            progress=progress,
        )
    for name, path in targets.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if name == "table":
            write_csv(path, results[name])
        else:
            made_by = replace(recipe, output=name).to_json()
            with chunked.computing(options, progress, in_chunks):
                io.write(path, outline.with_data(results[name]), recipe=made_by)
        guard.note_written(path)


def filter_files(options: Namespace) -> int:
    recipe, sources = _recipe(options), [Path(name) for name in options.inputs]
    output_folder(options)
    read_too = [Path(name) for name in (options.mask, options.recipe) if name]
    guard, failed = Guard([*sources, *read_too], options.overwrite), 0
    with progress_bar(len(sources), options.quiet) as bar:

        def report(done: int, fraction: float) -> None:
            bar.update(max(0.0, done + fraction - bar.n - 1e-9))

        for done, source in enumerate(sources):
            bar.set_description_str(source.name)
            try:
                _filter_file(source, recipe, options, guard, partial(report, done))
            except EXPECTED as error:
                complain(error, source)
                failed += 1
            report(done, 1.0)
    if failed and len(sources) > 1:
        complain(f"{failed} of {len(sources)} files failed")
    return int(failed > 0)
