"""ND2, LIF and CZI."""

import struct
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from pylibCZIrw import czi

from napari_maxtree.io import FileError, read
from tests.io.helpers import ramp

DATA = ramp(2, 3, 2, 5, 6)  # positions, then ZCYX


def make_czi(path):
    with czi.create_czi(str(path)) as file:
        for scene, z, c in np.ndindex(DATA.shape[:3]):
            for x in (0, 3):  # two tiles
                tile = np.ascontiguousarray(DATA[scene, z, c, :, x : x + 3])
                file.write(tile, (100 * scene + x, 0), {"Z": z, "C": c}, scene=scene)
        file.write_metadata(scale_x=2e-7, scale_y=2e-7, scale_z=1.5e-6)


def make_lif(path):
    def block(text, voxels=None):
        size = b"" if voxels is None else struct.pack("<BQ", 0x2A, len(voxels))
        body = size + struct.pack("<BI", 0x2A, len(text)) + text.encode("utf-16-le")
        return struct.pack("<II", 0x70, len(body)) + body + (voxels or b"")

    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" BytesInc="{step}" '
        'BitInc="0" Min="0" Max="65535" Unit="" LUTName="Gray" IsLUTInverted="0" '
        'NameOfMeasuredQuantity=""/>'
        for step in (0, 60)
    )
    axes = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{n}" Origin="0" '
        f'Length="{size * (n - 1)}" Unit="m" BitInc="0" BytesInc="{step}"/>'
        for number, n, size, step in ((1, 6, 2e-7, 2), (2, 5, 2e-7, 12), (3, 3, 1.5e-6, 120))
    )
    description = f"<Channels>{channels}</Channels><Dimensions>{axes}</Dimensions>"
    images = "".join(
        f'<Element Name="cell{i}"><Data><Image><ImageDescription>{description}</ImageDescription>'
        f'</Image></Data><Memory Size="{DATA[i].nbytes}" MemoryBlockID="M{i}"/></Element>'
        for i in range(2)
    )
    project = f'<Element Name="project"><Children>{images}</Children></Element>'
    xml = f'<LMSDataContainerHeader Version="2">{project}</LMSDataContainerHeader>'
    path.write_bytes(block(xml) + b"".join(block(f"M{i}", DATA[i].tobytes()) for i in range(2)))


@pytest.mark.parametrize(("name", "make"), [("a.czi", make_czi), ("a.lif", make_lif)])
def test_scenes_axes_and_sizes(tmp_path, name, make):
    path = tmp_path / name
    make(path)
    for series in range(2):
        image = read(path, series=series, lazy=bool(series))
        order = [image.axes.index(letter) for letter in "ZCYX"]
        assert np.array_equal(np.transpose(image.data, order), DATA[series])
        assert np.take(image.spacing, order) == pytest.approx((1.5, 1, 0.2, 0.2))
        assert (len(image.series), image.units[-1]) == (2, "um")
    path.write_bytes(path.read_bytes()[:-200] if name == "a.lif" else path.read_bytes()[:2000])
    with pytest.raises(FileError, match="truncated"):
        read(path, series=1)


def test_czi_colours_are_red_first(tmp_path):
    colours = ramp(5, 6, 3, dtype="u1")
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        file.write(np.ascontiguousarray(colours[..., ::-1]))
    assert np.array_equal(read(tmp_path / "a.czi").data, colours)


def test_nd2_positions_are_series(tmp_path, monkeypatch):
    """Nothing free writes ND2, so the library is stood in for; test_reported has a real file."""
    points = SimpleNamespace(points=[SimpleNamespace(name="well"), SimpleNamespace(name=None)])
    volume = SimpleNamespace(axesCalibration=(0.2, 0.2, 1.5), axesCalibrated=(True,) * 3)
    file = SimpleNamespace(
        sizes=dict(zip("PZCYX", DATA.shape, strict=True)),
        dtype=DATA.dtype,
        experiment=[SimpleNamespace(type="XYPosLoop", parameters=points)],
        metadata=SimpleNamespace(channels=[SimpleNamespace(volume=volume)]),
        read_frame=lambda number: DATA[divmod(number, 3)],
    )
    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=lambda _: nullcontext(file)))
    (tmp_path / "a.nd2").write_text("frames")
    image = read(tmp_path / "a.nd2", series=1)
    assert (image.series, image.axes) == (("well", "position 1"), "ZCYX")
    assert image.spacing == (1.5, 1, 0.2, 0.2)
    assert np.array_equal(image.data, DATA[1])
    file.sizes, file.read_frame = {"Y": 5, "X": 6, "S": 3}, lambda _: ramp(5, 6, 3)[..., ::-1]
    assert np.array_equal(read(tmp_path / "a.nd2").data, ramp(5, 6, 3))


@pytest.mark.parametrize(
    ("name", "module"), [("a.nd2", "nd2"), ("a.lif", "liffile"), ("a.czi", "pylibCZIrw.czi")]
)
def test_the_extra_is_named(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_text("voxels")
    with pytest.raises(FileError, match=r"napari-maxtree\[microscopes\]"):
        read(tmp_path / name)
