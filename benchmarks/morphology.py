"""The functions that take scikit-image's arguments, beside scikit-image and DIPlib."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import diplib as dip
import numpy as np
from scipy import ndimage
from skimage import measure, morphology, segmentation
from skimage.filters import threshold_otsu

import napari_maxtree as mt
from benchmarks import inputs
from benchmarks.harness import Table, medians, ratio, require

Array = np.ndarray
NAMES = ["aneurism", "dendrite_stack", "cranium_ct", "CT_AVM", "cryoet_tomo", "aorta"]
SIZE = 100


class Race(NamedTuple):
    name: str
    ours: Callable[[], Array]
    scikit_image: Callable[[], Array]
    diplib: Callable[[], object]


def _dip(image: Array) -> object:
    return dip.Image(image, None)  # without the None, a short last axis is read as colour


def _filled_by_reconstruction(image: Array, seed: Array) -> Array:
    faces = ndimage.generate_binary_structure(image.ndim, 1)
    return morphology.reconstruction(seed, image, "erosion", faces)


def races(image: Array) -> Iterator[Race]:
    """DIPlib's extrema are labelled, and it marks h-extrema in two steps."""

    def race(name: str, diplib: Callable[[], object], *given: object, **named: int) -> Race:
        theirs = getattr(segmentation if name == "clear_border" else morphology, name)
        works = (partial(work, *given, **named) for work in (getattr(mt, name), theirs))
        return Race(name, *works, diplib)

    span = float(image.max()) - float(image.min())
    h = span / 10 if image.dtype.kind == "f" else math.ceil(span / 10)
    seed = np.maximum(image, image.min() + h) - h
    seed = np.minimum(seed, image)
    grey, full = _dip(image), image.ndim
    yield race(
        "reconstruction",
        lambda: dip.MorphologicalReconstruction(_dip(seed), grey, full),
        seed,
        image,
    )
    yield race("h_maxima", lambda: dip.Maxima(dip.HMaxima(grey, h, full), full), image, h)
    yield race("h_minima", lambda: dip.Minima(dip.HMinima(grey, h, full), full), image, h)
    yield race("local_maxima", lambda: dip.Maxima(grey, full), image)
    yield race("local_minima", lambda: dip.Minima(grey, full), image)

    mask = image > threshold_otsu(image.ravel())
    labels = measure.label(mask, connectivity=1).astype(np.uint32)
    for title, objects in (("", mask), (", labels", labels)):
        small = partial(dip.SmallObjectsRemove, _dip(objects), SIZE + 1, 1)
        edge = partial(dip.EdgeObjectsRemove, _dip(objects), full)
        for each in (
            race("remove_small_objects", small, objects, max_size=SIZE),
            race("clear_border", edge, objects),
        ):
            yield each._replace(name=each.name + title)
    closing = partial(dip.BinaryAreaClosing, _dip(mask), SIZE + 1, 1)
    yield race("remove_small_holes", closing, mask, max_size=SIZE)

    rim = image.copy()
    rim[(slice(1, -1),) * full] = image.max()
    yield Race(
        "fill_holes",
        partial(mt.fill_holes, image),
        partial(_filled_by_reconstruction, image, rim),
        lambda: dip.MorphologicalReconstruction(_dip(rim), grey, 1, "erosion"),
    )
    yield Race(
        "fill_holes, binary (SciPy)",
        partial(mt.fill_holes, mask),
        partial(ndimage.binary_fill_holes, mask),
        lambda: dip.FillHoles(_dip(mask), 1),
    )


def _keeping(results: dict[str, Array], key: str, work: Callable[[], Array]) -> None:
    results[key] = work()


def run(folder: Path | None) -> None:
    columns = ["input", "function", "ours", "scikit-image", "DIPlib"]
    table = Table("By a change of import, in seconds", *columns, "lead", "over DIPlib")
    for name in NAMES:
        for race in races(inputs.load(name, folder)):
            results = {"ours": race.ours()}  # which also compiles
            theirs = partial(_keeping, results, "theirs", race.scikit_image)
            slow, other = medians(theirs, race.diplib, budget=2)
            (own,) = medians(race.ours, budget=1)
            require(np.array_equal(results["ours"], results["theirs"]), f"{name}: {race.name}")
            leads = ratio(slow / own), ratio(other / own)
            table.row(name, race.name, own, slow, other, *leads)
