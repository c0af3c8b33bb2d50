"""The table of a label image, beside scikit-image's `regionprops_table`."""

from functools import partial
from pathlib import Path

import numpy as np
from skimage.measure import regionprops_table

import napari_maxtree as mt
from benchmarks import inputs
from benchmarks.harness import Table, medians, ratio, require
from napari_maxtree.measurements.labels import measure

# What both give. We also give the surface in 3D, which scikit-image's table lacks.
PROPERTIES = ["label", "area", "centroid", "bbox", "inertia_tensor_eigvals"]
PROPERTIES += [f"intensity_{how}" for how in ("mean", "min", "max", "std")]
# name: the least and greatest area of an object
OBJECTS = {"retina": (10, 2000), "cryoet_tomo": (10, 2000), "dendrite_stack": (30, 100_000)}


def run(folder: Path | None) -> None:
    table = Table("Measuring", "input", "objects", "ours, s", "regionprops_table, s", "ratio")
    for name, areas in OBJECTS.items():
        image = inputs.load(name, folder)
        labels = mt.build(image).labels("area", *areas)
        properties = PROPERTIES + ["perimeter_crofton"] * (image.ndim == 2)
        ours = partial(measure, labels, image)
        theirs = partial(regionprops_table, labels, image, properties)
        means = ours()["mean"]
        require(np.allclose(means, theirs()["intensity_mean"], 1e-4, 1e-6), "the objects' means")
        mine, peer = medians(ours, theirs)
        table.row(name, f"{means.size:,}", mine, peer, ratio(peer / mine))
