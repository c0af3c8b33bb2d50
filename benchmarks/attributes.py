"""Every attribute's first use, and what else a tree offers, beside the build."""

import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import napari_maxtree as mt
from benchmarks import inputs
from benchmarks.harness import Table, medians, once, ratio

NAMES = ["dendrite_stack", "cranium_ct", "cryoet_tomo"]
SIZES = [10, 100, 1000, 10_000]
Work = Callable[[mt.Tree, np.ndarray], object]

WORKS: dict[str, Work] = {
    **{
        name: lambda tree, _, name=name: tree.attribute(name)
        for name, entry in mt.ATTRIBUTES.items()
        if 3 in entry.dimensions
    },
    "`accumulate`, a sum": lambda tree, image: tree.accumulate(image),
    "`extinction` of area": lambda tree, _: tree.extinction("area"),
    "`extinction` of height": lambda tree, _: tree.extinction("height"),
    "`spectrum` of area": lambda tree, _: tree.spectrum("area", np.geomspace(1, 1e8, 33)),
    "`attribute_profile`, 4 sizes, with both builds": lambda _, image: mt.attribute_profile(
        image, "area", SIZES
    ),
}


def _first_use(work: Work, image: np.ndarray) -> float:
    """A tree keeps its attributes, so each round has a new one. The first may compile."""
    rounds = [once(partial(work, mt.build(image), image)) for _ in range(4)]
    return statistics.median(rounds[1:])


def run(folder: Path | None) -> None:
    images = [inputs.load(name, folder) for name in NAMES]
    builds = [medians(partial(mt.build, image), budget=3)[0] for image in images]
    table = Table("First use, over the build", "", *NAMES)
    table.row("the build, s", *builds)
    for title, work in WORKS.items():
        times = [_first_use(work, image) for image in images]
        table.row(title, *(ratio(t / build) for t, build in zip(times, builds, strict=True)))
