import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.safety import limits

FLAT, CUBE = np.zeros((3, 3), np.uint8), np.zeros((3, 3, 3), np.uint8)


@pytest.mark.parametrize(
    ("image", "options", "error", "message"),
    [
        (np.zeros(3, complex), {}, TypeError, "complex128.*float32"),
        (np.zeros(3, object), {}, TypeError, "object.*integer"),
        ("image.tif", {}, TypeError, "dtype"),
        (np.ma.masked_equal([1, 2], 1), {}, TypeError, "masked.*fill"),
        (np.zeros((0, 3)), {}, ValueError, r"empty \(shape \(0, 3\)\)"),
        (np.zeros((2,) * 4), {}, ValueError, "4 axes.*1, 2 or 3"),
        (np.float32(1), {}, ValueError, "0 axes"),
        (FLAT, {"connectivity": 4}, ValueError, "use connectivity=1"),
        (FLAT, {"connectivity": 8}, ValueError, "use connectivity=2"),
        (CUBE, {"connectivity": 6}, ValueError, "use connectivity=1"),
        (CUBE, {"connectivity": 18}, ValueError, "use connectivity=2"),
        (CUBE, {"connectivity": 26}, ValueError, "use connectivity=3"),
        (CUBE, {"connectivity": 8}, ValueError, "use connectivity=3"),
        (FLAT, {"connectivity": 3}, ValueError, r"1 \(4 neighbours\), 2 \(8 neighbours\)$"),
        (FLAT, {"kind": "bright"}, ValueError, "'bright'.*max, min"),
        (FLAT, {"algorithm": "fast"}, ValueError, "'fast'.*auto, flood, hybrid, union_find"),
        (FLAT, {"spacing": (1, 0)}, ValueError, "spacing.*above zero"),
        (FLAT, {"spacing": (1, np.nan)}, ValueError, "spacing.*finite"),
        (FLAT, {"spacing": (1, 1, 1)}, ValueError, "spacing.*2 axes"),
        (FLAT, {"workers": 0}, ValueError, "workers=0.*at least 1"),
        (FLAT, {"connectivity_mask": CUBE}, ValueError, r"mask has shape \(3, 3, 3\).*\(3, 3\)"),
        (FLAT, {"connectivity_mask": FLAT + 0.5}, ValueError, "mask.*float64.*uint8"),
        (FLAT, {"connectivity_mask": np.full((3, 3), -1, np.int8)}, ValueError, "cannot hold"),
        (
            np.broadcast_to(np.uint8(0), (2000,) * 3),
            {},
            MemoryError,
            "8,000,000,000.*filter_blocks",
        ),
    ],
)
def test_build_names_the_cause(image, options, error, message):
    with pytest.raises(error, match=message):
        mt.build(image, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tree: tree.filter("volume", 1), "'volume'.*area, physical_size"),
        (lambda tree: tree.filter("area", 1, rule="soft"), "'soft'.*direct, min, max"),
        (lambda tree: tree.filter("area", 5, 2), r"low \(5\) is above high \(2\)"),
        (lambda tree: tree.filter("area", np.nan), "low is NaN"),
        (lambda tree: tree.view("area", high=np.float32("nan")), "high is NaN"),
        (lambda tree: tree.filter([True, False]), "one value for each of the 1 nodes"),
        (lambda tree: tree.filter([True], 3), "takes no low"),
        (lambda tree: tree.filter("area", 1, out=np.zeros((3, 3))), "dtype uint8"),
        (lambda tree: tree.attribute("flatness"), "2D image has no flatness"),
        (lambda tree: tree.accumulate(CUBE, "sum"), r"shape \(3, 3, 3\)"),
        (lambda tree: tree.accumulate(FLAT, "mean"), "sum, min, max"),
        (lambda tree: tree.labels("area", which="all"), "outermost, innermost"),
        (lambda tree: tree.spectrum("area", 10), "edges"),
        (lambda tree: tree.spectrum(("area", "mean"), [[1, 2]]), "for each attribute"),
        (lambda tree: tree.extinction("mean"), "not an increasing"),
        (lambda tree: tree.most_prominent(0), "n=0"),
        (lambda _: mt.attribute_opening(FLAT, "non_compactness", 1), r"Tree\.filter"),
        (lambda _: mt.attribute_opening(FLAT, "mass", 1, algorithm="flood"), "algorithm='tree'"),
        (lambda _: mt.area_opening(FLAT, np.nan), "threshold is NaN"),
        (lambda _: mt.attribute_profile(FLAT, "area", [5, 2]), "rising"),
        (lambda _: mt.residue(FLAT, CUBE), "one shape"),
    ],
)
def test_calls_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(mt.build(FLAT))


def test_a_build_that_would_not_fit_is_refused_before_the_image_is_loaded(monkeypatch):
    class Unloadable:
        shape, dtype = (1000, 1000, 1000), np.dtype(np.uint8)

    monkeypatch.setattr(limits, "free_memory", lambda: 1 << 30)
    with pytest.raises(MemoryError, match=r"needs about [\d.]+ GiB, but 1 GiB is free: crop"):
        mt.build(Unloadable())
