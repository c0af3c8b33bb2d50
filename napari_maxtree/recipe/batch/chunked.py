"""A batch's route for images larger than memory."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from napari_maxtree import io
from napari_maxtree.blocks import default_chunks
from napari_maxtree.recipe.batch.options import Batch
from napari_maxtree.recipe.chunks import apply_in_blocks
from napari_maxtree.recipe.core import Recipe
from napari_maxtree.scheduling.team import Progress

if TYPE_CHECKING:
    import dask.array as da


def chunks_for(image: io.Image, recipe: Recipe, options: Batch) -> tuple[int, ...]:
    frames = recipe.frames(image.shape)
    lengths = options.chunks or default_chunks(frames.frame_shape, image.dtype)
    if len(lengths) == 1:
        lengths *= len(frames.spatial)
    if len(lengths) != len(frames.spatial):
        raise ValueError(f"--chunks needs one length, or one per axis of {frames.frame_shape}")
    by_axis = dict(zip(frames.spatial, lengths, strict=True))
    colour = image.shape[len(frames.shape) :]
    return (*(by_axis.get(axis, 1) for axis in range(len(frames.shape))), *colour)


def lazy_outputs(data: "da.Array", recipe: Recipe, outputs: Collection[str]) -> dict[str, Any]:
    refused = [f"--{name}" for name in ("labels", "table") if name in outputs]
    if refused:
        raise ValueError(
            f"{refused[0]} needs the whole tree, which filtering in chunks never holds"
        )
    return {name: apply_in_blocks(recipe.changed(output=name), data) for name in outputs}


@contextmanager
def computing(options: Batch, progress: Progress, in_chunks: bool) -> Iterator[None]:
    """Make Dask compute on the chosen threads or cluster, and report its progress."""
    if not in_chunks:
        yield
        return
    import dask

    from napari_maxtree.blocks.schedulers import on_cluster, on_threads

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
