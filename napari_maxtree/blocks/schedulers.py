"""Dask schedulers that report progress, and stop if the report raises.

Both wait for the tasks that are under way before they raise, since one of those could otherwise
write into a folder that has been cleared away.
"""

import time
from collections.abc import Mapping, Sized
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from napari_maxtree.scheduling.team import Progress

if TYPE_CHECKING:
    from distributed import Client, Future, Scheduler, Worker

_POLL_SECONDS = 0.2


def on_threads(progress: Progress, graph: Any, keys: Any, **options: Any) -> Any:
    """Compute in this process. Dask's `Callback` is global, and would count other work too."""
    import dask.system
    import dask.threaded

    def report(
        key: object, result: object, graph: object, state: Mapping[str, Sized], worker: int
    ) -> None:
        left = sum(len(state[name]) for name in ("ready", "waiting", "running"))
        progress(len(state["finished"]) / (len(state["finished"]) + left))

    callbacks = [(None, None, None, report, None)]
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or dask.system.CPU_COUNT) as pool:
        return dask.threaded.get(graph, keys, pool=pool, callbacks=callbacks, **options)


def on_cluster(client: "Client", progress: Progress, graph: Any, keys: Any, **options: Any) -> Any:
    """Compute on the client's workers."""
    from distributed import KilledWorker, futures_of

    futures = client.get(graph, keys, sync=False, **options)
    each = futures_of(futures)
    try:
        while {future.status for future in each} & {"pending", "lost"}:
            progress(client.run_on_scheduler(_fraction_done))
            time.sleep(_POLL_SECONDS)
        return client.gather(futures)
    except BaseException as error:
        _stop(client, each)
        if isinstance(error, KilledWorker):
            raise MemoryError("workers keep dying: use smaller chunks") from error
        raise


def _stop(client: "Client", futures: list["Future"]) -> None:
    if client.status == "running":
        client.cancel(futures)
        time.sleep(_POLL_SECONDS)  # for the word to reach the workers
        while any(client.run(_is_stopping, on_error="ignore").values()):
            time.sleep(_POLL_SECONDS)


def _fraction_done(dask_scheduler: "Scheduler") -> float:
    groups = [group for name, group in dask_scheduler.task_groups.items() if "maxtree" in name]
    to_do = ("waiting", "queued", "no-worker", "processing")
    left = sum(n for group in groups for state, n in group.states.items() if state in to_do)
    return 1 - left / sum(map(len, groups)) if left else 0.0


def _is_stopping(dask_worker: "Worker") -> bool:
    return any(task.state == "cancelled" for task in dask_worker.state.executing)
