"""Simulated sky images with known answers, and how detections are matched to them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

SKY = 1000.0  # photons per pixel, so that the noise is about 32
NOISE = SKY**0.5


class Body(NamedTuple):
    kind: str  # "star" or "disc"
    y: float
    x: float
    flux: float
    radius: float  # that holds half of the light


def disc(y: np.ndarray, x: np.ndarray, radius: float, flat: float, angle: float) -> np.ndarray:
    """An exponential disc whose centre is 1."""
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    return np.exp(-1.678 * np.hypot(along, across / flat) / radius)


def star(y: np.ndarray, x: np.ndarray, width: float) -> np.ndarray:
    """Moffat's profile for turbulent air, with this full width at half maximum and a sum of 1."""
    beta = 4.765
    core = width**2 / 4 / (2 ** (1 / beta) - 1)
    return (beta - 1) / (np.pi * core) * (1 + (y * y + x * x) / core) ** -beta


class Field:
    """A sky with a slope and a bulge, to which stars and discs are added."""

    def __init__(self, side: int, width: float, seed: int) -> None:
        self.rng, self.width = np.random.default_rng(seed), width
        y, x = np.indices((side, side)) / side
        self.light = SKY * (1 + 0.08 * x - 0.05 * y + 0.03 * np.sin(3 * x) * np.sin(4 * y))
        self.bodies: list[Body] = []

    def _around(self, y: float, x: float, reach: float) -> tuple[np.ndarray, ...]:
        spans = [slice(max(int(at - reach), 0), int(at + reach) + 1) for at in (y, x)]
        patch = self.light[tuple(spans)]
        rows, columns = np.indices(patch.shape)
        return patch, rows + spans[0].start - y, columns + spans[1].start - x

    def add_star(self, y: float, x: float, peak: float) -> None:
        """`peak` is in standard deviations of a pixel."""
        patch, *away = self._around(y, x, 10 * self.width)
        flux = peak * NOISE / star(0, 0, self.width)
        patch += flux * star(*away, self.width)
        self.bodies.append(Body("star", y, x, flux, 0.6 * self.width))

    def add_disc(self, y: float, x: float, peak: float, radius: float) -> None:
        patch, *away = self._around(y, x, 7 * radius)
        shape = disc(*away, radius, self.rng.uniform(0.5, 1), self.rng.uniform(0, np.pi))
        light = ndimage.gaussian_filter(peak * NOISE * shape, self.width / 2.355)
        patch += light
        self.bodies.append(Body("disc", y, x, light.sum(), radius))

    def between(self, least: float, most: float) -> float:
        """Evenly spread on a log scale."""
        return least * (most / least) ** self.rng.random()

    def image(self) -> np.ndarray:
        return self.rng.poisson(self.light).astype(np.float32)


def mixed_field(seed: int, width: float, side: int = 1024) -> Field:
    """Stars from beneath the noise to bright, and discs that are about as faint as the noise."""
    field = Field(side, width, seed)
    for y, x in field.rng.uniform(8, side - 8, (side**2 // 3500, 2)):
        field.add_star(y, x, field.between(1.5, 300))
    for y, x in field.rng.uniform(20, side - 20, (side**2 // 17000, 2)):
        field.add_disc(y, x, field.between(0.7, 4), field.between(5, 14))
    return field


def matches(bodies: list[Body], found: np.ndarray) -> np.ndarray:
    """For each body its row of `found` (y, x), or -1. Nearest pairs go first, within the
    half-light radius or 2 pixels.
    """
    places = np.array([(body.y, body.x) for body in bodies])
    reach = np.array([max(body.radius, 2) for body in bodies])
    apart = np.linalg.norm(places[:, None] - found, axis=2)
    rows, taken = np.full(len(bodies), -1), set()
    for body, row in sorted(np.argwhere(apart <= reach[:, None]), key=lambda at: apart[tuple(at)]):
        if rows[body] < 0 and row not in taken:
            rows[body] = row
            taken.add(row)
    return rows
