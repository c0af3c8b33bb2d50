"""Colours and sizes as the many makers of TIFF mean them."""

import numpy as np
import PIL.Image
import pytest
import tifffile

from napari_maxtree.io import FileWarning, Image, read, write
from tests.io.helpers import ramp, read_without_remark

PER_CM = {"resolution": (1e4 / 0.15, 1e4 / 0.15), "resolutionunit": "CENTIMETER"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def stack(path, description, **options):
    data = ramp(5, 6, 7)
    tifffile.imwrite(path, data, description=description, metadata=None, **options)
    return path


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("pages", [(), (2,)])
@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize(
    ("samples", "kind"), [(3, "rgb"), (2, "minisblack"), (3, "minisblack"), (7, "minisblack")]
)
def test_samples_are_colour_or_channels(path, samples, kind, planar, pages, compression):
    last = ramp(*pages, 5, 6, samples, dtype="u1")
    first = np.moveaxis(last, -1, -3)
    options = {"photometric": kind, "planarconfig": planar, "compression": compression}
    tifffile.imwrite(path, last if planar == "contig" else first, metadata=None, **options)
    image, expected = read_without_remark(path), last if kind == "rgb" else first
    assert image.axes == "Q" * len(pages) + ("YXS" if kind == "rgb" else "CYX")
    assert np.array_equal(image.data, expected)
    chunks = (*pages, 2, 3, 3) if kind == "rgb" else (*pages, 1, 2, 3)
    lazy = read(path, lazy=True, chunks=chunks).data
    assert lazy.chunksize == chunks
    assert np.array_equal(lazy, expected)
    write(path, image)
    assert read(path).axes == image.axes
    assert np.array_equal(read(path).data, expected)


def test_grey_and_alpha_in_png(tmp_path):
    data = ramp(5, 6, 2, dtype="u1")
    PIL.Image.fromarray(data).save(tmp_path / "a.png")
    image = read(tmp_path / "a.png")
    assert image.axes == "CYX"
    write(tmp_path / "b.png", image)
    assert np.array_equal(PIL.Image.open(tmp_path / "b.png"), data)


def test_a_palette_gives_brightness_unless_it_is_only_a_look(path):
    indices = ramp(9, 30, dtype="u1")
    shuffled = np.random.default_rng(0).integers(0, 256, (3, 256), np.uint16) * 257
    tifffile.imwrite(path, indices, colormap=shuffled)
    with pytest.warns(FileWarning, match="palette"):
        image = read(path)
    with PIL.Image.open(path) as picture:
        assert np.array_equal(image.data, picture.convert("RGB"))
    assert np.array_equal(read(path, lazy=True, chunks=(4, 9, 3), quiet=True).data, image.data)
    for options in ({"colormap": np.sort(shuffled)}, {"colormap": shuffled, "imagej": True}):
        tifffile.imwrite(path, indices, **options)
        assert np.array_equal(read_without_remark(path).data, indices)


@pytest.mark.parametrize("dtype", ["u1", "?"])
def test_min_is_white_looks_the_same_in_and_out(path, dtype):
    options = {"photometric": "miniswhite", "metadata": None, "software": "scanner"}
    tifffile.imwrite(path, ramp(8, 8, dtype=dtype), **options)
    with PIL.Image.open(path) as picture:
        look = np.array(picture)
    with pytest.warns(FileWarning, match="inverted"):
        image = read(path)
    assert np.array_equal(image.data, look)
    assert np.array_equal(read(path, lazy=True, quiet=True).data, look)
    write(path, image)
    with PIL.Image.open(path) as picture:
        assert np.array_equal(picture, look)
    assert np.array_equal(read(path, quiet=True).data, look)


def test_masks_and_imagej_values_are_not_inverted(path):
    mask = ramp(5, 6) > 9
    tifffile.imwrite(path, mask)
    assert np.array_equal(read_without_remark(path).data, mask)
    data = ramp(5, 6, dtype="u1")
    options = {"photometric": "miniswhite", "metadata": None}
    tifffile.imwrite(path, data, description="ImageJ=1.54\n", **options)
    with pytest.warns(FileWarning, match="values are kept"):
        write(path, read(path))
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages.first.photometric == 0
    assert np.array_equal(read(path, quiet=True).data, data)


def test_scifio(path):
    fields = "axes=X,Y,Z\nscales=0.15,0.15,0.235\nunits=micrometer,micrometer,micrometer"
    stack(path, f"SCIFIO=0.43.3\n{fields}\nimages=5\nslices=5\nunit=micrometer", **PER_CM)
    for _ in range(2):
        image = read_without_remark(path)
        assert (image.spacing, image.units) == (pytest.approx((0.235, 0.15, 0.15)), ("um",) * 3)
        write(path, image)


@pytest.mark.parametrize(("unit", "size"), [("micron", 0.15), ("nm", 150), ("cm", 1.5e-5)])
def test_tags_per_centimetre_beside_an_imagej_unit(path, unit, size):
    stack(path, f"ImageJ=1.51\nimages=5\nslices=5\nunit={unit}\nspacing=2", **PER_CM)
    assert read(path).spacing == pytest.approx((2, size, size))


def test_ome_xml_counts_whatever_the_series_is_called(path, monkeypatch):
    sizes = {"PhysicalSizeZ": 2, "PhysicalSizeY": 0.3, "PhysicalSizeX": 0.3, "axes": "ZYX"}
    tifffile.imwrite(path, ramp(5, 6, 7), ome=True, metadata=sizes)
    plain = tifffile.TiffPageSeries.__init__

    def as_micro_manager(self, *arguments, **options):
        plain(self, *arguments, **options | {"kind": "mmstack"})

    monkeypatch.setattr(tifffile.TiffPageSeries, "__init__", as_micro_manager)
    assert read(path).spacing == (2, 0.3, 0.3)


def test_a_missing_z_size_is_said(path):
    sizes = {"PhysicalSizeY": 0.3, "PhysicalSizeX": 0.3, "axes": "ZYX"}
    tifffile.imwrite(path, ramp(5, 6, 7), ome=True, metadata=sizes)
    with pytest.warns(FileWarning, match="along Z; 1 um is assumed"):
        read(path)


@pytest.mark.parametrize(
    ("resolution", "unit", "size", "noted"),
    [
        (64, "INCH", 1, True),
        (72, "INCH", 1, False),
        (150, "INCH", 1, True),
        (300 / 2.54, "CENTIMETER", 1, True),
        (50800, "INCH", 0.5, False),
        (100, "CENTIMETER", 100, False),
    ],
)
def test_print_resolution_is_no_measurement(path, resolution, unit, size, noted):
    tifffile.imwrite(path, ramp(5, 6), resolution=(resolution,) * 2, resolutionunit=unit)
    image = read(path, quiet=True)
    assert (image.spacing, image.units[1]) == (
        pytest.approx((size,) * 2),
        None if size == 1 else "um",
    )
    assert any("print" in note for note in image.notes) == noted


def test_fei(path):
    tag = (34682, "s", 0, "[Scan]\r\nPixelWidth=3.5e-06\r\nPixelHeight=2e-06\r\n", True)
    tifffile.imwrite(path, ramp(5, 6), resolution=(64, 64), metadata=None, extratags=[tag])
    assert read_without_remark(path).spacing == (2, 3.5)


def test_lsm(tmp_path):
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    info[["MagicNumber", "StructureSize"]] = 67127628, info.itemsize
    info[[f"Dimension{name}" for name in ("X", "Y", "Z", "Channels", "Time")]] = 7, 6, 5, 1, 1
    info[[f"VoxelSize{letter}" for letter in "XYZ"]] = 2e-7, 2e-7, 1.5e-6
    tag = (34412, "B", info.itemsize, info.tobytes(), True)
    with tifffile.TiffWriter(tmp_path / "a.lsm") as tiff:
        for z, plane in enumerate(ramp(5, 6, 7)):
            tiff.write(plane, metadata=None, extratags=[tag] * (z == 0))
            tiff.write(ramp(3, 2, 2, dtype="u1"), photometric="rgb", subfiletype=1, metadata=None)
    image = read_without_remark(tmp_path / "a.lsm")
    assert (image.axes, image.spacing) == ("ZYX", (1.5, 0.2, 0.2))
    assert np.array_equal(image.data, ramp(5, 6, 7))


def test_miscounted_imagej_planes_open_if_all_are_there(path):
    stack(path, "ImageJ=1.11a\nimages=5\nchannels=5\nslices=5\nhyperstack=true")
    with pytest.warns(FileWarning, match="taken for slices"):
        image = read(path)
    assert image.axes == "ZYX"
    assert np.array_equal(image.data, ramp(5, 6, 7))


def test_positions_are_never_depth(path):
    tifffile.imwrite(path, ramp(2, 5, 6), metadata={"axes": "RYX"})
    assert read(path).axes == "PYX"
    write(path, Image(ramp(2, 5, 6), "PYX", (1, 2, 2)))
    assert read(path).axes == "PYX"
