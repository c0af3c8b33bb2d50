"""The other spellings, packings and arrays in which the same voxels come."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import dask.array as da
import nibabel
import numpy as np
import PIL.Image
import pytest
import xarray
import zarr

from napari_maxtree.io import FORMATS, FileError, FileWarning, Image, read, write
from napari_maxtree.io.errors import lenient
from tests.io.helpers import position, ramp

DATA = ramp(3, 4, 5)
NHDR = "NRRD0005\ntype: uint16\ndimension: 3\nsizes: 5 4 3\n"


@pytest.mark.parametrize("ending", [e for f in FORMATS if f.writable for e in f.extensions])
def test_every_ending_in_mixed_case(tmp_path, ending):
    path = tmp_path / f"a{ending.title()}"
    write(path, DATA[0])
    assert [child.name for child in tmp_path.iterdir()] == [path.name]
    assert np.array_equal(read(path).data, DATA[0])
    assert read(path).data.dtype is np.dtype("u2")
    if ending.endswith((".gz", ".bz2")):
        assert path.read_bytes().startswith(b"BZh" if "bz2" in ending else b"\x1f\x8b")


@pytest.mark.parametrize("start", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "source",
    [
        "encoding: ASCII\n\n" + " ".join(map(str, DATA.ravel())),
        "encoding: raw\nendian: big\nbyte skip: 2\ndata file: LIST\nz07.raw\nz05.raw\nz03.raw\n",
        "encoding: raw\nendian: big\nbyte skip: -1\ndatafile: z%02d.raw 7 3 -2 2\n",
    ],
    ids=["text", "list", "pattern"],
)
def test_nrrd(tmp_path, start, newline, source):
    for number, plane in zip((7, 5, 3), DATA, strict=True):
        (tmp_path / f"z{number:02}.raw").write_bytes(b"??" + plane.astype(">u2").tobytes())
    (tmp_path / "a.nhdr").write_text(start + NHDR + source, "utf-8", newline=newline)
    image = read(tmp_path / "a.nhdr")
    np.testing.assert_array_equal(image.data, DATA, strict=True)
    write(tmp_path / "b.nrrd", image)
    (tmp_path / "z05.raw").unlink()
    assert np.array_equal(read(tmp_path / "b.nrrd").data, DATA)
    if "raw" in source:
        with pytest.raises(FileError, match=r"z05\.raw is missing"):
            read(tmp_path / "a.nhdr")


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nibabel.MGHImage, "a.mgz"),
        (nibabel.MGHImage, "a.mgh"),
        (nibabel.Nifti1Pair, "a.hdr"),
        (nibabel.Nifti1Pair, "a.img.gz"),
        (nibabel.AnalyzeImage, "a.img"),
    ],
)
def test_nibabels_other_formats(tmp_path, kind, name):
    affine = np.array([[-2, 0, 0, 9], [0, 0, 3, -4], [0, -1, 0, 7], [0, 0, 0, 1.0]])
    kind(DATA.T.astype("i2"), affine).to_filename(tmp_path / name)
    place = (nibabel.load(tmp_path / name).affine @ (4, 3, 2, 1))[:3] * (-1, -1, 1)
    path = (tmp_path / name).rename(tmp_path / ("a" + name[1:].title()))
    with pytest.warns(FileWarning, match="left") if kind is nibabel.AnalyzeImage else nullcontext():
        image = read(path)
    assert np.array_equal(image.data, DATA)
    assert position(image, (2, 3, 4)) == pytest.approx(place)
    with pytest.raises(FileError, match=r"only read; save as \.nii\.gz"):
        write(path, image)


def test_bmp(tmp_path):
    colours = ramp(4, 5, 3, dtype="u1")
    for data in (colours, colours[..., 0]):
        PIL.Image.fromarray(data).save(tmp_path / "a.bmp")
        np.testing.assert_array_equal(read(tmp_path / "a.bmp").data, data, strict=True)


def test_an_unknown_type_gets_advice(tmp_path):
    (tmp_path / "a.oib").write_text("voxels")
    with pytest.raises(FileError, match="convert it to OME-TIFF"):
        read(tmp_path / "a.oib")
    write(tmp_path / "a.tif", DATA)
    with pytest.raises(FileError, match=r"holds TIFF, so rename it to end in \.tif"):
        read((tmp_path / "a.tif").rename(tmp_path / "a.stk"))


def test_an_xarray_over_zarr_is_written_with_its_axes(tmp_path):
    labelled = xarray.DataArray(
        da.from_zarr(zarr.create_array(tmp_path / "a.zarr", data=DATA)), dims=("time", "y", "x")
    )
    for name, image in (("b.zarr", labelled), ("c.zarr", Image(labelled, "TYX"))):
        writer = threading.Thread(target=write, args=(tmp_path / name, image), daemon=True)
        writer.start()
        writer.join(60)
        assert read(tmp_path / name).axes == "TYX"
        assert np.array_equal(read(tmp_path / name).data, DATA)


def test_masked_voxels_are_written_as_no_data(tmp_path):
    write(tmp_path / "a.tif", np.ma.masked_less(DATA, 7))
    np.testing.assert_array_equal(read(tmp_path / "a.tif").data, np.where(DATA < 7, np.nan, DATA))


@pytest.mark.parametrize("name", ["a.tif", "a.npy", "a.zarr", "slices/0.tif"])
def test_a_lazy_array_refuses_a_replaced_file(tmp_path, name):
    (tmp_path / "slices").mkdir()
    path = tmp_path / name
    write(path, DATA)
    old = read(path.parent if "/" in name else path, lazy=True)
    write(path, read(path, lazy=True), recipe='{"a long recipe": "moves the voxels"}')
    assert np.array_equal(read(path).data, DATA)
    with pytest.raises(FileError, match="read it again"):
        old.data.compute()


def test_reading_on_threads_leaves_warnings_alone(tmp_path):
    paths = [tmp_path / name for name in ("a.fits", "a.mrc")]
    for path in paths:
        write(path, DATA)
        read(path)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(read, paths * 20))
        assert warnings.filters == before
        with pytest.warns(UserWarning) as caught, lenient():
            warnings.warn("untidy header", stacklevel=1)
            pool.submit(warnings.warn, "another thread's").result()
    assert [str(each.message) for each in caught] == ["another thread's"]
