"""Each writer's files in a library other than the one that we read them with."""

import json

import fitsio
import numpy as np
import ome_types
import PIL.Image
import pytest
import SimpleITK
import tensorstore

from napari_maxtree.io import FORMATS, FileWarning, Image, read, write
from tests.io.helpers import position, ramp

VOLUME = Image(ramp(3, 5, 6), "ZYX", (2, 0.5, 0.25), ("mm",) * 3, (7, 8, 9))
SERIES = Image(ramp(2, 3, 5, 6), "TZYX", (30, *VOLUME.spacing), ("s", *VOLUME.units), (0, 7, 8, 9))


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.nii", "a.nii.gz"])
@pytest.mark.parametrize("image", [VOLUME, SERIES], ids=["volume", "series"])
def test_itk(tmp_path, name, image):
    write(tmp_path / name, image, recipe="{}")
    other = SimpleITK.ReadImage(tmp_path / name)
    values = SimpleITK.GetArrayFromImage(other)
    if other.GetNumberOfComponentsPerPixel() > 1:
        values = np.moveaxis(values, -1, 0)
    assert np.array_equal(values, image.data)
    assert (other.GetSpacing()[:3], other.GetOrigin()[:3]) == ((0.25, 0.5, 2), (9, 8, 7))
    assert read(tmp_path / name).geometry[:5] == image.geometry[:5]


@pytest.mark.parametrize("axes", ["TYX", "CYX", "ZCYX", "TCZYX", "TYXS", "PYX"])
def test_itk_opens_any_nrrd(tmp_path, axes):
    data = ramp(*({"T": 2, "Z": 4, "Y": 5, "X": 6}.get(a, 3) for a in axes), dtype="u1")
    write(tmp_path / "a.nrrd", Image(data, axes))
    values = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(tmp_path / "a.nrrd"))
    assert sorted(values.shape) == sorted(data.shape)
    assert values.sum() == data.sum()


def test_metaimage_by_its_text(tmp_path):
    write(tmp_path / "a.mha", VOLUME)
    text, _, voxels = (tmp_path / "a.mha").read_bytes().partition(b"ElementDataFile = LOCAL\n")
    fields = dict(line.split(" = ") for line in text.decode().splitlines())
    assert (fields["DimSize"], fields["ElementSpacing"], fields["Offset"]) == (
        "6 5 3",
        "0.25 0.5 2",
        "9 8 7",
    )
    assert (fields["ElementType"], voxels) == ("MET_USHORT", VOLUME.data.tobytes())


def test_mrc_and_fits_and_png(tmp_path):
    write(tmp_path / "a.mrc", VOLUME)
    other = SimpleITK.ReadImage(tmp_path / "a.mrc")
    assert np.array_equal(SimpleITK.GetArrayFromImage(other), VOLUME.data)
    assert other.GetSpacing() == pytest.approx((0.25e7, 0.5e7, 2e7))
    write(tmp_path / "a.fits.gz", VOLUME)
    values, header = fitsio.read(tmp_path / "a.fits.gz", header=True)
    assert np.array_equal(values, VOLUME.data)
    assert (header["CDELT3"], header["CRVAL1"], header["CUNIT1"]) == (2, 9, "mm")
    write(tmp_path / "a.png", VOLUME.data[0])
    assert np.array_equal(
        SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(tmp_path / "a.png")), VOLUME.data[0]
    )


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_tiff_in_pillow(tmp_path, name):
    write(tmp_path / name, SERIES)
    with PIL.Image.open(tmp_path / name) as picture:
        assert picture.n_frames == 6
        picture.seek(4)
        assert np.array_equal(picture, SERIES.data[1, 1])
        assert picture.tag_v2[282] == (40 if "ome" in name else 4)


def test_each_ome_plane_has_its_own_depth(tmp_path):
    write(tmp_path / "a.ome.tif", SERIES)
    with PIL.Image.open(tmp_path / "a.ome.tif") as picture:
        xml = picture.tag_v2[270].encode("latin-1")
    planes = ome_types.from_xml(xml).images[0].pixels.planes
    assert [(p.the_t, p.the_z, p.position_z, p.position_x) for p in planes] == [
        (t, z, 7 + 2 * z, 9) for t, z in np.ndindex(2, 3)
    ]


def test_zarr_in_tensorstore_and_back(tmp_path):
    write(tmp_path / "a.zarr", SERIES)
    (pyramid,) = json.loads((tmp_path / "a.zarr/.zattrs").read_text())["multiscales"]
    level = pyramid["datasets"][0]
    assert level["coordinateTransformations"][0]["scale"] == [30, 2, 0.5, 0.25]
    store = {"driver": "file", "path": str(tmp_path / "a.zarr" / level["path"])}
    other = tensorstore.open({"driver": "zarr", "kvstore": store}).result()
    assert np.array_equal(other, SERIES.data)
    for name in ("b.tif", "b.zarr"):
        write(tmp_path / name, other)
        assert np.array_equal(read(tmp_path / name).data, SERIES.data)


@pytest.mark.parametrize(
    "ending", [".ome.tif", *(f.extensions[0] for f in FORMATS if f.writable and f.name != "NumPy")]
)
@pytest.mark.parametrize("spacing", [(1, 1), (2, 2)])
def test_labels_stay_labels_and_their_results_do_not(tmp_path, ending, spacing):
    path = tmp_path / f"a{ending}"
    write(path, Image(ramp(5, 6), spacing=spacing, categories=True))
    image = read(path)
    assert image.categories
    write(path, image.with_data(image.data))
    assert not read(path).categories
    write(path, image.with_data(image.data), recipe='{"output": "labels"}')
    assert read(path).categories


def test_a_lost_shear_is_said(tmp_path):
    sheared = Image(ramp(5, 6), direction=[[1, 0.6], [0, 0.8]])
    with pytest.warns(FileWarning, match="shear"):
        write(tmp_path / "a.tif", sheared)
    write(tmp_path / "a.nrrd", sheared)
    place = SimpleITK.ReadImage(tmp_path / "a.nrrd").TransformIndexToPhysicalPoint((3, 2))
    assert place == pytest.approx(position(sheared, (2, 3)))
