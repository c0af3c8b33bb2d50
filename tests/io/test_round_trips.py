"""Generated images through every writable format."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import tifffile

from napari_maxtree.io import FileError, Image, describe, read, write
from tests.io.helpers import ramp

VOLUMES = [
    ".tif",
    ".ome.tif",
    ".nrrd",
    ".nhdr",
    ".nii.gz",
    ".mha",
    ".mhd",
    ".mrc",
    ".fits",
    ".zarr",
]
DTYPES = ["?", "u1", "i1", "u2", ">i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
WIDENED = {".tif": "", ".npy": "", ".zarr": "", ".ome.tif": "? f2", ".mrc": "? u1"}
REFUSED = {".ome.tif": "u8 i8", ".mrc": "u4 i4 u8 i8 f8"}


def extremes(dtype):
    data = ramp(3, 4, 5, dtype=dtype)
    if data.dtype.kind in "ui":
        data.flat[:3] = np.iinfo(dtype).min, np.iinfo(dtype).max, np.iinfo(dtype).max - 1
    elif data.dtype.kind == "f":
        data.flat[:3] = np.nan, np.finfo(dtype).max, -np.inf
    return data


@pytest.mark.parametrize("extension", [*VOLUMES, ".npy"])
@pytest.mark.parametrize("dtype", DTYPES)
def test_dtype_is_kept_widened_or_refused(tmp_path, extension, dtype):
    path, data = tmp_path / f"a{extension}", extremes(dtype)[:, ::-1]
    data.flags.writeable = False
    image = Image(data, spacing=(2, 0.5, 0.25), units=("um",) * 3)
    if dtype in REFUSED.get(extension, "").split():
        with pytest.raises(FileError, match="would change"):
            write(path, image)
        assert not list(tmp_path.iterdir())
        return
    write(path, image)
    again = read(path)
    np.testing.assert_array_equal(again.data, data)
    assert again.dtype == describe(path).dtype
    assert (again.dtype.name == data.dtype.name) != (
        dtype in WIDENED.get(extension, "? f2").split()
    )


@pytest.mark.parametrize("extension", VOLUMES)
@pytest.mark.parametrize("shape", [(5, 6), (4, 5, 3), (1, 5, 6), (4, 4, 1), (2, 3, 4, 5)], ids=str)
def test_geometry_and_recipe(tmp_path, extension, shape):
    n, path = min(len(shape), 3), tmp_path / f"a{extension}"
    outer = len(shape) - n
    spacing, origin = (2.0, 0.3, 0.125)[-n:], (4.0, -6.0, 1.5)[-n:]
    image = Image(
        ramp(*shape),
        "TZYX"[-len(shape) :],
        (1,) * outer + spacing,
        (None,) * outer + ("micron",) * n,
        (0,) * outer + origin,
    )
    recipe = {"name": "λ ≥ 5 & 'a'=<b>: \"c\"", "list": list(range(60))}
    write(path, image, recipe=json.dumps(recipe, indent=2, ensure_ascii=False))
    again = read(path)
    per_micron = {"um": 1, "mm": 1e-3, "angstrom": 1e4}[again.units[-1]]
    assert np.array_equal(again.data, image.data)
    assert again.axes[outer:] == image.axes[outer:]
    assert np.divide(again.spacing[-n:], per_micron) == pytest.approx(spacing)
    assert np.divide(again.origin[-n:], per_micron) == pytest.approx(origin)
    assert json.loads(again.recipe) == recipe

    # A new voxel size wins over the header that came with the image.
    write(path, replace(again, spacing=tuple(np.multiply(again.spacing, 2))))
    assert read(path).spacing[-n:] == pytest.approx(np.multiply(again.spacing[-n:], 2))


@pytest.mark.parametrize("extension", [".tif", ".ome.tif", ".nrrd", ".nii", ".mha", ".zarr"])
@pytest.mark.parametrize("axes", ["TYX", "CYX", "ZCYX", "CZYX", "TZCYX", "YXS", "ZYXS", "YXC"])
def test_each_axis_keeps_its_meaning(tmp_path, extension, axes):
    sizes = {"T": 2, "C": 3, "S": 3, "Z": 4, "Y": 5, "X": 6}
    data = ramp(*(sizes[a] for a in axes), dtype="u1")
    spacing = [{"Z": 3, "Y": 2, "X": 0.5, "T": 10}.get(a, 1) for a in axes]
    write(tmp_path / f"a{extension}", Image(data, axes, spacing))
    again = read(tmp_path / f"a{extension}")
    found = [a for a, n in zip(again.axes, again.shape, strict=True) if n > 1]
    order = [found.index(a if a in found else {"S": "C", "C": "S"}[a]) for a in axes]
    assert np.array_equal(again.data.squeeze().transpose(order), data)
    assert np.array(again.spacing)[np.array(again.shape) > 1][order] == pytest.approx(spacing)


@pytest.mark.parametrize("extension", [*VOLUMES, ".npy", ".fits.gz", ".map.gz", ".btf"])
@pytest.mark.parametrize("shape", [(7,), (1, 1), (4, 5, 3), (2, 3, 4, 5)], ids=str)
def test_bare_arrays(tmp_path, extension, shape):
    write(tmp_path / f"a{extension}", ramp(*shape))
    again = read(tmp_path / f"a{extension}")
    assert np.array_equal(again.data.squeeze(), ramp(*shape).squeeze())
    assert set(again.spacing) == {1}
    assert "S" not in again.axes


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("shape", [(5, 6), (5, 6, 3), (5, 6, 4)], ids=str)
def test_png(tmp_path, shape, dtype):
    import imagecodecs

    path, data = tmp_path / "a.PNG", np.iinfo(dtype).max - ramp(*shape, dtype=dtype)
    write(path, data)
    assert np.array_equal(imagecodecs.png_decode(path.read_bytes()), data)
    np.testing.assert_array_equal(read(path).data, data, strict=True)


def test_png_takes_labels_that_fit_and_never_clips(tmp_path):
    path, labels = tmp_path / "a.png", ramp(5, 6, dtype="i4") * 100
    write(path, Image(labels, spacing=(2, 3)), recipe="{}")
    for bad in (labels - 1, labels * 100, labels / 3, ramp(2, 5, 6)):
        with pytest.raises(FileError, match="save as TIFF"):
            write(path, bad)
    again = read(path)
    assert np.array_equal(again.data, labels)
    assert (again.spacing, again.recipe) == ((2, 3), "{}")


def test_scaled_values_off_the_grid_are_saved_as_floats(tmp_path):
    import nibabel

    nifti = nibabel.Nifti1Image(ramp(3, 4, 5), np.eye(4))
    nifti.header.set_slope_inter(0.5, 10)
    nifti.to_filename(tmp_path / "a.nii")
    image = read(tmp_path / "a.nii")
    for shift, stored in ((0.5, "u2"), (0.1, "f8"), (-20, "f8")):
        write(tmp_path / "b.nii", image.with_data(image.data + shift))
        saved = nibabel.load(tmp_path / "b.nii")
        assert saved.get_data_dtype() == stored
        assert np.array_equal(saved.get_fdata(), ramp(3, 4, 5) * 0.5 + 10 + shift)


def test_fits_extension_with_blanks(tmp_path):
    from astropy.io import fits

    unit = fits.ImageHDU(ramp(4, 5, dtype="i2"))
    unit.header.update(BSCALE=0.1, BZERO=3.0, BLANK=7)
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(tmp_path / "a.fits")
    image = read(tmp_path / "a.fits")
    assert np.flatnonzero(np.isnan(image.data)) == [7]
    write(tmp_path / "b.fits", image)
    assert fits.getheader(tmp_path / "b.fits")["BITPIX"] == 16
    np.testing.assert_array_equal(fits.getdata(tmp_path / "b.fits"), image.data)


def test_nrrd_in_ras_with_accents(tmp_path):
    (tmp_path / "é.raw").write_bytes(ramp(2, 3, 4, dtype="u1").tobytes())
    (tmp_path / "é.nhdr").write_text(
        "NRRD0005\ntype: uint8\ndimension: 3\nsizes: 4 3 2\nencoding: raw\nspace: RAS\n"
        'space directions: (2,0,0) (0,3,0) (0,0,4)\nspace units: "µm" "µm" "µm"\n'
        "space origin: (1,2,3)\ndata file: é.raw\n",
        encoding="utf-8",
    )
    image = read(tmp_path / "é.nhdr")
    assert (image.spacing, image.units, image.origin) == ((4, 3, 2), ("um",) * 3, (3, -2, -1))
    assert np.array_equal(image.direction, np.diag([1, -1, -1]))
    write(tmp_path / "b.nrrd", image)
    assert read(tmp_path / "b.nrrd").geometry == image.geometry


def test_tiff_written_plane_by_plane_is_one_stack(tmp_path):
    for plane in ramp(3, 5, 6):
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    for lazy in (False, True):
        assert np.array_equal(np.asarray(read(tmp_path / "a.tif", lazy=lazy).data), ramp(3, 5, 6))


@pytest.mark.parametrize("extension", [".tif", ".PNG"])
def test_folder_in_natural_order(tmp_path, extension):
    data = ramp(12, 5, 6)
    for z, plane in enumerate(data):
        write(tmp_path / f"z{z}{extension}", Image(plane, spacing=(0.5, 0.5), units=("um", "um")))
    (tmp_path / f"._z0{extension}").write_text("left by macOS")
    (tmp_path / "notes.txt").write_text("not a slice")
    image = read(tmp_path)
    assert np.array_equal(image.data, data)
    assert (image.axes, image.spacing) == ("ZYX", (1, 0.5, 0.5))
    assert np.array_equal(read(tmp_path, lazy=True).data[10, 1:].compute(), data[10, 1:])
    write(tmp_path / f"z7{extension}", ramp(5, 7))
    with pytest.raises(FileError, match=r"z7.*first slice"):
        read(tmp_path)


def test_with_data_checks_the_shape():
    image = Image(ramp(2, 4, 5, 3), "TYXS", (9, 2, 3, 1), recipe="{}")
    grey = image.with_data(ramp(2, 4, 5, dtype="f4"))
    assert (grey.axes, grey.spacing, grey.recipe) == ("TYX", (9, 2, 3), None)
    assert image.with_data(ramp(4, 5), "YX").spacing == (2, 3)
    with pytest.raises(ValueError, match="does not fit"):
        image.with_data(ramp(2, 5, 4))


def test_imports_no_viewer_or_file_library():
    code = "import sys, napari_maxtree.io.layers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = "napari qtpy tifffile nrrd nibabel SimpleITK mrcfile astropy zarr PIL dask"
    assert not set(heavy.split()) & set(loaded)
