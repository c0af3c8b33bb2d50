"""The tutorial's five jobs on real images, each in at most ten actions after opening the file."""

import shutil

import numpy as np
import pytest
import SimpleITK
import tifffile
import trimesh
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS

import napari_maxtree as mt
from tests.widgets.user import read_table


@pytest.fixture(autouse=True)
def few_actions(user):
    yield
    assert user.actions <= 10


def test_count_nuclei_in_3d_and_correct_one(user, data_folder, tmp_path):
    folder = data_folder / "truth/nuclei3d_ovule"
    truth, layer = (
        tifffile.imread(folder / "truth/1135.tif"),
        user.open_file(folder / "images/1135.tif"),
    )
    user.choose("task", "count")
    found, labels = user.count, user.outlines.data
    assert found == pytest.approx(np.unique(truth).size - 1, rel=0.25)
    plane = user.viewer.dims.current_step[0]
    wrong = np.bincount(labels[plane].ravel())[1:].argmax() + 1
    user.click_image(*np.median(np.argwhere(labels[plane] == wrong), axis=0) * layer.scale[1:])
    user.click("remove_object")
    user.with_file("save_table", tmp_path / "nuclei.csv")
    table = read_table(tmp_path / "nuclei.csv")
    assert len(table) == user.count == found - 1
    assert {*table["size_unit"]} <= {"um3", "um^3", "µm³", "um³"}
    true_sizes = np.unique(truth[truth > 0], return_counts=True)[1] * layer.scale.prod()
    assert table["physical_size"].median() == pytest.approx(np.median(true_sizes), rel=0.3)


def test_an_aortas_mask_volume_and_surface(user, data_folder, tmp_path):
    path = data_folder / "volumes/aorta.mha"
    user.open_file(path)
    user.choose("task", "vessels")
    user.with_file("save_mask", tmp_path / "mask.mha")
    source, mask = (SimpleITK.ReadImage(each) for each in (path, tmp_path / "mask.mha"))
    for fact in ("GetOrigin", "GetSpacing", "GetDirection"):
        np.testing.assert_allclose(getattr(mask, fact)(), getattr(source, fact)())
    voxels = np.argwhere(SimpleITK.GetArrayFromImage(mask))
    volume = len(voxels) * np.prod(mask.GetSpacing())
    assert volume == pytest.approx(74_000, rel=0.2) and f"{volume:,.0f} mm³" in user.read("notice")
    assert user.read("status").startswith(f"Mask: {volume:,.0f} mm³\n")
    user.with_file("save_surface", tmp_path / "aorta.stl")
    mesh = trimesh.load(tmp_path / "aorta.stl")
    assert mesh.volume == pytest.approx(volume, rel=0.06)
    centre = mask.TransformContinuousIndexToPhysicalPoint(voxels.mean(axis=0)[::-1].tolist())
    np.testing.assert_allclose(mesh.center_mass, centre, atol=1.5)
    user.click("add_surface")
    surface = user.viewer.layers[-1]
    corners = [surface.data_to_world(each(surface.vertices, axis=0)) for each in (np.min, np.max)]
    np.testing.assert_allclose(np.sort(corners, axis=0)[:, ::-1], mesh.bounds, atol=0.01)


def test_puncta_in_one_channel_of_a_folder(user, data_folder, tmp_path):
    spots = mt.read(data_folder / "truth/spots/images/tfrc.png").data
    ramp = np.broadcast_to(np.linspace(0, 200, spots.shape[1]), spots.shape).astype(spots.dtype)
    mt.write(tmp_path / "a.tif", mt.Image(np.stack([ramp, spots]), "CYX"))
    shutil.copy(tmp_path / "a.tif", tmp_path / "b.tif")
    user.open_file(tmp_path / "a.tif")
    user.choose("channel", 1)
    user.choose("task", "spots")
    assert user.count == pytest.approx(268, rel=0.1)
    user.choose("measured", "channel 0")
    user.with_file("run_folder", tmp_path)
    table = read_table(tmp_path / "maxtree_results/all_files.csv")
    assert table.groupby("file").size().tolist() == [user.count] * 2
    expected = table["centroid_x"] * 200 / (spots.shape[1] - 1)
    np.testing.assert_allclose(table["mean_channel_0"], expected, atol=1.01)


def test_a_catalogue_of_a_radio_map(user, data_folder, tmp_path):
    path = data_folder / "images/gc_bolocam_gps.fits"
    user.open_file(path)
    user.choose("task", "sources")
    user.with_file("save_table", tmp_path / "sources.fits")
    table, (data, header) = Table.read(tmp_path / "sources.fits"), fits.getdata(path, header=True)
    assert len(table) == user.count > 50
    row, column = np.unravel_index(np.nanargmax(data), data.shape)
    peak, brightest = WCS(header).pixel_to_world(column, row).icrs, table[table["peak"].argmax()]
    assert (brightest["ra"], brightest["dec"]) == pytest.approx(
        (peak.ra.deg, peak.dec.deg), abs=0.02
    )
    assert brightest["flux"] > brightest["peak"] > 0
    user.click_image(*user.explorer.layer.data_to_world((row, column)))  # north is up
    assert user.state.objects.label == brightest["label"]


def test_the_cells_of_a_tissue(user, data_folder, tmp_path):
    user.open_file(data_folder / "images/maize_clsm.tif")
    user.choose("task", "cells")
    user.with_file("save_labels", tmp_path / "cells.tif")
    labels = tifffile.imread(tmp_path / "cells.tif")
    areas = np.bincount(labels.ravel())[1:]
    assert areas.size == user.count and areas.sum() > 0.9 * labels.size
    assert 5 * np.median(areas) < areas.max() < 0.05 * labels.size
