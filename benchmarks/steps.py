"""The steps that run before a tree, beside the build and beside SciPy."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

import napari_maxtree as mt
from benchmarks import inputs
from benchmarks.harness import Table, medians, ratio, require
from napari_maxtree.filters.steps import Flatten, Smooth


def run(folder: Path | None) -> None:
    image = inputs.load("dendrite_stack", folder)
    columns = "step", "s", "over the build", "SciPy, s", "SciPy over ours"
    table = Table("Steps on dendrite_stack", *columns)
    gaussian = partial(ndimage.gaussian_filter, image, output=np.float32)
    pairs = [
        *((Smooth(sigma), partial(gaussian, sigma)) for sigma in (1, 3)),
        *((Flatten(r), partial(ndimage.white_tophat, image, 2 * r + 1)) for r in (6, 50)),
    ]
    for step, peer in pairs:
        ours = partial(step.apply, image)
        require(np.abs(ours().astype(np.float32) - peer()).max() < 0.501, f"{step} against SciPy")
        mine, building, theirs = medians(ours, partial(mt.build, image), peer)
        table.row(step, mine, ratio(mine / building), theirs, ratio(theirs / mine))
