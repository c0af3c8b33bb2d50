"""Between an image's geometry and a layer's transform, in both directions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_maxtree.io.image import Image


def _world_order(image: Image) -> np.ndarray:
    """For each array axis, the nearest world axis.

    napari cuts slices along world axes, so a sagittal scan is shown in a world reordered to
    match its array.
    """
    order, weights = np.arange(len(image.axes)), np.abs(image.orientation())
    for _ in image.spatial:
        row, column = np.unravel_index(weights.argmax(), weights.shape)
        order[image.spatial[column]] = image.spatial[row]
        weights[row, :] = weights[:, column] = -1
    return order


def _mirror(axes: str, source: Image | None) -> tuple[np.ndarray, np.ndarray]:
    """Signs and shifts that turn the source over, in its place, as its format's viewers do."""
    signs, shifts = np.ones(len(axes)), np.zeros(len(axes))
    if source is not None and source.header is not None:
        for letter in set(source.header.mirrored) & set(axes) & set(source.axes):
            old, new = source.axes.index(letter), axes.index(letter)
            signs[new] = -1
            shifts[new] = 2 * source.origin[old] + (source.shape[old] - 1) * source.spacing[old]
    return signs, shifts


def placement(image: Image, source: Image | None) -> tuple[np.ndarray, np.ndarray]:
    """Direction and origin over all axes, in the viewer's world."""
    rotation = np.eye(len(image.axes))
    rotation[np.ix_(image.spatial, image.spatial)] = image.orientation()
    order, (signs, shifts) = _world_order(image), _mirror(image.axes, source)
    return signs[:, None] * rotation[order], signs * np.array(image.origin)[order] + shifts


def placed(image: Image, attributes: Mapping[str, Any], source: Image | None) -> Image:
    """The image where a layer with these attributes shows it."""
    ndim = len(image.axes) - bool(attributes.get("rgb"))
    rotation, origin = placement(image, None)
    expected = rotation * image.spacing
    matrix, offset = expected.copy(), origin.copy()
    matrix[:ndim, :ndim], offset[:ndim] = _transform(attributes, ndim)
    signs, shifts = _mirror(image.axes, source)
    if (np.diag(matrix)[signs < 0] < 0).all():  # Split Stack forgets the mirror
        matrix, offset = signs[:, None] * matrix, signs * offset + shifts
    tolerance = 1e-9 * np.array(image.spacing)
    if np.allclose(matrix, expected, 0, tolerance) and np.allclose(offset, origin, 1e-9, tolerance):
        return image

    # The layer has been scaled or moved, or comes from no file.
    back = np.argsort(_world_order(image))
    spacing = np.linalg.norm(matrix, axis=0)
    direction = (matrix[back] / spacing)[np.ix_(image.spatial, image.spatial)]
    upright = image.direction is None and np.allclose(direction, np.eye(len(direction)))
    return replace(
        image,
        spacing=tuple(spacing),
        origin=tuple(offset[back]),
        direction=None if upright else direction.tolist(),
    )


def _transform(attributes: Mapping[str, Any], ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and offset from a layer's voxels to the world."""
    # napari gives a shear as a matrix, as its upper triangle, or as any number of zeros.
    given, shear = np.asarray(attributes.get("shear", 0), float), np.eye(ndim)
    if given.ndim == 2:
        shear = given
    elif given.any():
        shear[np.triu_indices(ndim, 1)] = given
    own = np.array(attributes.get("rotate", np.eye(ndim))) @ shear * attributes.get("scale", 1)
    affine = np.array(attributes.get("affine", np.eye(ndim + 1)))
    outer = affine[:ndim, :ndim]
    return outer @ own, outer @ attributes.get("translate", np.zeros(ndim)) + affine[:ndim, ndim]
