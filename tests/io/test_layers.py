"""Through napari's manifest, layers and menus."""

from dataclasses import replace

import numpy as np
import pytest
from napari.components import ViewerModel
from npe2 import PluginManifest

from napari_maxtree.io import FORMATS, Image, read, write
from napari_maxtree.io.layers import get_reader, open_in, write_layer
from napari_maxtree.io.units import SPELLINGS

DATA = np.random.default_rng(2).integers(0, 999, (5, 6, 3), np.uint16)
IMAGE = Image(DATA, spacing=(2, 0.5, 0.25), units=("um",) * 3)


def saved(layer, path):
    write_layer(str(path), *layer.as_layer_data_tuple()[:2])
    return read(path)


def test_manifest_matches_the_format_table():
    contributions = PluginManifest.from_distribution("napari-maxtree").contributions
    writable = {e for entry in FORMATS if entry.writable for e in entry.extensions}
    assert [set(writer.filename_extensions) for writer in contributions.writers] == [writable] * 2
    claimed = tuple(pattern[1:] for pattern in contributions.readers[0].filename_patterns)
    left = {e for entry in FORMATS for e in entry.extensions if not e.endswith(claimed)}
    assert left == {".png", ".jpg", ".jpeg", ".bmp", ".npy"}


def test_takes_every_folder_that_it_can_read(tmp_path, plugins):
    import zarr

    zarr.create_array(tmp_path / "plain.zarr", data=DATA)
    zarr.open_group(tmp_path / "group.zarr", mode="w").create_array("a", data=DATA)
    write(tmp_path / "ome.zarr", IMAGE)
    (tmp_path / "pictures").mkdir()
    for z, plane in enumerate(DATA):
        write(tmp_path / "pictures" / f"{z}.png", plane)
    for name in ("pictures", "plain.zarr", "group.zarr", "ome.zarr"):
        (layer,) = ViewerModel().open(tmp_path / name, plugin="napari-maxtree")
        assert np.array_equal(layer.data, DATA)
    write(tmp_path / "a.png", DATA)
    (tmp_path / "empty").mkdir()
    assert get_reader(str(tmp_path / "a.png")) is get_reader(str(tmp_path / "empty")) is None
    assert open_in(ViewerModel(), tmp_path / "a.png").rgb


def test_files_opened_as_a_stack(tmp_path):
    paths = [str(tmp_path / f"{z}.tif") for z in range(len(DATA))]
    for path, plane in zip(paths, DATA, strict=True):
        write(path, plane)
    assert np.array_equal(get_reader(paths)(paths)[0][0], DATA)


def test_every_real_image_keeps_its_geometry_through_a_layer(data_folder):
    from napari_maxtree.io import split_name
    from napari_maxtree.io.layers import layer_image

    paths = [path for path in data_folder.glob("*/*") if split_name(path)[1]]
    assert paths
    for path in paths:
        layer = open_in(ViewerModel(), path)
        assert layer_image(*layer.as_layer_data_tuple()[:2]).as_read, path


def test_sagittal_result_overlays_its_source(tmp_path):
    import nibabel

    affine = np.array([[0, 0, -3, 9], [2, 0.1, 0, -4], [-0.2, 1, 0, 7], [0, 0, 0, 1]])
    nibabel.Nifti1Image(DATA.T, affine).to_filename(tmp_path / "a.nii")
    viewer = ViewerModel()
    source = open_in(viewer, tmp_path / "a.nii")
    assert (np.abs(np.diag(source.affine.linear_matrix)) > 0.99).all()
    labels = viewer.add_labels(
        (DATA > 500).astype(np.int32),
        scale=source.scale,
        affine=source.affine,
        units=source.units,
        metadata={**source.metadata, "maxtree_recipe": {"low": 3}},
    )
    assert saved(labels, tmp_path / "b.nii").recipe == '{"low": 3}'
    assert nibabel.load(tmp_path / "b.nii").affine == pytest.approx(affine)
    assert open_in(viewer, tmp_path / "b.nii").metadata["maxtree_recipe"] == {"low": 3}

    labels.scale = source.scale * (2, 1, 1)
    saved(labels, tmp_path / "b.nii")
    assert nibabel.load(tmp_path / "b.nii").affine == pytest.approx(affine * (1, 1, 2, 1))


def test_layer_from_no_file_is_saved_where_it_is_shown(tmp_path):
    options = {"scale": (3, 2, 1), "translate": (1, 2, 3), "rotate": 30, "shear": (0.1, 0, 0.2)}
    layer = ViewerModel().add_image(DATA, rgb=False, units=("nm",) * 3, **options)
    image = saved(layer, tmp_path / "a.nrrd")
    place = image.origin + image.orientation() @ np.multiply(image.spacing, (4, 5, 2))
    assert place == pytest.approx(layer.data_to_world((4, 5, 2)))
    assert image.units == ("nm",) * 3


def test_lazy_and_multiscale_layers_are_saved_in_full(tmp_path):
    class Lazy:
        shape, dtype, ndim, size = DATA.shape, DATA.dtype, DATA.ndim, DATA.size

        def __getitem__(self, key):
            return DATA[key]

        def __array__(self, dtype=None, copy=None):
            return DATA

    for data in (Lazy(), [DATA, DATA[::2, ::2, ::2]]):
        layer = ViewerModel().add_image(data, rgb=False)
        for name in ("a.tif", "a.zarr"):
            assert np.array_equal(saved(layer, tmp_path / name).data, DATA)


@pytest.mark.parametrize("unit", [*SPELLINGS, "stitches"])
def test_units_survive_a_layer(tmp_path, unit):
    write(tmp_path / "a.tif", replace(IMAGE, units=(unit,) * 3))
    layer = open_in(ViewerModel(), tmp_path / "a.tif")
    assert saved(layer, tmp_path / "b.nrrd").units == (unit,) * 3
