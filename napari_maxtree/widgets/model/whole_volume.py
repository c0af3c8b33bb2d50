"""A recipe applied chunk by chunk to an image too large for memory.

A layer's own chunks suit viewing, not trees, so one that is read from a file is cut anew.
"""

import itertools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_maxtree.blocks.schedulers import on_cluster, on_threads
from napari_maxtree.blocks.sources import unwrapped
from napari_maxtree.io import Image, split_name, write
from napari_maxtree.measurements import write_table
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.chunk_counts import check_table, check_target, count_blocks
from napari_maxtree.recipe.chunks import apply_in_blocks
from napari_maxtree.recipe.tables import Measuring
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.widgets.model.jobs import Progress

if TYPE_CHECKING:
    from dask.array import Array


def filter_to_zarr(
    recipe: Recipe,
    data: Sliceable,
    path: str | os.PathLike[str],
    as_image: Callable[["Array"], Image],
    progress: Progress,
) -> Image:
    """Write the recipe's output. Raising from `progress` leaves no file."""
    image = as_image(apply_in_blocks(recipe, unwrapped(data)))
    with _watching(progress, 0, 0.95):  # the rest is for the coarser levels of the pyramid
        write(path, image)
    return image


def table_beside(labels: Path) -> Path:
    """A name that is free, since the file dialog has only asked about that of the labels."""
    stem = split_name(labels)[0].removesuffix("_labels")
    endings = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    paths = (labels.with_name(f"{stem}_table{ending}.csv") for ending in endings)
    return next(path for path in paths if not path.exists())


def count_to_zarr(
    measuring: Measuring,
    path: Path,
    table: Path,
    layer: str,
    as_image: Callable[["Array"], Image],
    progress: Progress,
) -> tuple[int, Image]:
    """Write the labels, then their table. Gives their number, and the image that was written."""
    check_target(path)
    check_table(measuring.geometry)
    with _watching(progress, 0, 0.4):
        counted = count_blocks(unwrapped(measuring.data), measuring.recipe)
    image = as_image(counted.labels)
    with _watching(progress, 0.4, 0.75):
        counted = counted.save_as(path, image)
    with _watching(progress, 0.8, 0.95):
        columns = replace(counted, geometry=measuring.geometry).table(measuring.others)
    write_table(table, columns | {"layer": [layer] * counted.count})
    return counted.count, image


@contextmanager
def _watching(progress: Progress, start: float, stop: float) -> Iterator[None]:
    """This thread's next computation reports, on the current `distributed.Client` if any."""
    import dask.base
    import dask.threaded

    thread = threading.get_ident()
    usual = dask.base.get_scheduler() or dask.threaded.get
    client: Any = getattr(usual, "__self__", None)
    watched = partial(on_cluster, client) if hasattr(client, "run_on_scheduler") else on_threads
    reached = 0.0

    def report(fraction: float) -> None:
        nonlocal reached
        reached = max(reached, fraction)  # a cluster forgets the tasks that it has finished
        progress(start + (stop - start) * reached)

    def compute(*args: Any, **options: Any) -> Any:
        if threading.get_ident() != thread:  # napari, reading a slice
            return usual(*args, **options)
        setting.close()  # Dask's settings are global, so ours ends as soon as it has served
        return watched(report, *args, **options)

    with ExitStack() as setting:
        setting.enter_context(dask.config.set(scheduler=compute))
        yield
