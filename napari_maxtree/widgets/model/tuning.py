"""The criteria being tuned: their scales, spectra, and which nodes they keep."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.filters.steps import Flatten, Smooth
from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.recipe.frames import Index
from napari_maxtree.recipe.outputs import Outputs
from napari_maxtree.recipe.tasks.table import TASKS
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.jobs import Derived
from napari_maxtree.widgets.model.result import Result
from napari_maxtree.widgets.model.scale import Scale, number_text, parse_number
from napari_maxtree.widgets.model.trees import Built

_BINS = 64
# Above this, counting the kept nodes waits for a pause, so that a drag has the cores to itself.
_QUICK_NODES = 200_000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Sums over equal stretches of one scale, or of two."""

    scales: tuple[Scale, ...]
    sums: np.ndarray

    @property
    def heights(self) -> np.ndarray:
        """From 0 to 1. The cube root keeps small structures visible beside the background."""
        return np.cbrt(self.sums / (self.sums.max() or 1))


@dataclass(frozen=True, eq=False)
class Kept:
    result: Result
    nodes: np.ndarray
    count: int
    mask_voxels: int | None  # None unless the recipe makes one


class Tuning:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer = explorer
        jobs, emit = explorer.jobs, explorer.changed.emit
        self.spectrum: Derived[Spectrum] = Derived(jobs, "spectrum", emit)
        self.density: Derived[Spectrum] = Derived(jobs, "density", emit)
        self.kept: Derived[Kept] = Derived(jobs, "kept", emit, awaited=True)
        self.pair = ("area", "non_compactness")
        self.density_shown = self.nodes_shown = False
        self.is_count_shown: Callable[[], bool] = lambda: True
        self._active = 0
        self._subject: object = None
        self._remembered: dict[str, Criterion] = {}
        explorer.changed.connect(self._follow)

    @property
    def criteria(self) -> list[Criterion]:
        return list(self._explorer.recipe.criteria)

    @property
    def active(self) -> int:
        """The position of the criterion on the sliders."""
        return min(self._active, len(self.criteria) - 1)

    @property
    def criterion(self) -> Criterion:
        return self.criteria[self.active]

    @property
    def makes_mask(self) -> bool:
        return _makes_mask(self._explorer.recipe)

    @property
    def scale(self) -> Scale | None:
        return self.spectrum.value.scales[0] if self.spectrum.value else None

    @property
    def attributes(self) -> list[str]:
        ndim = self._explorer.ndim
        return [name for name, entry in ATTRIBUTES.items() if ndim in entry.dimensions]

    @property
    def attribute_options(self) -> list[tuple[str, str]]:
        return [(self.label(name), name) for name in self.attributes]

    @property
    def places(self) -> tuple[float, float]:
        """The positions of the two bounds on the scale."""
        scale, criterion = self.scale, self.criterion
        if scale is None:
            return 0.0, 1.0
        return scale.place("low", criterion.low), scale.place("high", criterion.high)

    @property
    def heading(self) -> str:
        """What the sliders stand for, and which axes a tree spans where that is not plain."""
        explorer = self._explorer
        text, source, frames = (
            self.title(self.criterion.attribute),
            explorer.source,
            explorer.frames,
        )
        if source and frames and len(frames) > 1:
            text += f", in each {explorer.frame_word}"
        return text

    def unit(self, attribute: str) -> str:
        source, frames = self._explorer.source, self._explorer.frames
        length = source.unit(frames.spatial) if source and frames else "px"
        if self._is_rescaled(attribute):
            return ""
        return ATTRIBUTES[attribute].unit(self._explorer.ndim, length=length)

    @property
    def description(self) -> str:
        name = self.criterion.attribute
        remark = " It is measured after the Steps, not in the image's own values."
        return ATTRIBUTES[name].description + remark * self._is_rescaled(name)

    def _is_rescaled(self, attribute: str) -> bool:
        """Whether it is in grey levels that are no longer the image's."""
        return "grey levels" in ATTRIBUTES[attribute].units and any(
            not isinstance(s, Smooth | Flatten | Recipe) for s in self._explorer.recipe.before
        )

    def label(self, attribute: str) -> str:
        """The task's plain word for it, if there is one."""
        task = self._explorer.task
        plain = TASKS[task].controls.get(attribute) if task else None
        return plain or ATTRIBUTES[attribute].label(self._explorer.ndim)

    def title(self, attribute: str) -> str:
        """The label, with the unit unless it says that already."""
        label, unit = self.label(attribute), self.unit(attribute)
        return (
            f"{label} ({unit})"
            if unit and "(" not in label and label.lower() not in unit
            else label
        )

    def describe(self, criterion: Criterion) -> str:
        bounds = [("≥", criterion.low), ("≤", criterion.high)]
        parts = [f"{sign} {number_text(bound)}" for sign, bound in bounds if bound is not None]
        return f"{self.title(criterion.attribute)}: {', '.join(parts) or 'any'}"

    def activate(self, position: int) -> None:
        self._active = max(position, 0)
        self._explorer.changed.emit()

    def choose_attribute(self, attribute: str) -> None:
        """Put another attribute on the sliders, with the bounds it had last."""
        criteria = self.criteria
        names = [each.attribute for each in criteria]
        if attribute in names:
            self.activate(names.index(attribute))
        else:
            criteria[self.active] = self._recalled(attribute)
            self._explorer.update(criteria=criteria)

    def add_criterion(self) -> None:
        used = {each.attribute for each in self.criteria}
        for name in ("area", "non_compactness", "height", *self.attributes):
            if name not in used:
                self._active = len(self.criteria)
                self._explorer.update(criteria=[*self.criteria, Criterion(name)])
                return

    def remove_criterion(self) -> None:
        criteria = self.criteria
        del criteria[self.active]
        self._explorer.update(criteria=criteria)

    def set_bound(self, side: str, value: float | None) -> None:
        """Set "low" or "high". A bound pushes the other along rather than cross it."""
        bounds = {"low": self.criterion.low, "high": self.criterion.high, side: value}
        low, high = bounds.values()
        if low is not None and high is not None and low > high:
            low = high = value
        self._put(Criterion(self.criterion.attribute, low, high))

    def slide(self, side: str, position: float) -> None:
        if self.scale:
            self.set_bound(side, self.scale.bound(side, position))

    def type_bound(self, side: str, text: str) -> None:
        self.set_bound(side, parse_number(text))

    def just_keep(self, values: dict[str, Any]) -> None:
        """Move λ onto a node with these attributes, and widen other criteria that it fails."""
        criteria = []
        for each in self.criteria:
            value = values[each.attribute].item() + 0  # a bool level becomes 0 or 1
            low = None if each.low is None else min(each.low, value)
            high = None if each.high is None else max(each.high, value)
            if each is self.criterion and (low, high) == (each.low, each.high):
                low, high = (low, value) if _upper_only(each) else (value, high)
            criteria.append(Criterion(each.attribute, low, high))
        self._explorer.update(criteria=criteria)

    def just_remove(self, values: dict[str, Any]) -> None:
        value = values[self.criterion.attribute]
        side, sign = ("high", -1) if _upper_only(self.criterion) else ("low", 1)
        if value.dtype.kind == "f":
            tree = self._explorer.tree  # levels are compared in the image's own dtype
            if tree and tree.dtype.kind == "f" and value.astype(tree.dtype) == value:
                value = value.astype(tree.dtype)
            self.set_bound(side, np.nextafter(value, value.dtype.type(sign * np.inf)).item())
        else:
            self.set_bound(side, int(value) + sign)

    def choose_pair(self, axis: int, attribute: str) -> None:
        x, y = self.pair
        if attribute == self.pair[1 - axis]:
            self.pair = y, x
        else:
            self.pair = (x, attribute) if axis else (attribute, y)
        self._explorer.changed.emit()

    @property
    def box(self) -> list[tuple[float, float]]:
        """The positions of the pair's bounds on the density plot's two axes."""
        scales = self.density.value.scales if self.density.value else ()
        now = {each.attribute: each for each in self.criteria}
        criteria = [now.get(name, Criterion(name)) for name in self.pair]
        return [
            (scale.place("low", each.low), scale.place("high", each.high))
            for scale, each in zip(scales, criteria, strict=False)
        ]

    def drag_box(self, box: list[tuple[float, float]]) -> None:
        if self.density.value:
            sides = zip(self.pair, self.density.value.scales, map(sorted, box), strict=True)
            self._put(
                *(
                    Criterion(name, scale.bound("low", low), scale.bound("high", high))
                    for name, scale, (low, high) in sides
                )
            )

    def keeping(self) -> Callable[[], np.ndarray]:
        """Gives, on any thread, which nodes the present settings keep."""
        built, result, index = self._explorer.built, self._explorer.result, self._explorer.index
        assert built is not None and result is not None
        return lambda: _kept_nodes(result.outputs(index, built))

    def show_density(self, shown: bool) -> None:
        self.density_shown = shown
        self._explorer.changed.emit()

    def _put(self, *new: Criterion) -> None:
        criteria = self.criteria
        for each in new:
            names = [other.attribute for other in criteria]
            if each.attribute == names[self.active]:
                criteria[self.active] = each
            elif each.attribute in names:
                criteria[names.index(each.attribute)] = each
            else:
                criteria.append(each)
        self._explorer.update(criteria=criteria)

    def _recalled(self, attribute: str) -> Criterion:
        return self._remembered.get(attribute, Criterion(attribute))

    def _follow(self) -> None:
        explorer = self._explorer
        tree = explorer.tree
        if (subject := (explorer.task, id(explorer.layer))) != self._subject:
            self._subject, self._active = subject, 0
            self._remembered.clear()
        if not set(self.pair) <= set(self.attributes):
            self.pair = ("area", "non_compactness")
        self._remembered.update((each.attribute, each) for each in self.criteria)
        name = self.criterion.attribute
        self.spectrum.follow(_spectrum, tree and (tree, name), title="Measuring the structures")
        pair = tree and (tree, *self.pair) if self.density_shown else None
        self.density.follow(_spectrum, pair, title="Measuring the structures")
        patient = tree and tree.n_nodes > _QUICK_NODES and not self.nodes_shown
        result, delay = explorer.result, 0.3 if patient else 0
        is_wanted = self.nodes_shown or self.is_count_shown()
        built = explorer.built if is_wanted and result and result.trees is explorer.trees else None
        self.kept.follow(_kept, built, result, explorer.index, delay=delay)


def _makes_mask(recipe: Recipe) -> bool:
    """A threshold on the level parts what is kept from a flat background."""
    return any(each.attribute == "level" for each in recipe.criteria)


def _upper_only(criterion: Criterion) -> bool:
    return criterion.low is None and criterion.high is not None


def _spectrum(subject: tuple[Any, ...]) -> Spectrum:
    tree, *names = subject
    scales = tuple(Scale.of(tree, name) for name in names)
    edges = tuple(scale.edges(_BINS) for scale in scales)
    sums = tree.spectrum(tuple(names), edges) if names[1:] else tree.spectrum(names[0], edges[0])
    return Spectrum(scales, np.nan_to_num(sums, posinf=0))


def _kept(built: Built, result: Result, index: Index) -> Kept:
    made = result.outputs(index, built)
    nodes = _kept_nodes(made)
    voxels = _labelled_voxels(made) if _makes_mask(result.recipe) else None
    return Kept(result, nodes, int(np.count_nonzero(nodes)), voxels)


def _kept_nodes(made: Outputs) -> np.ndarray:
    return made.tree.kept(*made.criterion(), rule=made.recipe.rule)


def _labelled_voxels(made: Outputs) -> int:
    """As "Save mask" gives them. Where objects are nodes, no label image is needed."""
    recipe, marks, tree = made.recipe, made.marks, made.tree
    if recipe.finish or recipe.whole_objects or marks.corrections or marks.region is not None:
        return int(np.count_nonzero(made["labels"]))
    inside, area = made["nodes"] != 0, tree.attribute("area")
    in_parent = inside[tree.parent[1:]]
    return int(area.sum(where=inside, dtype=int) - area[1:].sum(where=in_parent, dtype=int))
