import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import regionprops_table

import napari_maxtree as mt
from napari_maxtree.measurements import measure_frame, regions
from napari_maxtree.measurements.labels import measure


def patches(rng, shape):
    """Sparse ids, most of them in several parts."""
    coarse = rng.choice([0, 0, 3, 4, 9, 70, 5000], [-(-n // 2) for n in shape])
    labels = np.kron(coarse, np.ones((2,) * len(shape), int))[tuple(map(slice, shape))]
    return np.where(rng.random(shape) < 0.1, 0, labels).astype(np.int32)


def assert_same(ours, theirs):
    assert list(ours) == list(theirs)
    for name in ours:
        np.testing.assert_array_equal(ours[name], theirs[name], err_msg=name)


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_regionprops(seed, monkeypatch):
    monkeypatch.setattr(regions, "SPAN", 64)
    rng = np.random.default_rng(seed)
    ndim = 2 + seed % 2
    shape, spacing = tuple(rng.integers(5, 14, ndim)), rng.uniform(0.2, 3, ndim)
    labels = patches(rng, shape)
    image = rng.normal(50, 20, shape).astype([np.float64, np.int64][seed // 2 % 2])
    table = measure(labels, image, spacing, workers=2)
    assert_same(table, measure(np.asfortranarray(labels), image, spacing, workers=1))
    wanted = ["label", "area", "num_pixels", "centroid", "bbox"]
    wanted += [f"intensity_{how}" for how in ("mean", "min", "max", "std")]
    theirs = regionprops_table(labels, image, wanted, spacing=spacing)
    pairs = {"label": "label", "area": "num_pixels", "physical_size": "area"}
    pairs |= {how: f"intensity_{how}" for how in ("mean", "min", "max", "std")}
    for axis, letter in enumerate("zyx"[-ndim:]):
        pairs |= {f"world_{letter}": f"centroid-{axis}", f"start_{letter}": f"bbox-{axis}"}
        pairs |= {f"stop_{letter}": f"bbox-{ndim + axis}"}
    for ours, name in pairs.items():
        np.testing.assert_allclose(table[ours], theirs[name], err_msg=ours)
    np.testing.assert_allclose(table["sum"], ndimage.sum_labels(image, labels, table["label"]))
    np.testing.assert_array_equal(table["level"], table["min"])
    np.testing.assert_array_equal(measure(labels, image, kind="min")["level"], table["max"])
    inner = np.pad(np.ones(np.subtract(shape, 2), bool), 1)
    np.testing.assert_array_equal(table["on_border"], np.isin(table["label"], labels[~inner]))
    if ndim == 2:
        expected = regionprops_table(labels, properties=["perimeter_crofton"])["perimeter_crofton"]
        np.testing.assert_allclose(measure(labels)["perimeter"], expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [(60,), (14, 15), (7, 8, 9)])
@pytest.mark.parametrize("kind", ["max", "min"])
def test_columns_equal_the_attributes_of_the_same_name(shape, kind):
    image = np.random.default_rng(1).integers(0, 40, shape)
    spacing = (2, 0.5, 0.7)[: len(shape)]
    tree = mt.build(image, kind=kind, spacing=spacing)
    labels = tree.node_labels("area", 2, 30)
    nodes = np.flatnonzero(labels != labels[tree.parent])
    nodes = nodes[np.argsort(labels[nodes])]
    table = measure(tree.paint(labels), image, spacing, kind=kind, attributes=["sparseness"])
    if "surface" in table:
        table["perimeter"] = table["surface"]
    shared = set(table) & set(mt.ATTRIBUTES)
    assert len(nodes) > 3
    assert len(shared) == (8 if len(shape) == 1 else 11)
    for name in shared:
        # A tree counts a cut where a ragged object meets itself at a corner only.
        close = 0.05 if name in ("perimeter", "roundness") else 1e-9
        np.testing.assert_allclose(table[name], tree.attribute(name)[nodes], close, err_msg=name)


def test_ids_may_be_huge_negative_floats_or_a_mask():
    image = np.arange(4.0)
    huge = measure(np.array([2**64 - 1, 0, 2**53 + 1, 2**64 - 1], np.uint64), image)
    assert (huge["label"].tolist(), huge["sum"].tolist()) == ([2**53 + 1, 2**64 - 1], [2, 3])
    assert measure(np.array([5, -2, 0, 5]), image)["label"].tolist() == [-2, 5]
    assert measure(np.array([5, np.nan, 0, 2], ">f4"), image)["label"].tolist() == [2, 5]
    assert measure(image > 1, image)["sum"].tolist() == [5]


def test_large_integers_neither_wrap_nor_lose_their_spread():
    ones = np.ones(3, int)
    table = measure(ones, np.full(3, 2**62), intensity={"near": 2**62 + np.array([1, 2, 3])})
    assert (table["sum"][0], table["mean"][0], table["std"][0]) == (3.0 * 2**62, 2.0**62, 0)
    assert (table["min_near"].item(), table["max_near"].item()) == (2**62 + 1, 2**62 + 3)
    assert table["std_near"][0] == pytest.approx(np.std([1, 2, 3]))
    assert measure(ones[:2], np.array([-(2**63), 2**63 - 1]))["std"][0] == pytest.approx(2.0**63)


def test_nan_and_masked_values_are_skipped():
    labels, image = np.array([1, 1, 1, 2]), np.array([np.nan, 2, 4, np.nan])
    for given in (image, np.ma.array([9.0, 2, 4, 9], mask=np.isnan(image))):
        table = measure(labels, given)
        assert table["area"].tolist() == [3, 1]
        for name, value in {"mean": 3, "sum": 6, "min": 2, "max": 4, "std": 1}.items():
            np.testing.assert_array_equal(table[name], [value, np.nan])


def test_no_objects_give_the_same_columns():
    image = mt.Image(np.ones((2, 4, 4)), "TYX")
    empty, full = measure(np.zeros((2, 4, 4), int), image), measure(np.eye(4, dtype=int), image)
    assert {n: (c.size, c.dtype) for n, c in empty.items()} == {
        n: (0, c.dtype) for n, c in full.items()
    }


def test_world_coordinates_are_those_of_itk(tmp_path):
    itk = pytest.importorskip("SimpleITK")
    labels = patches(np.random.default_rng(0), (5, 6, 7))
    stored = itk.GetImageFromArray(labels)
    stored.SetSpacing((0.5, 0.7, 2))
    stored.SetOrigin((10, -20, 30))
    stored.SetDirection(itk.VersorTransform((1, 2, 3), 0.7).GetMatrix())
    itk.WriteImage(stored, tmp_path / "a.mha")
    theirs = itk.LabelShapeStatisticsImageFilter()
    theirs.Execute(stored)
    image = mt.read(tmp_path / "a.mha")
    table = measure(image)
    ours = np.transpose([table[f"world_{letter}"] for letter in "xyz"])
    np.testing.assert_allclose(ours, [theirs.GetCentroid(int(n)) for n in table["label"]])

    plane = measure_frame(labels[3], None, image=image, place={0: 3})
    index = (plane["centroid_x"][0], plane["centroid_y"][0], 3)
    expected = stored.TransformContinuousIndexToPhysicalPoint(index)
    np.testing.assert_allclose([plane[f"world_{letter}"][0] for letter in "xyz"], expected)


@pytest.mark.parametrize(
    ("spacing", "units", "given", "expected"),
    [
        ((), (), None, (1, "px^2", 1, "px")),
        ((), (), 3, (9, "", 3, "")),
        ((2, 500), ("um", "nm"), None, (1e6, "nm^2", 2000, "nm")),
        ((2, 2), ("um", "um"), (3, 3), (9, "um^2", 3, "um")),
        ((2, 5), ("km/s", "arcsec"), None, (1, "px^2", 2, "km/s, arcsec")),
    ],
)
def test_sizes_come_with_their_unit(spacing, units, given, expected):
    labels = np.array([[0, 0], [1, 0]])
    table = measure(labels, mt.Image(labels, "YX", spacing, units), given)
    names = ("physical_size", "size_unit", "world_y", "world_unit")
    assert tuple(table[name].item() for name in names) == expected


def test_time_and_channels_are_measured_frame_by_frame():
    rng = np.random.default_rng(2)
    data, labels = rng.random((2, 4, 3, 6, 7)), patches(rng, (2, 4, 6, 7))
    image = mt.Image(
        data, "TZCYX", (30, 2, 1, 1, 1), ("s", "um", None, "um", "um"), (5, 0, 0, 0, 0)
    )
    table = measure(labels, image, intensity={"still": data[0, :, 1]})
    assert_same(table, measure(labels[:, :, None], image, intensity={"still": data[0, :, 1]}))
    for time, channel in np.ndindex(2, 3):
        rows = (table["time"] == 5 + 30 * time) & (table["channel"] == channel)
        alone = measure(
            labels[time], data[time, :, channel], (2, 1, 1), intensity={"still": data[0, :, 1]}
        )
        for name in ("label", "mean", "surface", "world_z", "sum_still"):
            np.testing.assert_array_equal(table[name][rows], alone[name])
        assert (set(table["axis_0"][rows]), set(table["axis_2"][rows])) == ({time}, {channel})
    assert set(table["time_unit"]) == {"s"}


def test_colour_gives_one_row_for_each_object():
    colour = np.broadcast_to(np.array([200.0, 100, 0]), (2, 2, 3))
    table = measure(np.eye(2, dtype=int), mt.Image(colour, "YXS"))
    assert table["mean"] == pytest.approx([0.2126 * 200 + 0.7152 * 100])
    assert [table[f"mean_{name}"].item() for name in ("red", "green", "blue")] == [200, 100, 0]


def test_an_object_is_measured_with_all_that_it_holds():
    rng = np.random.default_rng(3)
    labels, image = patches(rng, (12, 13)), rng.random((12, 13))
    table = measure(labels, image, parents={3: 70, 5000: 70, 4: 3})
    assert table["parent"].tolist() == [70, 3, 0, 0, 70]
    assert table["structure"].tolist() == ["branch", "leaf", "leaf", "trunk", "leaf"]
    for row, held in enumerate([[3, 4], [4], [9], [70, 3, 4, 5000], [5000]]):
        alone = measure(np.isin(labels, held), image)
        for name in ("area", "centroid_x", "stop_y", "perimeter", "std", "elongation"):
            assert table[name][row] == pytest.approx(alone[name][0]), name


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"labels": np.full((2, 2), 0.5)}, "whole numbers, but one is 0.5"),
        ({"labels": np.ones((2,) * 4, int)}, "4 axes: say which are time and channel"),
        ({"image": np.ones((2, 3))}, r"image has shape \(2, 3\)"),
        ({"intensity": {"red": np.ones(2)}}, r"image 'red' has shape \(2,\)"),
        ({"intensity": np.ones((2, 2))}, "by name"),
        ({"spacing": (1, 2, 3)}, "each of the 2 axes"),
        ({"kind": "dark"}, "unknown kind"),
        ({"attributes": ["height"]}, "unknown attribute of shape"),
        ({"parents": {1: 2}}, "parent 2, which is not in the labels"),
        ({"parents": {1: 1}}, "loop"),
        ({"image": np.ones((2, 2)), "sky": "auto"}, "unknown sky"),
        ({"image": np.ones((2, 2)), "sky": np.nan}, "sky is NaN"),
        ({"image": np.ones((2, 2)), "sky": np.ones(3)}, r"sky has shape \(3,\)"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        measure(**{"labels": np.ones((2, 2), int)} | arguments)
