"""Reads each file, runs the recipe, and writes what was asked for."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_maxtree import io
from napari_maxtree.errors import EXPECTED
from napari_maxtree.measurements import Table, joined, write_table
from napari_maxtree.recipe.batch import chunked
from napari_maxtree.recipe.batch.options import Batch
from napari_maxtree.recipe.batch.targets import Guard, output_folder, targets_for
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.fitting import matched, result_image
from napari_maxtree.recipe.shares import share
from napari_maxtree.recipe.tasks.table import fit_to_image
from napari_maxtree.safety import limits
from napari_maxtree.scheduling.team import Progress

Say = Callable[[object, Path], None]  # a note or an error, and its file
Failure = tuple[Path, Exception]


def _needs_chunks(image: io.Image, recipe: Recipe, options: Batch) -> bool:
    if options.chunks is not None or options.scheduler:
        return True
    try:
        for each in recipe.recipes():
            frame = recipe.changed(slice_by_slice=each.slice_by_slice).frames(image.shape)
            limits.check_fits(frame.frame_shape, image.dtype)
            needed = limits.build_bytes(frame.frame_shape, image.dtype) + 2 * image.nbytes
            limits.check_memory("the image", 0, needed)
    except MemoryError:
        return True
    return False


def _filter_file(
    source: Path, recipe: Recipe, options: Batch, guard: Guard, say: Say, progress: Progress | None
) -> Table | None:
    outline = options.as_told(io.describe(source, series=options.series), recipe)
    for note in outline.notes:
        say(note, source)
    recipe = matched(recipe, outline)[0]
    in_chunks = _needs_chunks(outline, recipe, options)
    targets = targets_for(source, options, in_chunks)
    guard.check(targets)
    chunks = chunked.chunks_for(outline, recipe, options) if in_chunks else None
    data = io.read(source, lazy=in_chunks, chunks=chunks, series=options.series, quiet=True).data
    image = replace(outline, data=data)
    marks = (options.mask, options.region, options.seed)
    mask, region, seed = (None if name is None else io.read(name).data for name in marks)
    if in_chunks and (options.task or options.region or options.seed):
        raise ValueError(
            "a task, a region and a seed need the whole tree, which chunks never hold: "
            "fit the task to a crop, and give its recipe"
        )
    if options.task:
        found = fit_to_image(options.task, recipe, image, None, mask, share(progress, 0, 0.2))
        recipe = options.overridden(found.recipe)
        if found.note:
            say(found.note, source)
    # OUT is whatever the recipe gives.
    outputs = {path: recipe.output if n == "filtered" else n for n, path in targets.items()}
    others = _other_channels(image, options.measure)
    if in_chunks:
        written = guard.note_written
        return chunked.write_outputs(image, recipe, outputs, others, options, progress, written)
    results = recipe.run(
        image,
        set(outputs.values()),
        mask=mask,
        intensity=others,
        region=region,
        seed=seed,
        workers=options.workers,
        progress=share(progress, 0.2 * bool(options.task), 1),
    )
    for path, name in outputs.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if name == "table":
            write_table(path, results[name])
        else:
            made_by = recipe.changed(output=name)
            io.write(path, result_image(made_by, image, results[name]), recipe=made_by.to_json())
        guard.note_written(path)
    return results.get("table")


def _other_channels(image: io.Image, channels: Sequence[int]) -> dict[str, np.ndarray]:
    axis = max(image.axes.find("C"), image.axes.find("S"))
    for channel in channels:
        if axis < 0 or channel >= image.shape[axis]:
            raise ValueError(f"--measure {channel}: there is no such channel in {image.shape}")
    keep_axis = image.axes[axis] == "C"
    return {f"channel_{c}": np.take(image.data, [c] if keep_axis else c, axis) for c in channels}


def run_batch(options: Batch, recipe: Recipe, say: Say, progress: Progress | None) -> list[Failure]:
    """A file that fails does not stop the others."""
    sources, folder = [Path(name) for name in options.inputs], output_folder(options)
    read_too = [Path(n) for n in (options.mask, options.region, options.seed, *options.recipe) if n]
    guard = Guard([*sources, *read_too], options.overwrite)
    tables: list[Table] = []
    failed: list[Failure] = []
    for done, source in enumerate(sources):
        part = share(progress, done / len(sources), (done + 1) / len(sources))
        if part:
            part(0.0)
        try:
            table = _filter_file(source, recipe, options, guard, say, part)
        except EXPECTED as error:
            say(error, source)
            failed.append((source, error.with_traceback(None)))
        else:
            if table is not None:
                tables.append({"file": np.full(len(table["label"]), str(source))} | table)
    if folder is not None and tables and len(sources) > 1:
        path = folder / f"all_files.{options.table_format}"
        guard.check({"table": path})
        write_table(path, joined(tables))
    if progress:
        progress(1.0)
    return failed
