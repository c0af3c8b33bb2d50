"""Counting objects, from array to labels, beside scikit-image's Gaussian, Otsu and watershed."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

import napari_maxtree as mt
from benchmarks import inputs
from benchmarks.harness import Table, medians, ratio, require
from benchmarks.quality import nuclei
from benchmarks.quality.harness import Case, cases, task_labels

STACK, PLANE = (60, 256, 256), (1024, 1024)
# The peer's sigma and gap between seeds: those with which it scores best on each set.
STACKS = {"nuclei3d_ovule": (2, 12), "nuclei3d_embryo": (3, 5), "nuclei3d_synthetic": (1, 3)}
PLANES = {"nuclei_u2os": (0.5, 12), "nuclei_mixed": (0.5, 8)}


def _stand_in(shape: inputs.Shape, seed: int) -> Case:
    """Blurred balls in photon noise. Some touch."""
    rng = np.random.default_rng(seed)
    centres = rng.random(shape) < 0.15 / 18 ** len(shape)
    distance, nearest = ndimage.distance_transform_edt(~centres, return_indices=True)
    truth = ndimage.label(centres)[0][tuple(nearest)] * (distance < 9)
    image = rng.poisson(20 + 80 * ndimage.gaussian_filter(1.0 * (truth > 0), 1))
    return Case(str(seed), image.astype(np.uint8), None, truth)


def images(name: str, folder: Path | None) -> Iterator[Case]:
    """A set of nuclei, or stand-ins."""
    if folder is not None:
        return cases(folder / "truth" / name)
    shape, count = (STACK, 1) if name in STACKS else ((360, 360), 12)
    return (_stand_in(shape, len(name) + seed) for seed in range(count))


def mirrored(name: str, folder: Path | None, shape: inputs.Shape) -> Case:
    """The first image of a set, reflected to a shape. Reflected objects share their labels."""
    case = next(images(name, folder))
    image, truth = (inputs.mirrored(each, shape) for each in (case.image, case.truth))
    return case._replace(image=image, truth=truth)


def _ours(batch: list[Case]) -> list[np.ndarray]:
    with warnings.catch_warnings(action="ignore", category=mt.NothingFound):
        return [task_labels("count", case.image, case.spacing) for case in batch]


def _theirs(batch: list[Case], sigma: float, gap: int) -> list[np.ndarray]:
    spaced = ((case.image, nuclei.relative_spacing(case)) for case in batch)
    return [nuclei.peer_labels(nuclei.peer_depth(*each, sigma), each[1], gap) for each in spaced]


def run(folder: Path | None) -> None:
    columns = "input", "objects", "ours, s", "scikit-image, s", "ratio"
    table = Table("Count objects: array to labels, with fitting", *columns)
    for name, setting in (STACKS | PLANES).items():
        batch = [mirrored(name, folder, STACK)] if name in STACKS else list(images(name, folder))
        ours, theirs = partial(_ours, batch), partial(_theirs, batch, *setting)
        found = ours()
        covered = sum(nuclei.matches(a > 0, c.truth > 0) for a, c in zip(found, batch, strict=True))
        require(2 * covered[0] > len(batch), f"{name}: the labels do not lie on the nuclei")
        mine, peer = medians(ours, theirs)
        size = "×".join(map(str, STACK)) if name in STACKS else f"{len(batch)} images"
        count = sum(int(labels.max()) for labels in found)
        table.row(f"{name}, {size}", f"{count:,}", mine, peer, ratio(peer / mine))
