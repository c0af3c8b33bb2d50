"""A batch's route for images larger than memory."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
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
    elif options.scheduler:
        yield from _on_cluster(options.scheduler, progress)
    else:
        import dask
        from dask.callbacks import Callback

        def report(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            left = sum(len(state[name]) for name in ("ready", "waiting", "running"))
            progress(len(state["finished"]) / (len(state["finished"]) + left))

        with dask.config.set(num_workers=options.workers), Callback(posttask=report):
            yield


def _fraction_done(dask_scheduler: Any) -> float:
    groups = [group for name, group in dask_scheduler.task_groups.items() if "maxtree" in name]
    to_do = ("waiting", "queued", "no-worker", "processing")
    left = sum(group.states[state] for group in groups for state in to_do)
    return 1 - left / sum(map(len, groups)) if left else 0.0


def _on_cluster(address: str, progress: Progress) -> Iterator[None]:
    import dask
    from distributed import Client, KilledWorker, futures_of

    with Client(address, timeout=10, set_as_default=False) as client:

        def compute(graph: Any, keys: Any, **rest: Any) -> Any:
            futures = client.get(graph, keys, sync=False, **rest)
            while {future.status for future in futures_of(futures)} & {"pending", "lost"}:
                progress(client.run_on_scheduler(_fraction_done))
                time.sleep(0.5)
            try:
                return client.gather(futures)
            except KilledWorker as error:
                raise MemoryError("workers keep dying: give smaller --chunks") from error

        with dask.config.set(scheduler=compute):
            yield
