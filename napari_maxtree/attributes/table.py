"""The table of attributes. An entry here appears in the API, the panel and the command line."""

import math
from dataclasses import dataclass

import numpy as np

from napari_maxtree.attributes import outlines, scores, significance
from napari_maxtree.attributes.quantities import Formula, Quantities
from napari_maxtree.kernels import geometry, propagate
from napari_maxtree.safety import checks


@dataclass(frozen=True)
class Attribute:
    """One number per node, with the words that explain it."""

    name: str
    labels: tuple[str, ...]  # one for all, or one each for 1, 2 and 3 axes
    units: str  # with {length}, {outline}, {size}, {inertia} and {voxels} to fill in
    description: str
    formula: Formula | int  # or the number of an attribute of kernels.geometry
    increasing: bool = False  # never smaller for a node than for its children
    logarithmic: bool = True  # best shown on a log scale
    dimensions: tuple[int, ...] = (1, 2, 3)
    in_chunks: bool = True  # can be computed chunk by chunk

    def label(self, ndim: int) -> str:
        return self.labels[min(ndim, len(self.labels)) - 1]

    def unit(self, ndim: int, length: str = "px") -> str:
        powers = ("", "²", "³", "⁴", "⁵")
        return self.units.format(
            length=length,
            outline=length + powers[max(ndim - 2, 0)],
            size=length + powers[ndim - 1],
            inertia=length + powers[ndim + 1],
            voxels=("samples", "pixels", "voxels")[ndim - 1],
        )

    def compute(self, quantities: Quantities) -> np.ndarray:
        if isinstance(self.formula, int):
            return quantities.shape_attribute(self.formula)
        return self.formula(quantities)


def _physical_size(quantities: Quantities) -> np.ndarray:
    voxel = math.prod(quantities.spacing)
    return quantities.passes.each(lambda area: area * voxel, quantities.area)


def _level(quantities: Quantities) -> np.ndarray:
    level = quantities.level
    return level.astype({"f": float, "b": np.uint8}.get(level.dtype.kind, level.dtype))


def _depth(quantities: Quantities) -> np.ndarray:
    depth = np.zeros(quantities.level.size, np.int64)
    quantities.passes.down(propagate.depths, depth)
    return depth


_TABLE = (
    Attribute(
        "area",
        ("Length (samples)", "Area (pixels)", "Volume (voxels)"),
        "{voxels}",
        "How many pixels or voxels the structure covers.",
        lambda quantities: quantities.area,
        increasing=True,
    ),
    Attribute(
        "physical_size",
        ("Physical length", "Physical area", "Physical volume"),
        "{size}",
        "How large the structure is, measured with the voxel size.",
        _physical_size,
        increasing=True,
    ),
    Attribute(
        "box_size",
        ("Box size",),
        "{size}",
        "The size of the smallest upright box around the structure.",
        geometry.BOX_SIZE,
        increasing=True,
    ),
    Attribute(
        "diameter",
        ("Diameter",),
        "{length}",
        "The longest side of the box around the structure.",
        geometry.DIAMETER,
        increasing=True,
    ),
    Attribute(
        "diagonal",
        ("Diagonal",),
        "{length}",
        "The corner-to-corner length of the box around the structure.",
        geometry.DIAGONAL,
        increasing=True,
    ),
    Attribute(
        "inertia",
        ("Inertia",),
        "{inertia}",
        "How much of the structure lies far from its centre: high if it is large or long.",
        geometry.INERTIA,
        increasing=True,
    ),
    Attribute(
        "non_compactness",
        ("Non-compactness",),
        "",
        "Low for round blobs and high for long or branching vessels, whatever their size.",
        geometry.NON_COMPACTNESS,
    ),
    Attribute(
        "elongation",
        ("Elongation",),
        "",
        "Length over width, squared: 1 for a ball or disc, high for a rod.",
        geometry.ELONGATION,
        dimensions=(2, 3),
    ),
    Attribute(
        "flatness",
        ("Flatness",),
        "",
        "Width over thickness, squared: 1 for a ball or rod, high for a sheet.",
        geometry.FLATNESS,
        dimensions=(3,),
    ),
    Attribute(
        "sparseness",
        ("Sparseness",),
        "",
        "About 1 for a solid blob or straight rod, high for a hollow, bent or branching structure.",
        geometry.SPARSENESS,
    ),
    Attribute(
        "perimeter",
        ("Perimeter", "Perimeter", "Surface"),
        "{outline}",
        "The length or area of the structure's outline, with that of its holes.",
        outlines.perimeter,
        dimensions=(2, 3),
        in_chunks=False,
    ),
    Attribute(
        "roundness",
        ("Roundness",),
        "",
        "1 for a disc or ball, near 0 for a long, ragged or hollow structure.",
        outlines.roundness,
        logarithmic=False,
        dimensions=(2, 3),
        in_chunks=False,
    ),
    Attribute(
        "on_border",
        ("Touches the border",),
        "",
        "1 if the structure touches the image's border, and so may be cut off; else 0.",
        Quantities.on_border,
        logarithmic=False,
    ),
    Attribute(
        "height",
        ("Height (contrast)",),
        "grey levels",
        "How far the structure's peak stands out from its surroundings.",
        Quantities.height,
        increasing=True,
    ),
    Attribute(
        "relative_height",
        ("Relative height",),
        "",
        "The height as a share of the peak's value, up to 1: for images whose background is 0.",
        Quantities.relative_height,
        logarithmic=False,
    ),
    Attribute(
        "contrast",
        ("Inner contrast",),
        "grey levels",
        "How far the structure's peak stands out from its own outline.",
        Quantities.contrast,
        increasing=True,
    ),
    Attribute(
        "edge_contrast",
        ("Edge contrast",),
        "grey levels",
        "How sharp the outline is: the average step in grey value across it.",
        outlines.edge_contrast,
        in_chunks=False,
    ),
    Attribute(
        "stability",
        ("Stability",),
        "grey levels",
        "Over how many grey levels the structure keeps about the same size.",
        Quantities.stability,
        in_chunks=False,
    ),
    Attribute(
        "distinctness",
        ("Distinctness",),
        "grey levels",
        "How clearly the structure stands out, with an outline that is both sharp and stable.",
        scores.distinctness,
        in_chunks=False,
    ),
    Attribute(
        "objectness",
        ("Objectness",),
        "",
        "Highest at the outline of a solid, compact object: a score for choosing the best nodes.",
        scores.objectness,
        in_chunks=False,
    ),
    Attribute(
        "mass",
        ("Mass",),
        "grey levels × {voxels}",
        "The structure's total signal beyond its surroundings.",
        Quantities.mass,
        increasing=True,
    ),
    Attribute(
        "power",
        ("Power",),
        "grey levels² × {voxels}",
        "Like mass, but with the signal squared, so that strong peaks count more.",
        Quantities.power,
        increasing=True,
    ),
    Attribute(
        "significance",
        ("Significance",),
        "σ",
        "How far a source stands above the noise. It needs the step Signal to noise before it.",
        significance.significance,
        in_chunks=False,
    ),
    Attribute(
        "mean",
        ("Mean intensity",),
        "grey levels",
        "The average grey value inside the structure.",
        Quantities.mean,
        logarithmic=False,
    ),
    Attribute(
        "std",
        ("Intensity spread",),
        "grey levels",
        "The standard deviation of the grey values inside the structure.",
        Quantities.std,
        logarithmic=False,
    ),
    Attribute(
        "peak",
        ("Peak intensity",),
        "grey levels",
        "The brightest grey value in a bright structure, or the darkest in a dark one.",
        Quantities.peak,
        logarithmic=False,
    ),
    Attribute(
        "level",
        ("Grey level",),
        "grey levels",
        "The grey value at the structure's outline.",
        _level,
        logarithmic=False,
    ),
    Attribute(
        "depth",
        ("Depth",),
        "",
        "How many larger structures this one is nested in.",
        _depth,
        logarithmic=False,
        in_chunks=False,
    ),
)
ATTRIBUTES = {attribute.name: attribute for attribute in _TABLE}


def find(name: str, ndim: int) -> Attribute:
    attribute = ATTRIBUTES[checks.choice("attribute", name, ATTRIBUTES)]
    if ndim not in attribute.dimensions:
        others = ", ".join(other.name for other in _TABLE if ndim in other.dimensions)
        raise ValueError(f"a {ndim}D image has no {name}: choose from {others}")
    return attribute


def find_increasing(name: str, ndim: int, advice: str) -> Attribute:
    attribute = find(name, ndim)
    if not attribute.increasing:
        others = ", ".join(other.name for other in _TABLE if other.increasing)
        raise ValueError(f"{name} is not an increasing attribute ({others}): {advice}")
    return attribute
