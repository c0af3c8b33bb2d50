"""Layers that napari has split, projected, sheared or mirrored."""

import numpy as np
import pytest
import xarray
from astropy.io import fits
from astropy.wcs import WCS
from napari.components import ViewerModel
from napari.layers import Labels
from napari.layers._layer_actions import _project, _split_stack  # what the layer menu runs

from napari_maxtree.io import Image, read, write
from napari_maxtree.io.layer_axes import layer_axes, layer_units
from napari_maxtree.io.layers import open_in
from tests.io.helpers import position, ramp
from tests.io.test_fits import cube
from tests.io.test_layers import saved

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")


def hyperstack(path, axes):
    spacing = [{"Z": 2, "Y": 0.5, "X": 0.5}.get(letter, 1) for letter in axes]
    units = ["um" if letter in "ZYX" else None for letter in axes]
    write(path, Image(ramp(*[3] * (len(axes) - 2), 5, 6), axes, spacing, units))
    return path


@pytest.mark.parametrize("action", [_split_stack, _project])
@pytest.mark.parametrize("axes", ["CTYX", "TCYX", "ZCYX", "CZYX", "TZCYX"])
def test_the_first_axis_is_split_or_projected_away(tmp_path, action, axes):
    viewer = ViewerModel()
    open_in(viewer, hyperstack(tmp_path / "a.ome.tif", axes))
    action(viewer.layers)
    layer = viewer.layers[-1]
    assert layer_axes(layer, viewer.dims.axis_labels) == tuple(axes[1:])
    assert layer_units(layer)[-2:] == ("um", "um")
    image = saved(layer, tmp_path / "b.tif")
    assert (image.axes, image.spacing[-1], image.units[-1]) == (axes[1:], 0.5, "um")


@pytest.mark.parametrize("axis", [1, -3])
def test_opening_with_channel_axis(tmp_path, plugins, axis):
    path = hyperstack(tmp_path / "a.tif", "ZCYX")
    layers = ViewerModel().open(path, plugin="napari-maxtree", channel_axis=axis)
    assert np.array_equal(np.stack([layer.data for layer in layers], 1), read(path).data)
    assert (tuple(layers[2].scale), layer_axes(layers[2])) == ((2, 0.5, 0.5), tuple("ZYX"))


def test_colours_as_channels(tmp_path, plugins):
    write(tmp_path / "a.tif", Image(ramp(5, 6, 3), "YXS", (2, 2, 1)))
    layers = ViewerModel().open(tmp_path / "a.tif", plugin="napari-maxtree", channel_axis=-1)
    assert [(layer.data.shape, layer.scale[0]) for layer in layers] == [((5, 6), 2)] * 3


def test_names_from_an_xarray_the_layer_or_the_viewer(tmp_path):
    viewer = ViewerModel()
    layer = viewer.add_image(xarray.DataArray(ramp(2, 5, 6), dims=("time", "y", "x")))
    assert saved(layer, tmp_path / "a.tif").axes == "TYX"
    layer.axis_labels = ("channel", "row", "col")
    assert layer_axes(layer, "TYX") == tuple("CYX")
    bare = viewer.add_image(ramp(2, 5, 6))
    assert layer_axes(bare) == tuple("ZYX")
    assert layer_axes(bare, ("z", "time", "-2", "-1")) == tuple("TYX")


@pytest.mark.parametrize("shear", [(0.1, 0.2, 0.3), [[1, 0, 0], [0.3, 1, 0], [0, 0.2, 1]]])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nii", "a.mha"])
def test_a_sheared_layer_is_saved_where_it_is_shown(tmp_path, shear, name):
    layer = ViewerModel().add_image(
        ramp(3, 5, 6), shear=shear, scale=(3, 2, 1), translate=(1, 2, 3)
    )
    place = position(saved(layer, tmp_path / name), (2, 4, 5))
    assert place[::-1] == pytest.approx(layer.data_to_world((2, 4, 5)), abs=1e-5)


@pytest.mark.parametrize("name", ["a.tif", "a.mrc", "a.zarr"])
def test_labels_reopen_as_labels(tmp_path, plugins, name):
    viewer, labels = ViewerModel(), ramp(5, 6, dtype="i4") * 9000
    saved(viewer.add_labels(labels), tmp_path / name)
    (layer,) = viewer.open(tmp_path / name, plugin="napari-maxtree")
    assert isinstance(layer, Labels)
    assert np.array_equal(layer.data, labels)
    assert not saved(viewer.add_image(labels), tmp_path / name).categories


@pytest.mark.parametrize(("across", "up"), [(-1, 1), (1, -1), (-1, -1)])
def test_north_is_up_and_east_is_left_and_nothing_changes(tmp_path, across, up):
    cards = {"CDELT1": across / 1800, "CDELT2": up / 1800}
    path = cube(tmp_path / "a.fits", "RA---SIN DEC--SIN", (6, 7), **cards)
    layer, world = open_in(ViewerModel(), path), WCS(fits.getheader(path))
    assert np.array_equal(layer.data, fits.getdata(path))
    assert tuple(layer.scale) == pytest.approx((2, 2))
    top_left, bottom_right = (layer.world_to_data(corner) for corner in ((0, 0), (10, 12)))
    assert np.greater(
        *(world.array_index_to_world_values(*at) for at in (top_left, bottom_right))
    ).all()
    assert saved(layer, tmp_path / "b.fits").geometry == read(path).geometry
    assert np.array_equal(fits.getdata(tmp_path / "b.fits"), fits.getdata(path))
    assert WCS(fits.getheader(tmp_path / "b.fits")).to_header() == world.to_header()
    assert saved(layer, tmp_path / "b.nrrd").direction is None


def test_fits_rows_count_upwards_unless_they_came_from_elsewhere(tmp_path):
    def first_row(path):
        return open_in(ViewerModel(), path).data_to_world((0, 0))[0]

    fits.writeto(tmp_path / "a.fits", ramp(5, 6))
    assert first_row(tmp_path / "a.fits") == 4
    write(tmp_path / "a.tif", ramp(5, 6))
    write(tmp_path / "b.fits", read(tmp_path / "a.tif"))
    assert first_row(tmp_path / "b.fits") == 0


def test_a_result_for_one_channel_keeps_the_wcs(tmp_path):
    viewer = ViewerModel()
    data, options, _ = open_in(viewer, cube(tmp_path / "a.fits")).as_layer_data_tuple()
    layer = viewer.add_image(data[:, 1:], **options | {"translate": (0, 1, 0, 0)})
    world = WCS(saved(layer, tmp_path / "b.fits").header_of("FITS"))
    assert world.pixel_to_world_values(0, 0, 0, 0) == pytest.approx((50, 30, 2, 1e9))
