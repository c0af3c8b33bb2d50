"""MetaImage with SimpleITK. The format has no units: ITK's are millimetres."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from napari_maxtree.io.errors import library
from napari_maxtree.io.fitting import arranged, converted, storable
from napari_maxtree.io.image import SPATIAL, Image, Source, outlined

_RECIPE = "maxtree_recipe"
_AXES = "maxtree_axes"
_LABELS = "maxtree_labels"
_STDERR = threading.Lock()


@contextmanager
def _complaints() -> Iterator[None]:
    """Raise what ITK prints. Of damaged compressed voxels it gives no other sign."""
    failure = None
    with _STDERR, tempfile.TemporaryFile() as log:
        with ExitStack() as restore:
            with suppress(OSError):  # a windowed program may have no standard error
                original = os.dup(2)
                restore.callback(os.close, original)
                restore.callback(os.dup2, original, 2)
                os.dup2(log.fileno(), 2)
            try:
                yield
            except RuntimeError as error:
                failure = str(error).strip().splitlines()[-1]
        log.seek(0)
        printed = log.read()
    lines = printed.decode(errors="replace").splitlines()
    own = [line for line in lines if line.startswith(("Meta", "MET_", "Uncompress"))]
    if failure or any("fail" in line or "not read" in line for line in own):
        raise ValueError(own[0] if own else failure)
    if printed:
        os.write(2, printed)  # another thread's


def inspect(path: Path) -> Source:
    itk = library("SimpleITK")
    reader = itk.ImageFileReader()
    reader.SetImageIO("MetaImageIO")
    reader.SetFileName(str(path))
    with _complaints():
        reader.ReadImageInformation()
    notes = {key: reader.GetMetaData(key) for key in (_RECIPE, _AXES) if reader.HasMetaDataKey(key)}
    ndim, samples = reader.GetDimension(), reader.GetNumberOfComponents()
    axes = notes.get(_AXES, "")
    if len(axes) != ndim:
        axes = "CTZYX"[-ndim:]
    spatial = [i for i, letter in enumerate(axes) if letter in SPATIAL]
    direction = np.reshape(reader.GetDirection(), (ndim, ndim))[::-1, ::-1]
    dtype = itk.GetArrayFromImage(itk.Image([1, 1], reader.GetPixelID())).dtype
    extra = int(samples > 1)
    image = outlined(
        reader.GetSize()[::-1] + (samples,) * extra,
        dtype,
        axes + ("S" if samples in (3, 4) or "C" in axes else "C") * extra,
        reader.GetSpacing()[::-1] + (1.0,) * extra,
        units=["mm" if letter in SPATIAL else None for letter in axes] + [None] * extra,
        origin=reader.GetOrigin()[::-1] + (0.0,) * extra,
        direction=direction[np.ix_(spatial, spatial)],
        recipe=notes.get(_RECIPE),
        categories=reader.HasMetaDataKey(_LABELS),
    )

    def load() -> np.ndarray:
        with _complaints():
            voxels = reader.Execute()
        return itk.GetArrayFromImage(voxels)

    return Source(image, load)


def save(path: Path, image: Image) -> None:
    itk = library("SimpleITK")
    vector = image.axes.endswith(("S", "C"))
    order = "TZYXC" if image.axes.endswith("C") else "CTZYXS" if vector else "CTZYX"
    image = converted(arranged(image, order, "YX"), "mm")
    ndim = len(image.axes) - vector
    voxels = itk.GetImageFromArray(np.ascontiguousarray(storable(image.data)), isVector=vector)
    direction = np.eye(ndim)
    direction[np.ix_(image.spatial, image.spatial)] = image.orientation()
    voxels.SetDirection(direction[::-1, ::-1].ravel().tolist())
    voxels.SetSpacing(image.spacing[:ndim][::-1])
    voxels.SetOrigin(image.origin[:ndim][::-1])
    if not "ZYX".endswith(image.axes[:ndim]):
        voxels.SetMetaData(_AXES, image.axes[:ndim])
    if image.recipe:
        voxels.SetMetaData(_RECIPE, image.recipe)
    if image.categories:
        voxels.SetMetaData(_LABELS, "true")
    # One file even for .mhd: two cannot be replaced at once, and a .raw may be the source's.
    single = path.with_name("image.mha")
    with _complaints():
        itk.WriteImage(voxels, str(single))
    if single.stat().st_size < image.nbytes:
        raise OSError("the disk took only part of the voxels")
    single.replace(path)
