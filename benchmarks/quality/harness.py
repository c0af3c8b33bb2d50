"""What the modules of this package share. Each offers `rows(truth: Path) -> Iterator[Row]`."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

import napari_maxtree as mt

Setting = TypeVar("Setting")


class Row(NamedTuple):
    """One line of the table."""

    images: str
    measure: str
    task: str
    score: float
    peer: str  # the method, and the setting at which it did best
    peer_score: float


class Case(NamedTuple):
    """An image and its known answer."""

    name: str
    image: np.ndarray
    spacing: tuple[float, ...] | None
    truth: np.ndarray


def cases(folder: Path) -> Iterator[Case]:
    """The files of `images/`, each with that of the same name in `truth/`."""
    for path in sorted((folder / "images").iterdir()):
        image, truth = mt.read(path), mt.read(folder / "truth" / path.name)
        spacing = image.spacing if path.suffix == ".tif" else None
        yield Case(path.name, np.asarray(image.data), spacing, np.asarray(truth.data))


def task_labels(
    task: str, image: np.ndarray, spacing: tuple[float, ...] | None = None, kind: str | None = None
) -> np.ndarray:
    """What a task finds at the first click."""
    return mt.suggest(task, image, spacing=spacing, kind=kind).run(image, ["labels"])["labels"]


def best(settings: Iterable[Setting], score: Callable[[Setting], float]) -> tuple[Setting, float]:
    """The one setting that serves a whole set best, and its score."""
    return max(((setting, score(setting)) for setting in settings), key=lambda pair: pair[1])


def f1(matched: int, found: int, true: int) -> float:
    return 2 * matched / (found + true) if found + true else 1.0
