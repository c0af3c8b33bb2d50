"""The images that are measured: real ones from a data folder, or generated stand-ins."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree.samples import vessel_phantom

Shape = tuple[int, ...]


def _noise(shape: Shape, dtype: str) -> np.ndarray:
    rng = np.random.default_rng(0)
    if dtype == "float32":
        return rng.standard_normal(shape, np.float32)
    return rng.integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def _clouds(shape: Shape, spread: float, dtype: str) -> np.ndarray:
    """Smooth structure under fine noise."""
    smooth = ndimage.gaussian_filter(_noise(shape, "float32"), 3)
    image = (4 + smooth / smooth.std() + 0.3 * _noise(shape[::-1], "float32").T) * spread
    return np.ascontiguousarray(image.clip(0, 8 * spread - 1), dtype)


def _vessels(shape: Shape) -> np.ndarray:
    phantom = mirrored(vessel_phantom(), shape)
    return np.where(phantom > np.percentile(phantom, 98), phantom, 0)


def _nested_maxima(shape: Shape) -> np.ndarray:
    """Equal peaks between ever deeper valleys (Wilkinson and Roerdink 2000, Figure 3)."""
    place = np.arange(np.prod(shape), dtype=np.int64)
    line = np.where(place % 2, 65535, 65534 - place * 65534 // place.size).astype(np.uint16)
    image = line.reshape(-1, shape[-1])
    image[1::2] = image[1::2, ::-1]
    return image.reshape(shape)


# name: (its file in the data folder, its stand-in)
REAL: dict[str, tuple[str, Callable[[], np.ndarray]]] = {
    "aneurism": ("volumes/aneurism.nhdr", lambda: _vessels((256, 256, 256))),
    "dendrite_stack": ("volumes/dendrite_stack.tif", lambda: _clouds((34, 1024, 1024), 12, "u1")),
    "cranium_ct": ("volumes/cranium_ct.mhd", lambda: _clouds((108, 256, 256), 400, "i2")),
    "CT_AVM": ("volumes/CT_AVM.nii.gz", lambda: _vessels((154, 242, 256))),
    "cryoet_tomo": ("volumes/cryoet_tomo.tif", lambda: _clouds((101, 135, 135), 1, "f4")),
    "aorta": ("volumes/aorta.mha", lambda: _clouds((34, 393, 157), 240, "i2").astype("f4")),
    "retina": ("images/retina.jpg", lambda: _clouds((1411, 1411), 30, "u1")),
}
PATTERNS: dict[str, Callable[[Shape], np.ndarray]] = {
    "noise_float32": lambda shape: _noise(shape, "float32"),
    "noise_uint16": lambda shape: _noise(shape, "uint16"),
    "noise_uint8": lambda shape: _noise(shape, "uint8"),
    "constant": lambda shape: np.full(shape, 7, np.uint16),
    "ramp": lambda shape: np.linspace(0, 65535, np.prod(shape)).astype(np.uint16).reshape(shape),
    "checkerboard": lambda shape: (sum(np.indices(shape, sparse=True)) % 2).astype(np.uint16),
    "nested_maxima": _nested_maxima,
}


def _smoothed(image: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(image.astype(np.float32), 1)


def _masked(image: np.ndarray, background: float) -> np.ndarray:
    """The brightest fifth of the smoothed image."""
    smooth = _smoothed(image)
    return np.where(smooth > np.percentile(smooth, 80), smooth, np.float32(background))


# Floats as a user makes them. name: (the real image, what is done to it)
DERIVED: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = {
    "smoothed_dendrite": ("dendrite_stack", lambda image: _smoothed(image[:, :512, :512])),
    "masked_cranium": ("cranium_ct", lambda image: _masked(image, 0)),
    "masked_cranium_nan": ("cranium_ct", lambda image: _masked(image, np.nan)),
}


def mirrored(image: np.ndarray, shape: Shape) -> np.ndarray:
    """Cropped or reflected to a shape."""
    crop = image[tuple(slice(length) for length in shape)]
    return np.pad(
        crop, [(0, n - had) for n, had in zip(shape, crop.shape, strict=True)], "symmetric"
    )


def load(name: str, folder: str | Path | None) -> np.ndarray:
    """An image by name. A final number, as in "aneurism_512", is the side to mirror it to."""
    sized = re.fullmatch(r"(.*)_(\d+)", name)
    if sized and sized[1] in PATTERNS:
        return PATTERNS[sized[1]]((int(sized[2]),) * 3)
    if sized:
        image = load(sized[1], folder)
        return mirrored(image, (int(sized[2]),) * image.ndim)
    if name in DERIVED:
        return DERIVED[name][1](load(DERIVED[name][0], folder))
    file, stand_in = REAL[name]
    if folder is None:
        return stand_in()
    path = Path(folder) / file
    if name == "CT_AVM":  # as stored, in uint8, which every peer takes
        import nibabel

        return np.ascontiguousarray(nibabel.load(path).dataobj.get_unscaled().T)
    image = mt.read(path).data
    return np.ascontiguousarray(image[..., 1]) if name == "retina" else image
