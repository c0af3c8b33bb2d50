"""Progress of work that is one part of a larger job."""

from napari_maxtree.scheduling.team import Progress


def share(progress: Progress | None, start: float, stop: float) -> Progress | None:
    """A callback for the work that takes the whole from `start` to `stop`."""
    return progress and (lambda done: progress(min(start + done * (stop - start), stop)))
