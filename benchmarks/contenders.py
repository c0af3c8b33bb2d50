"""Each library's first result: an area opening, from a NumPy array to a NumPy array."""

import itertools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

import napari_maxtree as mt
from benchmarks.harness import in_new_process, medians, once, with_peak

Array = np.ndarray
AREA = 100


def ours(image: Array, connectivity: int) -> Array:
    return mt.build(image, connectivity=connectivity).filter("area", AREA)


def diplib(image: Array, connectivity: int) -> Array:
    import diplib as dip

    # Without the None, a short last axis is read as colour.
    return np.asarray(dip.AreaOpening(dip.Image(image, None), None, AREA, connectivity))


def simple_itk(image: Array, connectivity: int) -> Array:
    import SimpleITK

    source = SimpleITK.GetImageFromArray(image)
    return SimpleITK.GetArrayFromImage(SimpleITK.AreaOpening(source, AREA, False, connectivity > 1))


def higra_tree(image: Array, connectivity: int) -> tuple[object, Array]:
    import higra

    steps = itertools.product((-1, 0, 1), repeat=image.ndim)
    neighbours = [step for step in steps if 0 < np.count_nonzero(step) <= connectivity]
    graph = higra.get_nd_regular_implicit_graph(image.shape, neighbours)
    return higra.component_tree_max_tree(graph, image)


def higra(image: Array, connectivity: int) -> Array:
    import higra

    tree, level = higra_tree(image, connectivity)
    return higra.reconstruct_leaf_data(tree, level, higra.attribute_area(tree) < AREA)


def pylena(image: Array, connectivity: int) -> Array:
    from pylena import morpho

    neighbours = 2 * image.ndim if connectivity == 1 else 3**image.ndim - 1
    tree = (morpho.maxtree if image.ndim == 2 else morpho.maxtree3d)(image, neighbours)
    return tree.reconstruct(tree.filter(tree.compute_area() >= AREA))


def scikit_image(image: Array, connectivity: int) -> Array:
    from skimage import morphology

    return morphology.area_opening(image, AREA, connectivity)


PEERS = {"DIPlib": diplib, "SimpleITK": simple_itk, "Higra": higra, "pylena": pylena}


class Outcome(NamedTuple):
    seconds: float = math.nan
    bytes_per_voxel: float = math.nan
    differing: int = 0


def _measure(contender: object, folder: Path, connectivity: int) -> Outcome:
    assert callable(contender)
    image = np.load(folder / "image.npy")
    blank = np.isnan(image)
    if contender in (
        *PEERS.values(),
        scikit_image,
    ):  # they know no NaN, which counts as this
        image[blank] = np.nanmin(image)
    # A corner with enough distinct values to load and compile all that the whole will use.
    corner = tuple(slice(42 if image.ndim == 3 else 270) for _ in image.shape)
    contender(np.ascontiguousarray(image[corner]), connectivity)
    outputs: list[Array] = []
    first, peak = with_peak(lambda: once(lambda: outputs.append(contender(image, connectivity))))
    out, expected = outputs.pop().reshape(image.shape), folder / "expected.npy"
    if not expected.exists():
        np.save(expected, out)
    differing = np.count_nonzero((out != np.load(expected)) & ~blank)
    del out, blank
    seconds = first if first > 5 else medians(lambda: contender(image, connectivity))[0]
    return Outcome(seconds, peak / image.size, differing)


def measure(contender: object, folder: Path, connectivity: int = 1) -> Outcome:
    """Time a contender on `folder/image.npy`. The first one's output is what the rest must give."""
    return in_new_process(_measure, contender, folder, connectivity)
