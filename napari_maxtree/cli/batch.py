"""`napari-maxtree filter`: one recipe over many files."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_maxtree import io
from napari_maxtree.cli import chunked, settings
from napari_maxtree.cli.reporting import EXPECTED, complain, progress_bar, warnings_as_lines
from napari_maxtree.cli.targets import Guard, output_folder, targets_for
from napari_maxtree.measurements import Table, joined, write_table
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.fitting import matched, result_image
from napari_maxtree.recipe.shares import share
from napari_maxtree.recipe.tasks.table import fit_to_image
from napari_maxtree.safety import limits
from napari_maxtree.scheduling.team import Progress


def _needs_chunks(image: io.Image, recipe: Recipe, options: Namespace) -> bool:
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
    source: Path, recipe: Recipe, options: Namespace, guard: Guard, progress: Progress
) -> Table | None:
    outline = settings.as_told(io.describe(source, series=options.series), recipe, options)
    for note in outline.notes:
        complain(note, source)
    recipe = matched(recipe, outline)[0]
    in_chunks = _needs_chunks(outline, recipe, options)
    targets = targets_for(source, options, in_chunks)
    if "table" in targets:
        targets["table"] = targets["table"].with_suffix(f".{options.table_format}")
    guard.check(targets)
    chunks = chunked.chunks_for(outline, recipe, options) if in_chunks else None
    data = io.read(source, lazy=in_chunks, chunks=chunks, series=options.series, quiet=True).data
    image = replace(outline, data=data)
    mask, region = (name and io.read(name).data for name in (options.mask, options.region))
    if options.task:
        found = fit_to_image(options.task, recipe, image, None, mask, share(progress, 0, 0.2))
        recipe = settings.overridden(found.recipe, options)
        if found.note:
            complain(found.note, source)
    # OUT is whatever the recipe gives.
    outputs = {path: recipe.output if n == "filtered" else n for n, path in targets.items()}
    if in_chunks:
        results = chunked.lazy_outputs(data, recipe, outputs.values())
    else:
        results = recipe.run(
            image,
            set(outputs.values()),
            mask=mask,
            intensity=_other_channels(image, options.measure or ()),
            region=region,
            workers=options.workers,
            progress=share(progress, 0.2 * bool(options.task), 1),
        )
    for path, name in outputs.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if name == "table":
            write_table(path, results[name])
        else:
            made_by = recipe.changed(output=name)
            result = result_image(made_by, image, results[name])
            with chunked.computing(options, progress, in_chunks):
                io.write(path, result, recipe=made_by.to_json())
        guard.note_written(path)
    return results.get("table")


def _other_channels(image: io.Image, channels: list[int]) -> dict[str, np.ndarray]:
    axis = max(image.axes.find("C"), image.axes.find("S"))
    for channel in channels:
        if axis < 0 or channel >= image.shape[axis]:
            raise ValueError(f"--measure {channel}: there is no such channel in {image.shape}")
    keep_axis = image.axes[axis] == "C"
    return {f"channel_{c}": np.take(image.data, [c] if keep_axis else c, axis) for c in channels}


def filter_files(options: Namespace) -> int:
    recipe, sources = settings.chain(options), [Path(name) for name in options.inputs]
    folder = output_folder(options)
    read_too = [Path(n) for n in (options.mask, options.region, *(options.recipe or ())) if n]
    guard, failed = Guard([*sources, *read_too], options.overwrite), 0
    tables: list[Table] = []
    with progress_bar(len(sources), options.quiet) as bar:

        def report(done: int, fraction: float) -> None:
            bar.update(max(0.0, done + fraction - bar.n - 1e-9))

        for done, source in enumerate(sources):
            bar.set_description_str(source.name)
            try:
                with warnings_as_lines(source):
                    table = _filter_file(source, recipe, options, guard, partial(report, done))
            except EXPECTED as error:
                complain(error, source)
                failed += 1
            else:
                if table is not None:
                    tables.append({"file": np.full(len(table["label"]), str(source))} | table)
            report(done, 1.0)
    if folder is not None and tables and len(sources) > 1:
        path = folder / f"all_files.{options.table_format}"
        guard.check({"table": path})
        write_table(path, joined(tables))
    if failed and len(sources) > 1:
        complain(f"{failed} of {len(sources)} files failed")
    return int(failed > 0)
