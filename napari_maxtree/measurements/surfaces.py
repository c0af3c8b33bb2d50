"""The surface of a mask as triangles, and its STL or PLY file."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.errors import FileError
from napari_maxtree.io import Image
from napari_maxtree.io.units import factor
from napari_maxtree.safety.atomic import atomic_path


class Mesh(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray


def surface_of(mask: ArrayLike) -> Mesh:
    """The closed surface around the voxels that are not 0, in voxels along the array's axes."""
    from scipy.ndimage import find_objects
    from skimage.measure import marching_cubes

    inside = (np.asarray(mask) != 0).view(np.uint8)
    if inside.ndim != 3:
        raise ValueError(f"a surface needs a 3D mask, and this one has shape {inside.shape}")
    if not inside.any():
        raise ValueError("the mask is empty, so it has no surface")
    (box,) = find_objects(inside)
    # At exactly one half, voxels that meet at an edge would give faces that share it four times.
    vertices, faces, _, _ = marching_cubes(np.pad(inside[box], 1), 0.501)
    return Mesh(vertices + np.array([side.start - 1 for side in box]), faces)


def write_surface(path: str | os.PathLike[str], mask: Image | ArrayLike) -> None:
    """Write the surface of a 3D mask, in world coordinates and the unit of its last axis.

    Parameters
    ----------
    path : path
        Ending in .stl or .ply; both are binary.
    mask : Image or array
        Every value but 0 is inside. An `Image` brings voxel size, origin and orientation; that
        of an anatomical scan is LPS, as in ITK and DICOM.

    Examples
    --------
    >>> mt.write_surface("cube.stl", mt.Image(np.ones((4, 4, 4), bool), spacing=(2, 1, 1)))
    """
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise FileError(f"{path}: a surface is saved as {' or '.join(_WRITERS)}")
    mesh = _in_world(mask if isinstance(mask, Image) else Image(np.asarray(mask)))
    try:
        with atomic_path(path) as new:
            new.write_bytes(writer(mesh))
    except OSError as error:
        raise FileError(f"{path}: cannot be written: {error.strerror or error}") from error


def _in_world(image: Image) -> Mesh:
    axes = image.spatial
    if len(axes) != 3 or np.prod(image.shape) != np.prod([image.shape[axis] for axis in axes]):
        raise ValueError(f"a surface needs one ZYX volume, not {image.axes} of {image.shape}")
    vertices, faces = surface_of(np.reshape(image.data, [image.shape[axis] for axis in axes]))
    units = np.array([factor(image.units[axis], image.units[axes[-1]]) for axis in axes])
    steps, origin = (np.take(each, axes) * units for each in (image.spacing, image.origin))
    moved = (vertices * steps) @ image.orientation().T
    order = [[image.axes[axis] for axis in axes].index(letter) for letter in "XYZ"]
    # The sign of the enclosed volume says whether the faces look outwards.
    outwards = np.linalg.det(moved[:, order][faces]).sum() > 0
    return Mesh((moved + origin)[:, order], faces if outwards else faces[:, ::-1])


def _stl(mesh: Mesh) -> bytes:
    corners = mesh.vertices[mesh.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    rows = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "<u2")])
    rows["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    rows["corners"] = corners
    return b"napari-maxtree".ljust(80) + len(rows).to_bytes(4, "little") + rows.tobytes()


def _ply(mesh: Mesh) -> bytes:
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(mesh.vertices)}",
        *(f"property float {axis}" for axis in "xyz"),
        f"element face {len(mesh.faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    rows = np.zeros(len(mesh.faces), [("count", "u1"), ("corners", "<i4", 3)])
    rows["count"], rows["corners"] = 3, mesh.faces
    return "\n".join(header).encode() + mesh.vertices.astype("<f4").tobytes() + rows.tobytes()


_WRITERS = {".stl": _stl, ".ply": _ply}
