"""Sample images for File → Open Sample. None needs a network."""

from collections.abc import Iterator
from typing import Any

import numpy as np

_GENERATIONS = 5
_NUCLEI_VOXEL = (1.0, 0.5, 0.5)


def vessel_phantom(shape: tuple[int, int, int] = (128, 128, 128), seed: int = 0) -> np.ndarray:
    """A synthetic uint8 volume of branching vessels among round blobs, specks and noise.

    The blobs are as bright as the vessels and the largest are as big as a branch, so only a
    filter on shape, such as non-compactness, tells them apart.

    Parameters
    ----------
    shape : three ints
        Each at least 16.
    seed : int
        The same seed gives the same volume.
    """
    if len(shape) != 3 or min(shape) < 16:
        raise ValueError(f"shape must be three lengths of at least 16, not {shape}")
    random = np.random.default_rng(seed)
    size = np.array(shape, float)
    unit = float(size.prod() ** (1 / 3)) / 128
    volume = np.zeros(shape, np.float32)

    for start, heading in (((0.5, 0.97, 0.35), (0, -1, 0.1)), ((0.45, 0.03, 0.7), (0, 1, -0.1))):
        trunk = _branch(random, size, size * start, np.array(heading), 3.8 * unit, 30 * unit, 0)
        for centre, radius, brightness in trunk:
            _draw_ball(volume, centre, max(radius, 1.1), brightness)

    blobs = random.uniform(2.5, 7, 130) * unit
    specks = random.uniform(0.6, 1.5, int(900 * unit**3))
    for radius in (*np.sort(blobs)[::-1], *specks):
        centre = random.uniform(radius, size - radius)
        # A ball that touched a vessel would be part of it.
        if not volume[_box(centre, radius + 2, shape)].any():
            _draw_ball(volume, centre, radius, random.uniform(110, 220))

    volume += 12 + 4 * random.standard_normal(shape, np.float32)
    return volume.clip(0, 255).round().astype(np.uint8)


def _branch(
    random: np.random.Generator,
    size: np.ndarray,
    point: np.ndarray,
    heading: np.ndarray,
    radius: float,
    length: float,
    generation: int,
) -> Iterator[tuple[np.ndarray, float, float]]:
    """Centre, radius and brightness along a vessel and all that fork from it."""
    steps = max(int(length * random.uniform(0.8, 1.2)), 2)
    bend = random.normal(0, 0.03, 3)
    for step in range(steps):
        bend = 0.9 * bend + random.normal(0, 0.02, 3)
        outwards = 2 * point / size - 1
        heading = heading + bend - 0.3 * outwards**7  # turn away from the walls
        heading /= np.linalg.norm(heading)
        point = point + heading
        age = step / steps
        yield point, radius * (1 - 0.2 * age), 225 - 12 * (generation + age)
    if generation + 1 < _GENERATIONS:
        side = np.cross(heading, random.normal(size=3))
        side /= np.linalg.norm(side)
        for sign in (-1, 1):
            fork = heading + sign * random.uniform(0.5, 1) * side
            yield from _branch(
                random, size, point, fork, 0.76 * radius, 0.9 * length, generation + 1
            )


def _box(centre: np.ndarray, reach: float, shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(
        slice(min(max(int(c - reach), 0), n), min(max(int(c + reach) + 2, 0), n))
        for c, n in zip(centre, shape, strict=True)
    )


def _draw_ball(volume: np.ndarray, centre: np.ndarray, radius: float, brightness: float) -> None:
    """Brightest in the middle, with a soft edge."""
    box = _box(centre, radius + 1, volume.shape)
    z, y, x = (np.arange(side.start, side.stop) - c for side, c in zip(box, centre, strict=True))
    distance = np.sqrt(z[:, None, None] ** 2 + y[:, None] ** 2 + x**2)
    edge = np.clip((radius + 0.9 - distance) / 1.5, 0, 1)
    dome = 1 - 0.3 * np.minimum(distance / (radius + 0.9), 1) ** 2
    np.maximum(volume[box], brightness * edge * dome, out=volume[box])


def nuclei_phantom(shape: tuple[int, int, int] = (32, 160, 160), seed: int = 0) -> np.ndarray:
    """A synthetic uint8 stack of 20 nuclei in shot noise, with voxels of 1 × 0.5 × 0.5 µm.

    Some touch, and the last is so faint that it is easily missed.

    Parameters
    ----------
    shape : three ints
        A smaller stack holds fewer nuclei.
    seed : int
        The same seed gives the same stack.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> nuclei_phantom((16, 48, 48)).shape
    (16, 48, 48)
    """
    from scipy.ndimage import gaussian_filter

    random = np.random.default_rng(seed)
    places = np.moveaxis(np.indices(shape), 0, -1) * _NUCLEI_VOXEL
    size = places[-1, -1, -1]
    centres: list[np.ndarray] = []
    for centre in random.uniform((0.35, 0.1, 0.1), (0.65, 0.9, 0.9), (500, 3)) * size:
        if len(centres) < 20 and all(np.linalg.norm(centre - each) > 9.5 for each in centres):
            centres.append(centre)
    light = np.zeros(shape)
    for at, centre in enumerate(centres, 1):
        inside = np.linalg.norm((places - centre) / random.uniform(4.3, 5.7, 3), axis=-1) < 1
        light[inside] = 4 if at == len(centres) else random.uniform(16, 30)
    return np.minimum(4 * random.poisson(6 + gaussian_filter(light, 1)), 255).astype(np.uint8)


def nuclei_sample() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    options = {
        "name": "Nuclei (synthetic)",
        "rgb": False,
        "axis_labels": ("Z", "Y", "X"),
        "scale": _NUCLEI_VOXEL,
        "units": ("um",) * 3,
    }
    return [(nuclei_phantom(), options, "image")]


def phantom_sample() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    options = {
        "name": "Vessel phantom (synthetic)",
        "rgb": False,
        "axis_labels": ("Z", "Y", "X"),
        "contrast_limits": (0, 255),
    }
    return [(vessel_phantom(), options, "image")]


def retina_sample() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    """The green channel, where the vessels are darkest, of a photograph in scikit-image's wheel."""
    from skimage.data import retina

    credit = "Mikael Häggström, Medical gallery of Mikael Häggström 2014; CC0; via scikit-image"
    options = {
        "name": "Retina (green channel)",
        "rgb": False,
        "axis_labels": ("Y", "X"),
        "metadata": {"credit": credit},
    }
    return [(np.ascontiguousarray(retina()[..., 1]), options, "image")]
