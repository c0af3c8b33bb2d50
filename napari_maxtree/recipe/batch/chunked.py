"""A batch's route for images larger than memory."""

import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from napari_maxtree import io
from napari_maxtree.blocks import default_chunks
from napari_maxtree.measurements import Table, write_table
from napari_maxtree.recipe.batch.options import Batch
from napari_maxtree.recipe.chunk_counts import Counted, check_table, count_blocks
from napari_maxtree.recipe.chunks import apply_in_blocks, check_in_blocks, frame_chunks
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.recipe.fitting import result_image
from napari_maxtree.recipe.shares import share
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.scheduling.team import Progress


def chunks_for(image: io.Image, recipe: Recipe, options: Batch) -> tuple[int, ...]:
    frames = recipe.frames(image.shape)
    lengths = options.chunks or default_chunks(frames.frame_shape, image.dtype)
    if len(lengths) == 1:
        lengths *= len(frames.spatial)
    if len(lengths) != len(frames.spatial):
        raise ValueError(f"--chunks needs one length, or one per axis of {frames.frame_shape}")
    return frame_chunks(frames, image.shape, lengths)


def write_outputs(
    image: io.Image,
    recipe: Recipe,
    outputs: Mapping[Path, str],
    intensity: Mapping[str, Sliceable],
    options: Batch,
    progress: Progress | None,
    written: Callable[[Path], None],
) -> Table | None:
    """Whatever cannot run in chunks is refused before any work. A table comes last."""
    counts = bool({"labels", "table"} & set(outputs.values()))
    if counts:
        check_in_blocks(recipe, counting=True)
    if "table" in outputs.values():
        check_table(image)
    filtered = {
        name: apply_in_blocks(recipe.changed(output=name), image.data)
        for name in set(outputs.values()) - {"labels", "table"}
    }
    passes = len(outputs) + counts
    parts = (share(progress, done / passes, (done + 1) / passes) for done in range(passes))
    table = None
    if counts:
        with _computing(options, next(parts)):
            counted = count_blocks(image, recipe)
    for (path, name), part in zip(outputs.items(), parts, strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        if name == "table":
            write_table(path, table := _measured(counted, intensity, path.parent, options, part))
        else:
            with _computing(options, part):
                if name == "labels":
                    counted = counted.save(path)
                else:
                    made_by = recipe.changed(output=name)
                    result = result_image(made_by, image, filtered[name])
                    io.write(path, result, recipe=made_by.to_json())
        written(path)
    return table


def _measured(
    counted: Counted,
    intensity: Mapping[str, Sliceable],
    folder: Path,
    options: Batch,
    progress: Progress | None,
) -> Table:
    """Labels that must be saved wait in the output folder, which a cluster's workers see."""
    with ExitStack() as stack:
        if counted.needs_saving:
            scratch = folder / f".maxtree-{secrets.token_hex(6)}.partial"
            scratch.mkdir()
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            with _computing(options, share(progress, 0, 0.7)):
                counted = counted.save(scratch / "labels.zarr")
            progress = share(progress, 0.7, 1)
        with _computing(options, progress):
            return counted.table(intensity)


@contextmanager
def _computing(options: Batch, progress: Progress | None) -> Iterator[None]:
    """Make Dask compute on the chosen threads or cluster, and report its progress."""
    import dask

    from napari_maxtree.blocks.schedulers import on_cluster, on_threads

    progress = progress or (lambda _: None)
    if not options.scheduler:
        with dask.config.set(num_workers=options.workers, scheduler=partial(on_threads, progress)):
            yield
        return
    from distributed import Client

    with (
        Client(options.scheduler, timeout=10, set_as_default=False) as client,
        dask.config.set(scheduler=partial(on_cluster, client, progress)),
    ):
        yield
