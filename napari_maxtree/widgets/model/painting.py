"""The layers of labels that the user may paint in, and when one stands for the panel's objects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from weakref import ref

import numpy as np
from napari.layers import Labels

from napari_maxtree.io.layers import RECIPE
from napari_maxtree.measurements import Table
from napari_maxtree.recipe.file import MARKS
from napari_maxtree.widgets.model.explorer import Explorer, Notice
from napari_maxtree.widgets.model.jobs import Jobs, Progress
from napari_maxtree.widgets.model.layer_watch import on_edit
from napari_maxtree.widgets.model.lineage import checksum
from napari_maxtree.widgets.model.links import Links
from napari_maxtree.widgets.model.objects import Edited, Objects
from napari_maxtree.widgets.model.result import Result
from napari_maxtree.widgets.model.takeout import Remeasuring, Takeout

PAINTED = {"painted": True}
_Measured = tuple[np.ndarray, Table, int]  # labels, their table and their checksum


@dataclass(frozen=True, eq=False)
class _Added:
    layer: ref[Labels]
    result: ref[Result]
    identity: tuple[object, ...]  # of its source
    place: dict[int, int]
    checksum: int  # before any painting


class Painting:
    """Such a layer covers the outlines, so it is hidden once it is no longer what is counted."""

    def __init__(self, explorer: Explorer, objects: Objects) -> None:
        self._explorer, self._objects = explorer, objects
        self._latest: tuple[_Added, ref[Result]] | None = None  # and what it stands for
        explorer.changed.connect(self._follow)

    @property
    def layer(self) -> Labels | None:
        """The one whose painted labels are counted."""
        return self._latest[0].layer() if self._latest and self._objects.edited else None

    def watch(self, layer: Labels, takeout: Takeout, unpainted: int) -> None:
        result = ref(takeout.result)
        added = _Added(ref(layer), result, takeout.source.identity, takeout.place, unpainted)
        self._latest = added, result
        self._objects.take_over(None)
        _follow_edits(layer, takeout.measuring, self._explorer.jobs, partial(self._edited, added))

    def _result_on(self, added: _Added) -> Result | None:
        result = self._explorer.result
        return result if result and result.trees.source.identity == added.identity else None

    def _edited(self, added: _Added, name: str, made: _Measured) -> None:
        result, (labels, _, total) = self._result_on(added), made
        if result is None:
            return
        if total == added.checksum:  # every stroke was taken back
            self._latest = added, added.result
            return self._objects.take_over(None)
        if added.result() is not result and (self.layer is None or self.layer is not added.layer()):
            text = f"“{name}” is counted now. It lacks the changes made since it was added."
            self._explorer.notice = Notice(text)
        self._latest = added, ref(result)
        self._objects.take_over(Edited(result, name, labels, added.place))

    def _follow(self) -> None:
        if self._latest is None:
            return
        (added, shown), explorer = self._latest, self._explorer
        if self._result_on(added) in (None, shown()):
            return
        layer, layers, self._latest = added.layer(), explorer.viewer.layers, None
        if layer is None or layer not in layers or not layer.visible:
            return
        layer.visible = False
        if layers.selection.active is layer:  # it would take the clicks, and give no value
            layers.selection.active = explorer.layer
        old = "Its painting is not counted." if is_painted(layer) else "Add labels renews it."
        explorer.notice = Notice(f"“{layer.name}” is out of date, and hidden. {old}", problem=False)


def is_painted(layer: Labels) -> bool:
    return layer.metadata.get(RECIPE, {}).get(MARKS) == PAINTED


def features(table: Table) -> dict[str, np.ndarray]:
    return {"index": table["label"], **table}


def _follow_edits(
    layer: Labels, measuring: Remeasuring, jobs: Jobs, done: Callable[[str, _Measured], None]
) -> None:
    """Keep the layer's features true to its labels, also once the panel is closed."""
    link, shape = ref(layer), layer.data.shape

    def measure(_: Progress) -> _Measured | None:
        layer = link()
        if layer is None or layer.data.shape != shape:
            return None
        labels = np.array(layer.data)
        return labels, measuring.table(labels), checksum(labels)

    def show(made: _Measured | None) -> None:
        if (layer := link()) is not None:
            layer.features = features(made[1]) if made else {}
            if made:
                done(layer.name, made)

    def edited() -> None:
        if (layer := link()) is not None and RECIPE in layer.metadata:
            layer.metadata[RECIPE] = layer.metadata[RECIPE] | {MARKS: dict(PAINTED)}
        jobs.submit(f"features-{id(link)}", measure, show, title="Measuring", delay=0.1)

    on_edit(Links(), layer, edited)
