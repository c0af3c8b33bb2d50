"""All that the user has chosen for one layer, as one value that can be undone."""

from dataclasses import dataclass, field

from napari.layers import Layer

from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.widgets.model.marking import Marking
from napari_maxtree.widgets.model.steps import Entry


@dataclass(frozen=True)
class Own:
    """The user's choices of these come back when a task that overruled them is left."""

    kind: str = "max"
    connectivity: int = 1
    categories: bool | None = None


@dataclass(frozen=True)
class Choices:
    recipe: Recipe = field(default_factory=lambda: Recipe([Criterion("area")]))
    task: str | None = "specks"
    waits: bool = True  # the task is yet to be fitted
    tuned: bool = False  # since it was, so that a new fit would undo the user's work
    own: Own = field(default_factory=Own)
    steps: tuple[Entry, ...] = ()
    finishes: tuple[Entry, ...] = ()
    mask_layer: Layer | None = None
    marking: Marking = field(default_factory=Marking)
