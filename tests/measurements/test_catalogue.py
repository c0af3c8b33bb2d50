import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.measurements import write_table
from napari_maxtree.measurements.labels import measure

fits = pytest.importorskip("astropy.io.fits")
u = pytest.importorskip("astropy.units")
wcs = pytest.importorskip("astropy.wcs")
coordinates = pytest.importorskip("astropy.coordinates")
tables = pytest.importorskip("astropy.table")

SIDE, Y, X = 64, 30.3, 35.6
PIXEL = 2  # arcseconds
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 0.01, "CRVAL2": 60.0}
SKY |= {"CRPIX1": 20, "CRPIX2": 40, "CDELT1": -PIXEL / 3600, "CDELT2": PIXEL / 3600}
SPECTRUM = {"CTYPE3": "VRAD", "CUNIT3": "km/s", "CRVAL3": -10, "CRPIX3": 1, "CDELT3": -0.5}
ALL = np.ones((SIDE, SIDE), int)


def stored(tmp_path, data, **cards):
    fits.writeto(tmp_path / "sky.fits", data, fits.Header(SKY | cards))
    return mt.read(tmp_path / "sky.fits"), wcs.WCS(fits.getheader(tmp_path / "sky.fits"))


def blob(sigma=3.0):
    y, x = np.indices((SIDE, SIDE))
    return np.exp(-((y - Y) ** 2 + (x - X) ** 2) / 2 / sigma**2)


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize(
    ("cards", "own", "frame"),
    [
        ({}, ("ra", "dec"), "ICRS"),
        ({"EQUINOX": 1950.0, "CROTA2": 25.0}, ("ra_file", "dec_file"), "FK4 1950"),
        (
            {"CTYPE1": "GLON-SIN", "CTYPE2": "GLAT-SIN", "CDELT1": 1e-3},
            ("glon", "glat"),
            "GALACTIC",
        ),
        ({"CTYPE1": "DEC--TAN", "CTYPE2": "RA---TAN", "CRVAL1": -20}, ("ra", "dec"), "ICRS"),
    ],
)
def test_an_ellipse_drawn_on_the_sky_is_found_there(tmp_path, cards, own, frame):
    _, world = stored(tmp_path, ALL * 1.0, **cards)
    (tmp_path / "sky.fits").unlink()
    centre = world.pixel_to_world(X, Y)
    points = world.pixel_to_world(*np.indices((SIDE, SIDE))[::-1]).icrs
    apart, angle = centre.icrs.separation(points).arcsec, centre.icrs.position_angle(points).rad
    along, across = (apart * turn(angle - np.radians(30)) for turn in (np.cos, np.sin))
    image, _ = stored(tmp_path, np.exp(-((along / 9) ** 2 + (across / 5) ** 2) / 2), **cards)
    row = {name: column[0] for name, column in measure(ALL, image, sky=0).items()}
    found = coordinates.SkyCoord(row["ra"], row["dec"], unit="deg")
    assert found.separation(centre.icrs).arcsec < 1e-3
    expected = centre.spherical.lon.deg, centre.spherical.lat.deg
    assert [row[name] for name in own] == pytest.approx(expected, abs=1e-6)
    assert (row["sky_frame"], row["axis_unit"]) == (frame, "arcsec")
    shape = [row[name] for name in ("major_axis", "minor_axis", "position_angle")]
    assert shape == pytest.approx([9, 5, 30], rel=1e-3)


def test_ecliptic_and_solar_coordinates_are_not_taken_for_equatorial(tmp_path):
    cards = {"CRVAL1": 90, "CRVAL2": 0, "CRPIX1": X + 1, "CRPIX2": Y + 1}
    image, _ = stored(tmp_path, blob(), CTYPE1="ELON-TAN", CTYPE2="ELAT-TAN", **cards)
    table = measure(ALL, image, sky=0)
    assert [table[n][0] for n in ("elon", "ra", "dec")] == pytest.approx([90, 90, 23.439], abs=1e-3)
    (tmp_path / "sky.fits").unlink()
    image, _ = stored(tmp_path, blob(), CTYPE1="HPLN-TAN", CTYPE2="HPLT-TAN", **cards)
    assert {"hpln", "ra"} & set(measure(ALL, image)) == {"hpln"}


BEAM = {"BMAJ": 3 * 2.35482 * PIXEL / 3600, "BMIN": 3 * 2.35482 * PIXEL / 3600}
SUM, AREA = 2 * np.pi * 9, (PIXEL * u.arcsec) ** 2


@pytest.mark.parametrize(
    ("cards", "flux", "unit"),
    [
        ({"BUNIT": "JY/BEAM"} | BEAM, 1, "Jy"),  # a point source's peak is its flux
        ({"BUNIT": "mJy beam-1"} | BEAM, 1e-3, "Jy"),
        ({"BUNIT": "Jy/beam km/s"} | BEAM, 1, "Jy km/s"),
        ({"BUNIT": "Jy/beam"}, SUM, "Jy/beam pixel"),
        ({"BUNIT": "Jy/pixel"} | BEAM, SUM, "Jy"),
        ({"BUNIT": "MJy/sr"}, (SUM * u.MJy / u.sr * AREA).to_value("Jy"), "Jy"),
        ({"BUNIT": "W/m^2-sr"}, SUM * AREA.to_value("sr"), "W/m^2"),
        ({"BUNIT": "Jy/arcsec**2"}, SUM * 4, "Jy"),
        ({"BUNIT": "K km/s"}, SUM * 4, "K km/s arcsec2"),
        ({"BUNIT": "ELECTRONS/S"}, SUM, "ELECTRONS/S"),
        ({}, SUM, ""),
    ],
)
def test_flux_follows_bunit(tmp_path, cards, flux, unit):
    table = measure(ALL, stored(tmp_path, 7 + blob(), **cards)[0], sky=7)
    assert (table["flux"][0], table["flux_unit"][0]) == (pytest.approx(flux, rel=1e-4), unit)


def test_a_cube_adds_the_line_and_its_width(tmp_path):
    line = np.exp(-(((np.arange(24) - 11.4) / 2) ** 2) / 2)
    cube = (line[:, None, None] * blob())[None]
    image, world = stored(tmp_path, cube, BUNIT="Jy/beam", CTYPE4="STOKES", **BEAM, **SPECTRUM)
    write_table(tmp_path / "t.fits", measure(np.ones(cube.shape, int), image, sky=0))
    row = tables.QTable.read(tmp_path / "t.fits")[0]
    assert row["spectral"].to_value("km/s") == pytest.approx(-10 - 0.5 * 11.4)
    assert row["spectral_width"].to_value("km/s") == pytest.approx(1, rel=1e-4)
    assert row["flux"].to_value("Jy km/s") == pytest.approx(np.sqrt(2 * np.pi), rel=1e-4)
    assert row["ra"].to_value("deg") == pytest.approx(world.celestial.pixel_to_world(X, Y).ra.deg)
    assert (row["peak"].unit, row["major_axis"].unit) == (u.Jy / u.beam, u.arcsec)


@pytest.mark.parametrize("beam", [0, 1.5])
def test_flux_is_above_a_sloping_sky_and_scatters_by_its_error(beam):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), beam)
    labels = np.kron(np.arange(1, 401).reshape(20, 20), np.pad(np.ones((8, 8), int), 6))
    sky = 500 + np.arange(400) * 0.1
    table = measure(labels, sky + 2 * noise / noise.std() + 9 * (labels > 0), sky="estimate")
    assert table["flux"].mean() == pytest.approx(9 * 64, rel=0.02)
    assert table["flux"].std() == pytest.approx(table["flux_error"].mean(), rel=0.15)
    assert table["noise"].mean() == pytest.approx(2, rel=0.05)
    np.testing.assert_allclose(table["sky"], 500 + 0.1 * table["centroid_x"], atol=0.8)
    np.testing.assert_allclose(table["snr"], table["flux"] / table["flux_error"])
    np.testing.assert_allclose(table["peak"], table["max"] - table["sky"], atol=0.8)


def test_touching_objects_are_blended():
    labels = np.array([[1, 2, 0, 3], [0, 0, 4, 0]])
    assert measure(labels, labels, sky=0)["blended"].tolist() == [True, True, False, False]


def test_an_empty_catalogue_has_all_columns(tmp_path):
    image, _ = stored(tmp_path, blob())
    assert list(measure(0 * ALL, image)) == list(measure(ALL, image))


def test_a_header_that_no_longer_fits_gives_no_coordinates(tmp_path):
    image, _ = stored(tmp_path, blob())
    with pytest.warns(UserWarning, match="no sky coordinates: the image no longer has the shape"):
        assert "ra" not in measure(ALL[9:], image.taking(image.data[9:], [0, 1]))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["pybdsf_mean_I.fits", "dist_lookup.fits.gz"])
def test_untidy_and_distorted_headers(data_folder, name):
    image = mt.read(path := data_folder / "reported" / name)
    labels = np.zeros(image.shape[-2:], int)
    labels[50, 70] = 1
    table = measure(labels, image)
    with fits.open(path) as units:
        header = next(unit.header for unit in units if unit.shape)
        expected = wcs.WCS(header, units, naxis=2).pixel_to_world(70, 50).icrs
    assert (table["ra"][0], table["dec"][0]) == pytest.approx(
        (expected.ra.deg, expected.dec.deg), abs=1e-8
    )


def test_the_sky_may_be_an_image():
    sky = np.arange(4)
    table = measure(np.array([0, 1, 1, 0]), sky + 10, sky=sky)
    assert (table["flux"].item(), table["sky"].item()) == (20, 1.5)
