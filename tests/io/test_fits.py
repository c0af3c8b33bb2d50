"""FITS against Astropy's WCS, and outputs against CFITSIO."""

from dataclasses import replace

import fitsio
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from astropy.wcs.utils import proj_plane_pixel_scales

from napari_maxtree.io import Image, read, write
from napari_maxtree.io.axes import default_spatial_axes
from tests.io.helpers import position, ramp, read_without_remark

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
CARDS = {
    "RA---SIN": {"CDELT": -2 / 3600, "CRVAL": 50.0, "CUNIT": "deg"},
    "DEC--SIN": {"CDELT": 2 / 3600, "CRVAL": 30.0, "CUNIT": "deg"},
    "FREQ": {"CDELT": 1e6, "CRVAL": 1e9, "CUNIT": "Hz"},
}


def cube(path, types="RA---SIN DEC--SIN STOKES FREQ", shape=(8, 2, 6, 7), **more):
    header = fits.Header()
    for n, name in enumerate(types.split(), start=1):
        cards = {"CTYPE": name, "CRPIX": 1.0, "CRVAL": 1.0} | CARDS.get(name, {})
        header.update({f"{key}{n}": value for key, value in cards.items()})
    header.update(more)
    fits.writeto(path, ramp(*shape, dtype="f4"), header, overwrite=True)
    return path


@pytest.mark.parametrize(
    ("types", "axes", "space"),
    [
        ("RA---SIN DEC--SIN STOKES FREQ", "ZCYX", (-4, -2, -1)),
        ("RA---SIN DEC--SIN FREQ STOKES", "CZYX", (-3, -2, -1)),
        ("GLON-CAR GLAT-CAR STOKES", "CYX", (-2, -1)),
        ("HPLN-TAN HPLT-TAN TIME", "TYX", (-2, -1)),
        ("VRAD RA---SIN DEC--SIN", "YXZ", (-3, -2, -1)),
        ("OFFSET VRAD", "YX", (-2, -1)),
    ],
)
def test_axes_are_named_by_type(tmp_path, types, axes, space):
    image = read(cube(tmp_path / "a.fits", types, (3, 4, 5, 6)[-len(axes) :]))
    assert (image.axes, default_spatial_axes(image.axes)) == (axes, space)


@pytest.mark.parametrize(
    ("cards", "frequency", "sky"),
    [
        ({"CUNIT4": "HZ"}, 1e6, 2),
        ({"CUNIT4": "GHZ", "CDELT4": 0.5}, 5e8, 2),
        ({"CUNIT4": "furlong", "CUNIT1": "DEGREE", "CUNIT2": "Degrees"}, 1e6, 2),
        ({"CDELT3": "none", "A_ORDER": 2, "CPDIS1": "Lookup"}, 1e6, 2),
        ({"CUNIT1": "arcmin", "CUNIT2": "arcmin", "CDELT1": -1, "CDELT2": 1}, 1e6, 60),
    ],
)
def test_one_odd_card_spoils_no_other_axis(tmp_path, cards, frequency, sky):
    image = read_without_remark(cube(tmp_path / "a.fits", **cards))
    assert image.spacing == pytest.approx((frequency, 1, sky, sky))
    assert image.units[2:] == ("arcsec",) * 2


@pytest.mark.parametrize(
    "cards",
    [
        {"CD1_1": -1e-4, "CD1_2": 3e-5, "CD2_1": 2e-5, "CD2_2": 2e-4},
        {"PC1_1": 0.8, "PC1_2": -0.6, "PC2_1": 0.6, "PC2_2": 0.8, "CDELT2": 1e-3},
        {"PC001002": 0.5},
        {"CROTA2": 30.0, "CDELT2": 1e-3},
    ],
)
def test_pixel_sizes_equal_astropys(tmp_path, cards):
    path = cube(tmp_path / "a.fits", "RA---SIN DEC--SIN", (6, 7), **cards)
    expected = proj_plane_pixel_scales(WCS(fits.getheader(path)))[::-1] * 3600
    assert read(path).spacing == pytest.approx(expected)


def test_a_linear_axis_may_run_backwards(tmp_path):
    cards = {"CDELT1": -2.0, "CRPIX1": 4.0, "CRVAL1": 10.0, "CDELT2": 0.5}
    path = cube(tmp_path / "a.fits", "LINEAR LINEAR", (6, 7), **cards)
    expected = np.array(WCS(fits.getheader(path)).pixel_to_world_values(5, 3))
    image = read(path)
    assert position(image, (3, 5)) == pytest.approx(expected)
    write(path, replace(image, header=None))
    assert WCS(fits.getheader(path)).pixel_to_world_values(5, 3) == pytest.approx(expected)


def test_outputs_keep_the_primary_header_and_distortion_tables(tmp_path):
    world = WCS(fits.getheader(cube(tmp_path / "a.fits", "RA---SIN DEC--SIN", (6, 7))))
    table = DistortionLookupTable(ramp(3, 3, dtype="f4") / 9, (1, 1), (1, 1), (3, 3))
    world.cpdis1 = world.cpdis2 = table
    described, *tables = world.to_fits()
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "HST", "OBJECT": "field"}))
    science = fits.ImageHDU(ramp(6, 7), described.header, name="SCI")
    science.header["OBJECT"] = "galaxy"
    fits.HDUList([primary, science, *tables]).writeto(tmp_path / "b.fits")

    image = read_without_remark(tmp_path / "b.fits")
    assert image.header_of("FITS")["TELESCOP"] == "HST"
    write(tmp_path / "c.fits", image)
    header = fitsio.read_header(tmp_path / "c.fits")
    assert (header["TELESCOP"], header["OBJECT"]) == ("HST", "galaxy")
    with fits.open(tmp_path / "c.fits") as units:
        saved = WCS(units[0].header, units).all_pix2world([[4, 5]], 0)
    assert saved == pytest.approx(world.all_pix2world([[4, 5]], 0), abs=1e-10)
    assert saved != pytest.approx(world.wcs_pix2world([[4, 5]], 0), abs=1e-6)

    fits.HDUList([primary, science]).writeto(tmp_path / "lost.fits")
    write(tmp_path / "c.fits", read(tmp_path / "lost.fits"))
    assert WCS(fits.getheader(tmp_path / "c.fits")).has_celestial


def test_one_stokes_plane_keeps_its_place(tmp_path):
    image = read(cube(tmp_path / "a.fits", PC4_4=2.0))
    ra, dec, stokes, frequency = WCS(image.header_of("FITS")).all_pix2world([[2, 3, 1, 4]], 0)[0]
    write(tmp_path / "b.fits", image.with_data(image.data[:, 1], "ZYX"))
    world = WCS(fits.getheader(tmp_path / "b.fits"))
    assert world.pixel_to_world_values(2, 3, 4) == pytest.approx((ra, dec, frequency))
    write(tmp_path / "b.fits", replace(image, data=image.data[:, 1:], origin=(0, 1, 0, 0)))
    world = WCS(fits.getheader(tmp_path / "b.fits"))
    assert world.pixel_to_world_values(2, 3, 0, 4) == pytest.approx((ra, dec, stokes, frequency))


@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "f4", "f8"])
def test_tile_compression_loses_nothing(tmp_path, dtype):
    data = (np.random.default_rng(0).random((20, 30)) * 200).astype(dtype)
    write(tmp_path / "a.fits.fz", Image(data, spacing=(2, 3)), recipe="{}")
    np.testing.assert_array_equal(fitsio.read(tmp_path / "a.fits.fz"), data)
    image = read_without_remark(tmp_path / "a.fits.fz")
    np.testing.assert_array_equal(image.data, data, strict=True)
    assert (image.spacing, image.recipe) == ((2, 3), "{}")
