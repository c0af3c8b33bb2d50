"""MRC against gemmi, and against the bytes that IMOD defines."""

import struct

import gemmi
import mrcfile
import numpy as np
import pytest
import SimpleITK

from napari_maxtree.io import read, write
from tests.io.helpers import position, ramp

STAMP = 1146047817


def imod(path, stamp, flags):
    with mrcfile.new(path) as file:
        file.set_data(np.full((2, 3, 4), 200, np.uint8).view("i1"))
        file.set_extended_header(np.arange(4, dtype="f4"))
    content = bytearray(path.read_bytes())
    struct.pack_into("<2h", content, 128, 8, 1)
    struct.pack_into("<2i", content, 152, stamp, flags)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("stamp", "flags", "value"), [(STAMP, 8, 200), (STAMP, 9, -56), (0, 0, -56)]
)
def test_imod_bytes(tmp_path, stamp, flags, value):
    image = read(imod(tmp_path / "a.mrc", stamp, flags))
    assert (image.data == value).all()
    for data in (image.data, np.full(image.shape, -3, np.int8)):
        write(tmp_path / "b.mrc", image.with_data(data))
        content = (tmp_path / "b.mrc").read_bytes()
        assert struct.unpack_from("<2h", content, 128) == (8, 1)
        assert struct.unpack_from("<2i", content, 152) == (stamp, 9 if stamp else 0)
        assert content[1024:1040] == np.arange(4, dtype="f4").tobytes()
        assert np.array_equal(read(tmp_path / "b.mrc").data, data)


@pytest.mark.parametrize("order", [(1, 2, 3), (3, 1, 2), (2, 1, 3)])
@pytest.mark.parametrize("angles", [(90, 90, 90), (80, 105, 95)])
def test_a_crystals_peak_stays_where_it_is(tmp_path, order, angles):
    data = ramp(3, 4, 5, dtype="f4")
    data[1, 2, 3] = 999
    with mrcfile.new(tmp_path / "a.ccp4", data) as file:
        header = file.header
        header.mapc, header.mapr, header.maps = order
        header.mx, header.my, header.mz = 10, 12, 14
        header.nxstart, header.nystart, header.nzstart = 1, 2, 3
        header.cella, header.cellb = (20, 30, 42), angles

    def peak(path):
        crystal = gemmi.read_ccp4_map(str(path))
        crystal.setup(0.0)
        values = np.array(crystal.grid)
        index = np.unravel_index(values.argmax(), values.shape)
        return crystal.grid.get_position(*index).tolist()

    expected, image = peak(tmp_path / "a.ccp4"), read(tmp_path / "a.ccp4")
    assert image.axes == "".join("XYZ"[axis - 1] for axis in order[::-1])
    assert position(image, (1, 2, 3)) == pytest.approx(expected, abs=1e-5)
    write(tmp_path / "b.ccp4", image)
    assert peak(tmp_path / "b.ccp4") == pytest.approx(expected)
    for name, per_angstrom in (("b.nrrd", 1), ("b.mha", 1e-7)):
        write(tmp_path / name, image)
        other = SimpleITK.ReadImage(tmp_path / name)
        values = SimpleITK.GetArrayFromImage(other).T
        place = other.TransformIndexToPhysicalPoint(np.argwhere(values == 999)[0].tolist())
        assert np.divide(place, per_angstrom) == pytest.approx(expected, abs=1e-4)
    write(tmp_path / "b.nii", image)
    again = read(tmp_path / "b.nii")
    place = position(again, np.argwhere(again.data == 999)[0])
    assert np.multiply(place, 1e4) == pytest.approx(expected, abs=1e-4)
