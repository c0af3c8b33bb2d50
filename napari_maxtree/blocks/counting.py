"""The Dask graphs that find a frame's objects, paint their labels, and measure them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.task_spec import TaskRef

from napari_maxtree.blocks import choosing
from napari_maxtree.blocks.choosing import NO_OBJECT, Candidates, Choice, Marks, Objects
from napari_maxtree.blocks.graph import Graph, Region
from napari_maxtree.blocks.pieces import Faces, Job, inner_faces, joined_faces
from napari_maxtree.blocks.tasks import Chunk, Root
from napari_maxtree.measurements.parts import (
    Cuts,
    Parts,
    measure_cuts,
    measure_parts,
    put_together,
)

Array = np.ndarray
MOST_LABELS = np.iinfo(np.int32).max


@dataclass(frozen=True, eq=False)
class Found:
    """A frame's objects in the order of their labels. Its size goes with their number."""

    attributes: dict[str, Array]
    count: int
    marks: list[Marks]  # for each chunk, with labels from 1
    root: Root


def find(array: da.Array, job: Job, which: str) -> Delayed:
    """It computes to `Found`."""
    graph, choice = Graph(array, job, which), Choice(job, which)
    root, source = graph.root_level(job.kind)

    def boundary(part: Region) -> TaskRef:
        given = graph.origin(part), graph.voxels(source, part), root
        return graph.split(part, graph.add(graph.key("chunk", part), choice.in_chunk, *given))

    graph.up(graph.whole, boundary, choice.merge)
    verdicts = graph.down(graph.whole, np.array([NO_OBJECT]), Candidates.handed_down)

    def settled(
        step: str, function: Callable[[Candidates, Array], object], part: Region
    ) -> TaskRef:
        return graph.add(graph.key(step, part), function, graph.kept(part), verdicts[part])

    marks = [settled("marks", Candidates.marks, part) for part in graph.chunks()]
    objects = [settled("objects", Candidates.objects, part) for part in verdicts]
    last = graph.add(graph.key("found", graph.whole), _numbered, root, len(marks), *marks, *objects)
    return graph.results([last], source)[0]


def _numbered(root: Root, chunks: int, *results: Any) -> Found:
    marks: Sequence[Marks] = results[:chunks]
    objects: Sequence[Objects] = results[chunks:]
    first = np.concatenate([each.first for each in objects])
    order = np.argsort(first)
    first = first[order]
    attributes = {
        name: np.concatenate([each.attributes[name] for each in objects])[order]
        for name in objects[0].attributes
    }
    labels = [(np.searchsorted(first, each.objects) + 1).astype(np.int32) for each in marks]
    marks = [each._replace(objects=own) for each, own in zip(marks, labels, strict=True)]
    return Found(attributes, first.size, marks, root)


def labels_of(array: da.Array, job: Job, found: Found, labelled: int) -> da.Array:
    """The labels, counted on from `labelled`. Each chunk needs only its own voxels."""
    if labelled + found.count > MOST_LABELS:
        raise ValueError(
            f"there are more than {MOST_LABELS:,} objects, which labels cannot number: "
            "narrow the criteria"
        )
    graph = Graph(array, job, found.marks, labelled)
    name = f"maxtree-labels-{graph.token}"
    for part, marks in zip(graph.chunks(), found.marks, strict=True):
        index = graph.index(part)
        if marks.nodes.size:
            chunk = Chunk(job, graph.origin(part))
            marks = marks._replace(objects=marks.objects + labelled)
            paint = partial(choosing.painted, chunk, marks, found.root)
            graph.add((name, *index), paint, graph.voxels(array, part))
        else:
            shape = tuple(sizes[at] for sizes, at in zip(array.chunks, index, strict=True))
            graph.add((name, *index), np.broadcast_to, np.int32(0), shape)  # takes no memory
    meta = np.empty((0,) * array.ndim, np.int32)
    return da.Array(graph.sweep(name, array), name, array.chunks, meta=meta)


def measure(
    labels: da.Array, images: Sequence[da.Array], spacing: tuple[float, ...]
) -> list[Delayed]:
    """What `measured` takes, once computed. No worker holds more of it than one chunk's."""
    images = [image.rechunk(labels.chunks) for image in images]
    graph = Graph(labels, *images, spacing)
    in_chunk = partial(_measure_chunk, labels.shape, spacing)

    def faces(part: Region) -> TaskRef:
        given = graph.origin(part), *(graph.voxels(each, part) for each in (labels, *images))
        return graph.split(part, graph.add(graph.key("measure", part), in_chunk, *given))

    graph.up(graph.whole, faces, partial(_measure_seam, spacing))
    return graph.results(list(map(graph.kept, graph.regions(graph.whole))), labels, *images)


def measured(results: Sequence[Parts | Cuts]) -> Parts:
    parts = [each for each in results if isinstance(each, Parts)]
    return put_together(parts, [each for each in results if isinstance(each, Cuts)])


def _measure_chunk(
    shape: tuple[int, ...], spacing: tuple[float, ...], origin: tuple[int, ...], *chunks: Array
) -> tuple[Faces, Parts]:
    labels, *images = map(np.asarray, chunks)
    parts = measure_parts(shape, spacing, origin[-labels.ndim :], labels, images)
    return inner_faces(labels, origin, shape), parts


def _measure_seam(
    spacing: tuple[float, ...], axis: int, before: Faces, after: Faces
) -> tuple[Faces, Cuts]:
    cuts = measure_cuts(spacing, axis, before[axis, 1], after[axis, 0])
    return joined_faces(axis, before, after), cuts
