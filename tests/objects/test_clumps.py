import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.measurements.labels import measure
from napari_maxtree.objects.clumps import clumps, dendrogram

astrodendro = pytest.importorskip("astrodendro")


def voxels(mask):
    return frozenset(np.flatnonzero(mask).tolist())


def sets_of(labels):
    return {voxels(labels == label) for label in range(1, labels.max() + 1)}


def random_case(seed):
    """Without equal values, whose order astrodendro leaves to its sort."""
    rng = np.random.default_rng(seed)
    shape = [(90,), (17, 19), (6, 7, 8)][seed % 3]
    image = ndimage.gaussian_filter(rng.normal(size=shape), rng.choice([0, 0.8]))
    image = (image / image.std()).astype(rng.choice(["f4", ">f8"]))
    settings = {
        "min_value": ["min", -5, -0.5, 0.3, float(image.flat[0])][seed % 5],
        "min_delta": [0, 0.3, 1.2, 4.5][seed % 4],
        "min_npix": int(rng.choice([0, 3, 12])),
    }
    if seed % 7 < 3:
        image[rng.random(shape) < 0.2] = np.nan
    if seed % 7 == 6:
        image = image.ravel().argsort().argsort().reshape(shape) - 40
        settings["min_delta"] *= 20
    return image, settings


@pytest.mark.parametrize("seed", range(40))
def test_structures_are_astrodendros(seed):
    image, settings = random_case(seed)
    theirs = astrodendro.Dendrogram.compute(image, **settings)
    assert sets_of(clumps(image, **settings)) == {voxels(s.get_mask()) for s in theirs.leaves}

    labels, parents = dendrogram(image, **settings)
    label_of = {s: labels[theirs.index_map == s.idx][0] for s in theirs} | {None: 0}
    assert sets_of(labels) == sets_of(theirs.index_map + 1)
    assert parents == {label_of[s]: label_of[s.parent] for s in theirs}


def test_leaves_of_a_real_cube(data_folder):
    image = mt.read(data_folder / "volumes/l1448_13co.fits")
    settings = {"min_value": 1.8, "min_delta": 0.3, "min_npix": 10}
    theirs = astrodendro.Dendrogram.compute(image.data, **settings)
    assert len(theirs.leaves) > 30
    assert sets_of(clumps(image, **settings)) == {voxels(s.get_mask()) for s in theirs.leaves}

    labels, parents = dendrogram(image, **settings)
    table = measure(labels, image, parents=parents, sky=0)
    for structure in theirs:
        row = labels[theirs.index_map == structure.idx][0] - 1
        assert table["flux"][row] == pytest.approx(structure.values().sum(), rel=1e-5)
        assert (table["structure"][row] == "leaf") == structure.is_leaf
        centre = np.average(structure.indices(), axis=1, weights=structure.values())
        assert [table[f"weighted_{a}"][row] for a in "zyx"] == pytest.approx(centre, rel=1e-5)


def test_a_stokes_axis_of_one_plane_is_no_obstacle():
    image = np.random.default_rng(0).random((1, 4, 5, 6))
    np.testing.assert_array_equal(clumps(image, 0.5)[0], clumps(image[0], 0.5))


def test_bad_settings_are_named():
    with pytest.raises(TypeError, match="min_value='mean'"):
        clumps(np.ones(3), min_value="mean")
    with pytest.raises(ValueError, match="min_delta is NaN"):
        clumps(np.ones(3), min_delta=np.nan)


def test_the_task_is_the_function_with_criteria_for_settings():
    rng = np.random.default_rng(0)
    cloud = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 5)
    image = rng.normal(size=cloud.shape) + 300 * (cloud - 0.04).clip(0)
    recipe = mt.suggest("clumps", image)
    assert [each.attribute for each in recipe.criteria] == ["level", "height", "area"]
    settings = [each.low for each in recipe.criteria]
    assert settings == pytest.approx([3, 2, 10], rel=0.2)
    leaves = recipe.run(image, ["labels", "table"])
    np.testing.assert_array_equal(leaves["labels"], clumps(image, *settings))
    np.testing.assert_allclose(leaves["table"]["flux"], leaves["table"]["sum"])

    table = recipe.changed(labels="dendrogram").run(image, ["table"])["table"]
    labels, parents = dendrogram(image, *settings)
    assert dict(zip(table["label"], table["parent"], strict=True)) == parents
    assert set(table["structure"]) == {"leaf", "branch", "trunk"}
    assert table["area"][table["parent"] == 0].sum() == np.count_nonzero(labels)


@pytest.mark.parametrize("beam", [0, 2])
def test_noise_has_no_clumps(beam):
    image = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(200, 200)), beam, mode="wrap"
    )
    with pytest.warns(mt.NothingFound, match="stands out from the noise"):
        assert not mt.suggest("clumps", image).run(image, ["labels"])["labels"].any()
