import warnings

import numpy as np

from napari_maxtree.io import FileWarning, read


def ramp(*shape, dtype="u2"):
    return (np.arange(np.prod(shape)) % 251).astype(dtype).reshape(shape)


def read_without_remark(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", FileWarning)
        return read(path, **options)


def position(image, index):
    """Where a voxel lies, as X, Y, Z."""
    space = image.spatial
    offsets = image.orientation() @ (np.take(image.spacing, space) * np.take(index, space))
    by_letter = dict(
        zip(np.take([*image.axes], space), np.take(image.origin, space) + offsets, strict=True)
    )
    return [by_letter[letter] for letter in "XYZ" if letter in by_letter]
