"""A recipe's list of steps or finishes as the user edits it, with those that are switched off."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from functools import partial

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.safety.operations import Operation, parameters_of
from napari_maxtree.widgets.model.scale import number_text

Step = Operation | Settings
_SIDES = {"low": "≥", "high": "≤"}


@dataclass(frozen=True)
class Entry:
    step: Step
    on: bool = True
    from_task: bool = False  # the next task replaces it


@dataclass(frozen=True)
class Number:
    """One number of a step."""

    label: str
    hint: str
    value: float | None
    changed: Callable[[float | None], Step]


def numbers_of(step: Step, ndim: int) -> list[Number]:
    if isinstance(step, Operation):
        return [
            Number(each.label, each.hint, getattr(step, name), partial(_with_value, step, name))
            for name, each in parameters_of(type(step)).items()
        ]
    return [
        Number(
            f"{ATTRIBUTES[each.attribute].label(ndim)} {sign}",
            ATTRIBUTES[each.attribute].description,
            getattr(each, side),
            partial(_with_bound, step, at, side),
        )
        for at, each in enumerate(step.criteria)
        for side, sign in _SIDES.items()
        if getattr(each, side) is not None or (side, each.high) == ("low", None)
    ]


def _with_value(step: Operation, name: str, value: float | None) -> Step:
    return replace(step, **{name: value})


def _with_bound(step: Settings, at: int, side: str, value: float | None) -> Step:
    criteria, bounds = list(step.criteria), {side: value}
    criteria[at] = replace(criteria[at], **bounds)  # type: ignore[arg-type]
    return step.changed(criteria=criteria)


def described(step: Step, ndim: int) -> str:
    numbers = [each for each in numbers_of(step, ndim) if each.value is not None]
    text = ", ".join(f"{each.label.lower()} {number_text(each.value)}" for each in numbers)
    if isinstance(step, Operation):
        title = step.label
    else:
        title = {"residue": "Subtract", "labels": "Label"}.get(step.output, "Keep")
    return f"{title}: {text}" if text else title


class StepList:
    """`read` gives the steps of the recipe; `write` changes them, and says whether it could."""

    def __init__(
        self,
        table: Mapping[str, type[Operation]],
        read: Callable[[], Sequence[Step]],
        write: Callable[[list[Step]], bool],
    ) -> None:
        self.table, self._read, self._write = table, read, write
        self._entries: list[Entry] = []
        self.chosen = 0

    @property
    def entries(self) -> list[Entry]:
        """The recipe decides: it may have been fitted or set since the last edit."""
        steps, on = list(self._read()), [each for each in self._entries if each.on]
        if len(on) != len(steps):
            return [Entry(step) for step in steps]
        if all(each.step is step for each, step in zip(on, steps, strict=True)):
            return list(self._entries)  # views ask hundreds of times for each change
        return [replace(each, step=steps.pop(0)) if each.on else each for each in self._entries]

    @property
    def current(self) -> int:
        """The position of the step whose numbers are on show; -1 if there is none."""
        return min(self.chosen, len(self.entries) - 1)

    @property
    def own(self) -> list[Entry]:
        return [each for each in self.entries if not each.from_task]

    def assume(self, entries: Sequence[Entry]) -> None:
        """Take these as the entries of a recipe that is about to be set."""
        self._entries = list(entries)

    def put(self, entries: list[Entry], chosen: int) -> None:
        old = self._entries, self.chosen
        self._entries, self.chosen = entries, max(chosen, 0)
        if not self._write([each.step for each in entries if each.on]):
            self._entries, self.chosen = old

    def add(self, step: Step) -> None:
        self.put([*self.entries, Entry(step)], len(self.entries))

    def add_named(self, name: str) -> None:
        kind = self.table[name]
        needed = [each.name for each in fields(kind) if each.default is MISSING]
        self.add(kind(**{key: parameters_of(kind)[key].start for key in needed}))

    def edit(self, at: int, step: Step | None = None, on: bool | None = None) -> None:
        entries = self.entries
        old = entries[at]
        entries[at] = replace(old, step=step or old.step, on=old.on if on is None else on)
        self.put(entries, at)

    def remove(self) -> None:
        entries, at = self.entries, self.current
        del entries[at]
        self.put(entries, at)

    def move_up(self) -> None:
        entries, at = self.entries, self.current
        entries.insert(at - 1, entries.pop(at))
        self.put(entries, at - 1)
