import numpy as np
import pytest
import trimesh

import napari_maxtree as mt


@pytest.mark.parametrize("name", ["ball.stl", "ball.PLY"])
@pytest.mark.parametrize(
    "direction", [None, np.diag([1, -1, 1]), [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]]
)
def test_another_reader_finds_a_closed_ball_in_its_place(tmp_path, name, direction):
    z, y, x = np.mgrid[:20, :40, :40]
    ball = (2 * z - 18) ** 2 + (y - 15) ** 2 + (x - 22) ** 2 <= 14**2
    image = mt.Image(ball, "ZYX", (2, 1, 1), origin=(100, -50, 7), direction=direction)
    mt.write_surface(tmp_path / name, image)
    mesh = trimesh.load(tmp_path / name, file_type=name[-3:].lower())
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(2 * ball.sum(), rel=0.02)
    centre = image.origin + image.orientation() @ (18, 15, 22)
    np.testing.assert_allclose(mesh.center_mass, centre[::-1], atol=0.05)


@pytest.mark.parametrize(
    ("name", "shape", "value", "message"),
    [
        ("a.obj", (3, 3, 3), 1, ".stl or .ply"),
        ("a.stl", (3, 3), 1, "ZYX"),
        ("a.stl", (3, 3, 3), 0, "empty"),
    ],
)
def test_what_has_no_surface_file(tmp_path, name, shape, value, message):
    with pytest.raises((ValueError, mt.FileError), match=message):
        mt.write_surface(tmp_path / name, np.full(shape, value))
    assert not list(tmp_path.iterdir())
