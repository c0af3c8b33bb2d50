"""A recipe applied chunk by chunk to an image too large for memory."""

import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from napari_maxtree.blocks.schedulers import on_cluster, on_threads
from napari_maxtree.io import Image, write
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.chunks import apply_in_blocks
from napari_maxtree.widgets.model.jobs import Progress

if TYPE_CHECKING:
    from dask.array import Array

# The rest is for the coarser levels of the pyramid.
_FILTERING_SHARE = 0.95


def filter_to_zarr(
    recipe: Recipe,
    data: "Array",
    path: str | os.PathLike[str],
    as_image: Callable[["Array"], Image],
    progress: Progress,
) -> None:
    """Write the recipe's output, on the current `distributed.Client` if there is one.

    Raising from `progress` leaves no file.
    """
    import dask.base
    import dask.threaded

    image, thread = as_image(apply_in_blocks(recipe, data)), threading.get_ident()
    usual = dask.base.get_scheduler() or dask.threaded.get
    client: Any = getattr(usual, "__self__", None)
    watched = partial(on_cluster, client) if hasattr(client, "run_on_scheduler") else on_threads
    reached = 0.0

    def report(fraction: float) -> None:
        nonlocal reached
        reached = max(reached, fraction)  # a cluster forgets the tasks that it has finished
        progress(_FILTERING_SHARE * reached)

    def compute(*args: Any, **options: Any) -> Any:
        if threading.get_ident() != thread:  # napari, reading a slice
            return usual(*args, **options)
        setting.close()  # Dask's settings are global, so ours ends as soon as it has served
        return watched(report, *args, **options)

    with ExitStack() as setting:
        setting.enter_context(dask.config.set(scheduler=compute))
        write(path, image)
