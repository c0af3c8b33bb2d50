"""Files that hold several images, and images that are several files."""

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from napari.components import ViewerModel

from napari_maxtree.cli.info import show_files
from napari_maxtree.io import FileError, FileWarning, Image, describe, read, write
from napari_maxtree.io.layers import open_in, open_series, series_of
from tests.io.helpers import ramp, read_without_remark

FIRST, SECOND = ramp(5, 6), ramp(7, 8) + 1


def ome_tiff(folder):
    with tifffile.TiffWriter(folder / "a.ome.tif") as tiff:
        for name, data, size in (("near", FIRST, 1), ("far", SECOND, 3)):
            tiff.write(data, metadata={"Name": name, "PhysicalSizeY": 1, "PhysicalSizeX": size})
    return folder / "a.ome.tif", ("near", "far")


def extensions(folder):
    units = [fits.PrimaryHDU(), *(fits.ImageHDU(data, name="SCI") for data in (FIRST, SECOND))]
    units[2].header["CDELT1"] = 3
    units.insert(2, fits.BinTableHDU(np.zeros(2, [("a", "f4")])))
    fits.HDUList(units).writeto(folder / "a.fits")
    return folder / "a.fits", ("SCI,1", "SCI,2")


def zarr_of(folder, names, groups):
    for name, attributes in groups.items():
        zarr.open_group(folder / "a.zarr" / name, mode="a", zarr_format=2).attrs.update(attributes)
    for name, data, size in zip(names, (FIRST, SECOND), (1, 3), strict=True):
        write(folder / "new.zarr", Image(data, spacing=(1, size)))
        (folder / "new.zarr").rename(folder / "a.zarr" / name)
    return folder / "a.zarr", names


def plate(folder):
    well = {"well": {"images": [{"path": "0"}]}}
    groups = {"": {"plate": {"wells": [{"path": "A/1"}, {"path": "A/2"}]}}, "A": {}}
    return zarr_of(folder, ("A/1/0", "A/2/0"), groups | {"A/1": well, "A/2": well})


def collection(folder):
    return zarr_of(folder, ("0", "1"), {"": {"bioformats2raw.layout": 3}, "OME": {}})


def labelled(folder):
    write(folder / "a.zarr", FIRST)
    zarr.open_group(folder / "a.zarr/labels", mode="w", zarr_format=2).attrs["labels"] = ["cells"]
    write(folder / "new.zarr", Image(SECOND, spacing=(1, 3)))
    (folder / "new.zarr").rename(folder / "a.zarr/labels/cells")
    return folder / "a.zarr", ("image", "labels/cells")


@pytest.mark.parametrize("make", [ome_tiff, extensions, plate, collection, labelled])
def test_listed_announced_and_picked(tmp_path, capsys, make):
    path, names = make(tmp_path)
    with pytest.warns(FileWarning, match=f"2 images.*1: {names[1]}"):
        image = read(path)
    assert image.series == names
    assert np.array_equal(image.data, FIRST)
    for series in (1, "1", names[1].upper()):
        other = read_without_remark(path, series=series, lazy=series == 1)
        assert np.array_equal(other.data, SECOND)
        assert (other.spacing[1], other.categories) == (3, make is labelled)
    for series in (2, -1, "none"):
        with pytest.raises(FileError, match=f"no series.*0: {names[0]}"):
            describe(path, series=series)

    assert show_files([str(path)], "1") == 0
    assert f"1: {names[1]} (described above)" in capsys.readouterr().out
    viewer = ViewerModel()
    layer = open_series(viewer, open_in(viewer, path, 0), 1)
    assert series_of(layer.metadata) == (names, 1)
    assert np.array_equal(layer.data, SECOND)


def test_a_single_image_has_only_series_0(tmp_path):
    write(tmp_path / "a.nrrd", FIRST)
    assert read(tmp_path / "a.nrrd", series=0).series == ()
    with pytest.raises(FileError, match="no series 1"):
        read(tmp_path / "a.nrrd", series=1)


def test_replacing_a_zarr_loses_no_other_image(tmp_path):
    path, _ = labelled(tmp_path)
    write(path, FIRST + 1)
    assert np.array_equal(read(path, series=0).data, FIRST + 1)
    assert np.array_equal(zarr.open_group(path, mode="r")["labels/cells/0"], SECOND)
    path, _ = plate(tmp_path / "more")
    with pytest.raises(FileError, match="2 images, which would all be lost"):
        write(path, FIRST)
    assert np.array_equal(read(path, series=1).data, SECOND)


@pytest.mark.parametrize("master", ["all.companion.ome", "00.ome.tif", None])
def test_any_member_opens_the_whole_image(tmp_path, master):
    data = ramp(2, 3, 5, 6)

    def ome(uuid, body):
        space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<?xml version="1.0"?><OME xmlns="{space}" UUID="urn:uuid:{uuid}">{body}</OME>'

    images = ""
    for i in range(2):
        sizes = f'SizeX="6" SizeY="5" SizeZ="3" SizeC="1" SizeT="1" PhysicalSizeX="{i + 2}"'
        images += f'<Image ID="Image:{i}"><Pixels DimensionOrder="XYZCT" Type="uint16" {sizes}>'
        for z in range(3):
            uuid = f'<UUID FileName="{i}{z}.ome.tif">urn:uuid:{i}{z}</UUID>'
            images += f'<TiffData FirstZ="{z}" IFD="0">{uuid}</TiffData>'
        images += "</Pixels></Image>"
    for i, z in np.ndindex(2, 3):
        name = f"{i}{z}.ome.tif"
        body = images if master in (name, None) else f'<BinaryOnly MetadataFile="{master}"/>'
        tifffile.imwrite(
            tmp_path / name, data[i, z], description=ome(f"{i}{z}", body), metadata=None
        )
    if master == "all.companion.ome":
        (tmp_path / master).write_text(ome("all", images))

    for name, i in (("02.ome.tif", 0), ("11.ome.tif", 1), (master or "00.ome.tif", 0), ("", 0)):
        image = read(tmp_path / name, quiet=True, lazy=bool(i))
        assert (image.axes, image.spacing[2], len(image.series)) == ("ZYX", i + 2, 2)
        assert np.array_equal(image.data, data[i])
    assert np.array_equal(read(tmp_path, series=1, quiet=True).data, data[1])
    (tmp_path / "12.ome.tif").unlink()
    with pytest.raises(FileError, match="planes are missing"):
        read(tmp_path / "11.ome.tif")
    if master:
        (tmp_path / master).unlink()
        with pytest.warns(FileWarning, match=f"{master}, which is missing"):
            assert read(tmp_path / "11.ome.tif").shape == (5, 6)
