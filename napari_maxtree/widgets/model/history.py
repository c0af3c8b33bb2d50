"""Undo and redo, and each layer's settings for as long as the layer lives."""

import time
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

from napari.layers import Layer

from napari_maxtree.recipe import Criterion
from napari_maxtree.widgets.model.choices import Choices, Own
from napari_maxtree.widgets.model.explorer import Explorer

_MOST_STEPS = 200
# Moves of a bound that follow each other within this many seconds are one step.
_ONE_MOVE = 0.4


@dataclass
class _Trail:
    states: list[Choices] = field(default_factory=list)
    at: int = -1


# It outlives the panel.
_TRAILS: WeakKeyDictionary[Layer, _Trail] = WeakKeyDictionary()


def choices_for(layer: Layer | None, now: Choices) -> Choices:
    """Those that the layer had last. A new one inherits only what is on show and fitted anew."""
    trail = None if layer is None else _TRAILS.get(layer)
    if trail and trail.states:
        return trail.states[trail.at]
    fresh = Choices(task=now.task or "specks", own=Own(now.own.kind))
    return replace(fresh, recipe=fresh.recipe.changed(kind=now.own.kind))


class History:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer = explorer
        self._moved = 0.0
        self._dragging = self._restoring = False
        explorer.choices_for = choices_for
        explorer.changed.connect(self._note)

    @property
    def _trail(self) -> _Trail:
        layer = self._explorer.layer
        return _Trail() if layer is None else _TRAILS.setdefault(layer, _Trail())

    @property
    def can_undo(self) -> bool:
        return self._trail.at > 0 or self._is_ahead

    @property
    def can_redo(self) -> bool:
        return self._trail.at < len(self._trail.states) - 1

    @property
    def _is_ahead(self) -> bool:
        """A task is being fitted, whose settings are no state yet."""
        explorer, trail = self._explorer, self._trail
        return bool(trail.states and explorer.trees is not None and explorer.choices.waits)

    def undo(self) -> None:
        if self.can_undo:
            self._go(0 if self._is_ahead else -1)

    def redo(self) -> None:
        if self.can_redo:
            self._go(1)

    def drag(self, held: bool) -> None:
        """A whole drag is one step, however slow."""
        self._dragging, self._moved = held, 0.0

    def _go(self, steps: int) -> None:
        trail = self._trail
        trail.at, self._moved, self._restoring = trail.at + steps, 0.0, True
        try:
            self._explorer.restore(trail.states[trail.at])
        finally:
            self._restoring = False
        trail.states[trail.at] = self._explorer.choices  # as fitted to the layer as it is now

    def _note(self) -> None:
        explorer, trail = self._explorer, self._trail
        now = explorer.choices
        if self._restoring or (now.waits and explorer.trees is not None):
            return
        last = trail.states[trail.at] if trail.states else None
        if last is not None and (last == now or _settings(last) == _settings(now)):
            trail.states[trail.at] = now
            return
        is_move = last is not None and _without_bounds(last) == _without_bounds(now)
        goes_on = self._moved and (self._dragging or time.monotonic() - self._moved < _ONE_MOVE)
        replaces = (is_move and goes_on) or (last is not None and last.waits and not now.waits)
        trail.states[trail.at + (not replaces) :] = [now]
        del trail.states[:-_MOST_STEPS]
        trail.at, self._moved = len(trail.states) - 1, time.monotonic() * is_move


def _settings(choices: Choices) -> Choices:
    """Less what follows from other layers and from the layer's scale, which napari owns."""
    recipe = choices.recipe.changed(spacing=None)
    return replace(choices, recipe=recipe, marking=replace(choices.marking, version=0))


def _without_bounds(choices: Choices) -> Choices:
    criteria = [Criterion(each.attribute) for each in choices.recipe.criteria]
    return replace(choices, recipe=choices.recipe.changed(criteria=criteria), tuned=True)
