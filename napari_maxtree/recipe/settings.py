"""What a recipe holds, checked. `core.Recipe` explains each setting."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.filters.steps import STEPS, Step
from napari_maxtree.objects.finishing import FINISHES, Finish
from napari_maxtree.recipe.criteria import Criterion, as_criterion
from napari_maxtree.recipe.frames import CHANNELS
from napari_maxtree.recipe.labelling import LABELLINGS, passing
from napari_maxtree.rules import RULES
from napari_maxtree.safety import values as check
from napari_maxtree.safety.checks import KINDS, choice
from napari_maxtree.tree import Tree

MASKS = ("none", "bridge", "split", "image")
OUTPUTS = ("filtered", "residue", "attribute_map", "labels")
DEEPEST = 16
MOST_STEPS = 100
# These say which part of the image a whole chain starts from, so only its last recipe holds them.
_OF_THE_CHAIN = {"channel": None, "channel_axis": None, "level": 0}


@dataclass(frozen=True)
class Settings:
    criteria: Sequence[Criterion] = ()
    rule: str = "direct"
    kind: str = "max"
    connectivity: int = 1
    most_prominent: int | None = None
    prominence: str = "height"
    mask: str = "none"
    mask_radius: int = 1
    spacing: Sequence[float] | None = None
    spatial_axes: Sequence[int] | None = None
    slice_by_slice: bool = False
    channel: str | int | None = None
    level: int = 0
    labels: str = "outermost"
    output: str = "filtered"
    before: Sequence["Step | Settings"] = ()
    channel_axis: int | None = None
    categories: bool | None = None
    score: str | None = None
    finish: Sequence[Finish] = ()

    def __post_init__(self) -> None:
        self._check_names()
        for name, value in (self._numbers() | self._lists()).items():
            object.__setattr__(self, name, value)
        self._lift()
        if self.depth > DEEPEST:
            raise too_deep()
        if sum(len(each.before) for each in self.recipes()) > MOST_STEPS:
            raise ValueError(f"before: a chain may have at most {MOST_STEPS} steps")

    def _check_names(self) -> None:
        increasing = [name for name, entry in ATTRIBUTES.items() if entry.increasing]
        choice("rule", self.rule, RULES)
        choice("kind", self.kind, KINDS)
        choice("prominence", self.prominence, increasing)
        choice("mask", self.mask, MASKS)
        choice("labels", self.labels, LABELLINGS)
        choice("output", self.output, OUTPUTS)
        if isinstance(self.channel, str):
            choice("channel", self.channel, CHANNELS)
        if self.score is not None:
            choice("score", self.score, ATTRIBUTES)
        elif self.labels == "best":
            raise ValueError('labels "best" need a score: name an attribute as score')
        for name, kind in (("slice_by_slice", bool), ("categories", bool | None)):
            if not isinstance(getattr(self, name), kind):
                raise check.wrong(name, getattr(self, name), "true or false")

    def _numbers(self) -> dict[str, Any]:
        tidy: dict[str, Any] = {
            "connectivity": _connectivity(self.connectivity),
            "mask_radius": check.whole("mask_radius", self.mask_radius, 1),
            "level": check.whole("level", self.level, 0),
        }
        if self.channel is not None and not self.colour:
            tidy["channel"] = check.whole("channel", self.channel, 0)
        if self.channel_axis is not None:
            tidy["channel_axis"] = check.whole("channel_axis", self.channel_axis, -64, 63)
        if self.most_prominent is not None:
            tidy["most_prominent"] = check.whole("most_prominent", self.most_prominent, 1)
        if self.spacing is not None:
            steps = check.per_axis("spacing", self.spacing)
            tidy["spacing"] = tuple(float(check.number("spacing", step)) for step in steps)
            if min(steps) <= 0:
                raise check.wrong("spacing", steps, "above 0")
        if self.spatial_axes is not None:
            axes = check.per_axis("spatial_axes", self.spatial_axes)
            tidy["spatial_axes"] = tuple(check.whole("spatial_axes", a, -64, 63) for a in axes)
        return tidy

    def _lists(self) -> dict[str, Any]:
        for name in ("criteria", "before", "finish"):
            if not isinstance(getattr(self, name), list | tuple):
                raise check.wrong(name, getattr(self, name), "a list")
        for name, table, also in (("before", STEPS, [Settings]), ("finish", FINISHES, [])):
            for at, each in enumerate(getattr(self, name), 1):
                if not isinstance(each, (*table.values(), *also)):
                    names = [kind.__name__ for kind in table.values()] + ["Recipe"] * len(also)
                    raise check.wrong(f"{name}, step {at},", each, f"one of {', '.join(names)}")
        return {
            "criteria": tuple(map(as_criterion, self.criteria)),
            "before": tuple(self.before),
            "finish": tuple(self.finish),
        }

    def _lift(self) -> None:
        steps = list(self.before)
        for name, unset in _OF_THE_CHAIN.items():
            for at, step in enumerate(steps):
                if isinstance(step, Settings) and (theirs := getattr(step, name)) != unset:
                    if (ours := getattr(self, name)) not in (unset, theirs):
                        raise ValueError(
                            f"before, step {at + 1}, has {name} {theirs!r} where the chain has "
                            f"{ours!r}: each step takes what the last one gave"
                        )
                    object.__setattr__(self, name, theirs)
                    steps[at] = step.changed(**{name: unset})
        object.__setattr__(self, "before", tuple(steps))

    def changed(self, **settings: Any) -> Self:
        """A copy with other settings.

        Parameters
        ----------
        **settings
            Any arguments of `Recipe`.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> mt.Recipe().changed(kind="min").kind
        'min'
        """
        own = vars(self)
        if all(name in own and _is_same(own[name], new) for name, new in settings.items()):
            return self  # it is checked already
        return replace(self, **settings)

    def recipes(self) -> Iterator["Settings"]:
        """Every recipe of the chain.

        Returns
        -------
        iterator of Recipe
            In the order in which they run, so this one is last.

        Examples
        --------
        >>> [each.kind for each in mt.Recipe(before=[mt.Recipe(kind="min")]).recipes()]
        ['min', 'max']
        """
        for step in self.before:
            if isinstance(step, Settings):
                yield from step.recipes()
        yield self

    def criterion(self, tree: Tree) -> tuple[str | np.ndarray, float | None, float | None]:
        """What the recipe asks of a node.

        Parameters
        ----------
        tree : Tree
            From `Recipe.build`.

        Returns
        -------
        criterion, low, high
            The first three arguments of `Tree.filter` and `Tree.labels`.

        Examples
        --------
        >>> recipe = mt.Recipe([mt.Criterion("area", 2)])
        >>> recipe.criterion(recipe.build(np.array([0, 5, 0])))
        ('area', 2, None)
        """
        if len(self.criteria) == 1 and self.most_prominent is None:
            return self.criteria[0].attribute, self.criteria[0].low, self.criteria[0].high
        return passing(tree, self.criteria, self.most_prominent, self.prominence), None, None

    @property
    def depth(self) -> int:
        """How deeply recipes are nested in this one."""
        return max((s.depth + 1 for s in self.before if isinstance(s, Settings)), default=0)

    @property
    def colour(self) -> str | None:
        """The `channel`, if it is one of a last axis of colours."""
        return self.channel if isinstance(self.channel, str) else None

    @property
    def needs_mask(self) -> bool:
        """Whether any recipe of the chain takes its connections from another image."""
        return any(each.mask == "image" for each in self.recipes())

    @property
    def whole_objects(self) -> bool:
        """Whether objects are found first, and then kept or dropped whole by their size."""
        when = LABELLINGS[self.labels].sizes_wait
        return when == "always" or (when == "if finished" and bool(self.finish))

    @property
    def frame_spacing(self) -> Sequence[float] | None:
        """The voxel size along the axes of one frame."""
        return self.spacing[-2:] if self.spacing and self.slice_by_slice else self.spacing


def too_deep() -> ValueError:
    return ValueError(f"before: recipes may be nested at most {DEEPEST} deep")


def _is_same(old: object, new: object) -> bool:
    """Stricter than equality, by which True would pass for 1."""
    if isinstance(old, tuple) and isinstance(new, list | tuple):
        return len(old) == len(new) and all(map(_is_same, old, new))
    return old is new or (type(old) is type(new) and type(old) in (int, float, str) and old == new)


def _connectivity(value: object) -> int:
    meant = {4: 1, 6: 1, 8: 2, 18: 2, 26: 3}.get(check.whole("connectivity", value, 1))
    if meant:
        raise ValueError(f"for {value} neighbours use connectivity {meant}, as in scikit-image")
    return check.whole("connectivity", value, 1, 3)
