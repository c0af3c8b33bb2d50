"""The objects to take away: as labels, a mask, a table or a surface."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Labels, Layer, Surface

from napari_maxtree import io
from napari_maxtree.io.formats import format_named
from napari_maxtree.io.layers import RECIPE
from napari_maxtree.measurements import Table, write_table
from napari_maxtree.measurements.surfaces import surface_of, write_surface
from napari_maxtree.recipe import Recipe
from napari_maxtree.recipe.file import MARKS
from napari_maxtree.recipe.frames import CHANNELS
from napari_maxtree.widgets.model.explorer import Explorer, Notice
from napari_maxtree.widgets.model.exports import Exports, PathLike
from napari_maxtree.widgets.model.jobs import Derived, Progress
from napari_maxtree.widgets.model.lineage import checksum
from napari_maxtree.widgets.model.objects import Objects
from napari_maxtree.widgets.model.painting import PAINTED, Painting, features, is_painted
from napari_maxtree.widgets.model.source import for_display
from napari_maxtree.widgets.model.takeout import Measured, Start, Takeout, as_saved

_MOST_CHANNELS = 64


@dataclass(frozen=True, eq=False)
class _Taken:
    """`labels` and `table` are called in the background."""

    labels: Callable[[Progress], np.ndarray]
    table: Callable[[Progress | None], Table]
    options: dict[str, Any]
    dropped: set[int]
    remark: str = ""


class Labelled:
    def __init__(
        self,
        explorer: Explorer,
        exports: Exports,
        objects: Objects,
        remove: Callable[[Layer], None],
    ) -> None:
        self._explorer, self._exports, self._objects = explorer, exports, objects
        self._remove = remove
        self.painting = Painting(explorer, objects)
        self.all_frames = self.table_shown = False
        self.measured: Measured = None
        self.table: Derived[Table] = Derived(explorer.jobs, "table", explorer.changed.emit)
        self._last: tuple[ref[Labels], object] | None = None
        self._tabled: object = None
        self._layer: ref[Layer] | None = None
        explorer.changed.connect(self._follow)

    @property
    def channels(self) -> list[tuple[str, int]]:
        """The image's own channels, whose intensity a table can hold."""
        if self._explorer.source is None:
            return []
        start = Start.of(self._explorer)
        if start.source.colour:
            return [(name, at) for at, name in enumerate(CHANNELS[1:])]
        axis = start.source.channel_axis(start.recipe)
        count = 0 if axis is None else min(start.source.shape[axis], _MOST_CHANNELS)
        return [(f"channel {at}", at) for at in range(count)]

    def set(self, name: str, value: object) -> None:
        setattr(self, name, value)
        self._explorer.changed.emit()

    def add_labels(self) -> None:
        """They replace those added last, if these are of the same frames and still untouched."""
        explorer = self._explorer
        takeout = Takeout(explorer, self.all_frames, self.measured)
        options, _ = takeout.layer_options("labels")
        form = takeout.source.identity, takeout.place

        link, facts = self._last or (lambda: None, None)

        def work(progress: Progress) -> tuple[np.ndarray, Table, int, int | None]:
            results = takeout.run(["labels", "table"], progress)
            labels = for_display(results["labels"])
            options["metadata"] |= takeout.metadata("labels", labels)
            old = link()  # a script's edits show only in its checksum
            return labels, results["table"], checksum(labels), old and checksum(old.data)

        def done(made: tuple[np.ndarray, Table, int, int | None]) -> str:
            (labels, table, new_sum, old_sum), old = made, link()
            is_same = old is not None and facts == (form, old.name, old_sum)
            if is_same and old is not explorer.layer and not is_painted(old):
                self._remove(old)
            layer = explorer.viewer.add_layer(Labels(labels, features=features(table), **options))
            self._last = ref(layer), (form, layer.name, new_sum)
            self.painting.watch(layer, takeout, new_sum)
            return _count_text(table["area"], takeout.result.recipe) + explorer.region_remark

        self._exports.submit("Making the layer", work, done)

    def save_table(self, path: PathLike) -> None:
        taken, name = self._taken(self.all_frames), self._explorer.name

        def work(progress: Progress) -> str:
            table = taken.table(progress)
            rows = len(table["label"])
            write_table(path, table | {"layer": [name] * rows})
            return f"Saved {rows:,} rows to {Path(path).name}.{taken.remark}"

        self._exports.submit("Measuring", work, str)

    def save_labels(self, path: PathLike, as_mask: bool = False) -> None:
        taken, size_text = self._taken(self.all_frames), self._objects.size_text

        def work(progress: Progress) -> int:
            format_named(Path(path))  # a wrong ending is refused before the work, not after
            labels = taken.labels(progress)
            saved = (labels != 0).view(np.uint8) if as_mask else labels
            io.write(path, replace(as_saved(saved, taken.options, taken.dropped), categories=True))
            return int(np.count_nonzero(labels))

        def done(voxels: int) -> str:
            return f"Saved {Path(path).name}: {size_text(voxels)} in all.{taken.remark}"

        self._exports.submit("Saving", work, done)

    def add_surface(self) -> None:
        taken, explorer = self._mask(), self._explorer
        frames, source = explorer.frames, explorer.source
        assert frames is not None and source is not None
        placed = {name: taken.options[name] for name in source.placement()}

        def work(progress: Progress) -> tuple[np.ndarray, np.ndarray]:
            vertices, faces = surface_of(taken.labels(progress).reshape(frames.frame_shape))
            points = np.zeros((len(vertices), len(frames.shape)))
            points[:, list(frames.spatial)] = vertices
            return points, faces

        def done(mesh: tuple[np.ndarray, np.ndarray]) -> str:
            name = f"{source.layer.name} surface"
            explorer.viewer.add_layer(Surface(mesh, name=name, shading="smooth", **placed))
            explorer.viewer.dims.ndisplay = 3
            return f"A surface of {len(mesh[1]):,} triangles.{taken.remark}"

        self._exports.submit("Making the surface", work, done)

    def save_surface(self, path: PathLike) -> None:
        taken = self._mask()

        def work(progress: Progress) -> str:
            write_surface(path, as_saved(taken.labels(progress), taken.options, taken.dropped))
            return f"Saved {Path(path).name}.{taken.remark}"

        self._exports.submit("Saving the surface", work, str)

    def _mask(self) -> _Taken:
        """The selection if there is one, else all objects, of the frame in view."""
        taken, selection = self._taken(False, True), self._objects.selection
        frames = self._explorer.frames
        if selection is None or frames is None:
            return taken

        def labels(_: Progress) -> np.ndarray:
            mask = np.zeros(frames.frame_shape, bool)
            mask[selection.box] = selection.mask
            return np.expand_dims(mask, frames.others)

        return replace(taken, labels=labels, remark=" It is of the selection only.")

    def _taken(self, all_frames: bool, one_frame: bool = False) -> _Taken:
        """What the user sees: the panel's objects, or a layer of them that was painted since."""
        explorer, edited = self._explorer, self._objects.edited
        takeout = Takeout(
            explorer,
            all_frames if edited is None else not (one_frame or edited.place),
            self.measured,
        )
        options, _ = takeout.layer_options("labels")
        dropped = {*takeout.place, *takeout.source.channel}
        if edited is not None:
            labels = edited.labels
            if one_frame:
                labels = np.expand_dims(
                    takeout.frames.read(labels, explorer.index), takeout.frames.others
                )
            options["metadata"][RECIPE][MARKS] = dict(PAINTED)
            remark = f" It is of the layer “{edited.name}”, as painted.{explorer.region_remark}"
            measure = takeout.measuring.table
            return _Taken(lambda _: labels, lambda _: measure(labels), options, dropped, remark)
        if takeout.result.marked.marking:
            options["metadata"][RECIPE][MARKS] = takeout.result.marked.notes()
        return _Taken(
            lambda progress: takeout.run(["labels"], progress)["labels"],
            lambda progress: takeout.run(["table"], progress)["table"],
            options,
            dropped,
            explorer.region_remark,
        )

    def _follow(self) -> None:
        explorer, found = self._explorer, self._objects.found.value
        is_gone = isinstance(self.measured, Layer) and self.measured not in explorer.viewer.layers
        if is_gone or (self._layer and self._layer()) is not explorer.layer:
            self.measured, self.all_frames = None, False
            self._layer = None if explorer.layer is None else ref(explorer.layer)
        if not self.table_shown or found is None:
            self._tabled = None
            self.table.follow(_table, None)
        elif found.result is explorer.result and self._tabled != (found, self.measured):
            self._tabled = found, self.measured
            try:
                self.table.follow(_table, found.tree, self._taken(False, True))
            except ValueError as error:
                self.table.follow(_table, None)
                explorer.notice = Notice(str(error))


def _table(_: object, taken: _Taken) -> Table:
    return taken.table(None)


def _count_text(areas: np.ndarray, recipe: Recipe) -> str:
    """The number of labelled objects, and what may surprise about it."""
    count = len(areas)
    text = f"{count:,} object{'s' * (count != 1)}, measured in the layer's features."
    if count == 1 and recipe.labels == "outermost":
        text += " To find the objects in it, choose Count objects, or set Objects to Innermost."
    for criterion in recipe.criteria:
        if criterion.attribute == "area" and criterion.high and not recipe.whole_objects:
            full = np.count_nonzero(areas >= 0.98 * criterion.high)
            text += f" The size limit may have cut {full:,} of them down." if full else ""
    return text
