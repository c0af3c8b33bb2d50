"""What a task is given, and what it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from napari_maxtree.recipe.core import Recipe
from napari_maxtree.scheduling.team import Progress


@dataclass(frozen=True, eq=False)
class Sample:
    """One grey frame to fit a task to."""

    frame: np.ndarray
    spacing: tuple[float, ...]
    kind: str = "max"
    progress: Progress | None = None


@dataclass(frozen=True)
class Suggestion:
    recipe: Recipe
    note: str = ""  # says that there is nothing to find, or only noise


@dataclass(frozen=True)
class Task:
    """A way from an image to settings that suit it. The recipe's criteria are its controls."""

    label: str
    hint: str
    fit: Callable[[Sample], Suggestion]
    kind: str | None = None  # None: bright or dark, as the user says
    controls: Mapping[str, str] = field(default_factory=dict)  # plain words, by attribute
    finds_objects: bool = False


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
