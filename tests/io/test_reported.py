"""Public files that are easy to misread."""

import numpy as np
import pytest
import SimpleITK

from napari_maxtree.io import read, write

MEMBER = "multi_image_node/TSeries-camp-005_Cycle00001_Ch2_000002.ome.tif"
# Axes, shape, the spacing of the last axes, and the number of images.
FILES = {
    "companion/multifile-Z3.ome.tiff": ("ZYX", (5, 24, 18), (1,), 1),
    "companion/multifile.companion.ome": ("ZYX", (5, 24, 18), (1,), 1),
    "multi_image_node": ("TCYX", (4, 2, 128, 128), (4.05296,), 3),
    MEMBER: ("TCYX", (4, 2, 128, 128), (4.05296,), 3),
    "shapes_lzw_planar.tif": ("YXS", (72, 128, 3), (1, 1, 1), 1),
    "house.tif": ("CYX", (2, 512, 512), (1,), 1),
    "shapes_tiled_multi.tif": ("QYXS", (3, 72, 128, 3), (1, 1), 1),
    "poppies.tif": ("YXS", (756, 1008, 3), (1, 1), 1),
    "sample_ovule.tiff": ("ZYX", (32, 128, 128), (0.235, 0.15, 0.15), 1),
    "multiseries.ome.tiff": ("CYX", (4, 5, 5), (0.65,), 6),
    "FEI-Helios-Ebeam-8bits.tif": ("YX", (471, 512), (3.3724,), 1),
    "pybdsf_mean_I.fits": ("ZCYX", (1, 1, 129, 129), (21.09,), 1),
    "dist_lookup.fits.gz": ("YX", (100, 100), (0.0503, 0.04985), 1),
    "EMD-3001.map": ("YXZ", (25, 43, 73), (0.3925, 0.44825, 0.45875), 1),
    "example_4d.nii.gz": ("TZYX", (3, 60, 96, 96), (2.5,), 1),
    "test2d_ascii.nrrd": ("YX", (9, 3), (2, 1.0458), 1),
    "test_rice_dither2_seed42.fits.fz": ("YX", (100, 100), (1,), 1),
    "5i55_tiny.ccp4": ("ZXY", (10, 6, 8), (0.4375,), 1),
    "EMD-3197.map.bz2": ("ZYX", (20, 20, 20), (11.4,), 1),
    "input.tif": ("ZYX", (10, 350, 350), (0.4, 0.4, 0.4), 1),
    "plate-01.zarr": ("YX", (1000, 1000), (1,), 4),
    "bf2raw_dataset_v5.ome.zarr": ("YX", (64, 64), (1,), 2),
    "mgh.mgz": ("ZYX", (37, 64, 64), (3.8, 3.4375, 3.4375), 1),
    "masonry.bmp": ("YXS", (256, 256, 3), (1,), 1),
    "cluster.nd2": ("TZCYX", (3, 10, 2, 31, 38), (0.5, 1, 0.1678, 0.1678), 1),
    "xz-example.lif": ("TCZX", (20, 2, 128, 128), (0.14028, 0.14028), 3),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_is_understood_and_its_output_opens_in_itk(data_folder, tmp_path, name):
    image = read(data_folder / "reported" / name, quiet=True)
    axes, shape, spacing, count = FILES[name]
    assert (image.axes, image.shape, len(image.series) or 1) == (axes, shape, count)
    assert image.spacing[-len(spacing) :] == pytest.approx(spacing, rel=1e-3)
    write(tmp_path / "a.nrrd", image)
    values = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(tmp_path / "a.nrrd"))
    assert values.sum(dtype=float) == pytest.approx(image.data.sum(dtype=float))


def test_nd2_equals_the_librarys_array(data_folder):
    import nd2

    path = data_folder / "reported/cluster.nd2"
    assert np.array_equal(read(path).data, nd2.imread(path))
    assert np.array_equal(read(path, lazy=True, chunks=(2, 4, 1, 9, 38)).data, nd2.imread(path))
