"""A first look at a frame: the steps that prepare it, and its noise after them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_maxtree.filters.boxes import box_filter
from napari_maxtree.filters.rescaling import TOP
from napari_maxtree.filters.steps import Despike, Rescale, Smooth
from napari_maxtree.recipe import head_start
from napari_maxtree.recipe.finder import Finder
from napari_maxtree.recipe.shares import share
from napari_maxtree.recipe.tasks import estimates
from napari_maxtree.recipe.tasks.excerpt import busiest
from napari_maxtree.recipe.tasks.tally import Tally
from napari_maxtree.recipe.tasks.task import Sample, rounded
from napari_maxtree.scheduling.team import Team
from napari_maxtree.tree import Tree, build

Array = np.ndarray
OTHER = {"max": "min", "min": "max"}
_HEADROOM = 16  # the window's range takes this part of 16 bits; the rest is for brighter places


def to_16_bits(frame: Array, part: Array, kind: str) -> Rescale:
    """From the frame's background to well beyond the strongest structure in its part."""
    sign = 1 if kind == "max" else -1
    # A larger frame may be darker elsewhere, and still has its dead pixels.
    images = [(part, 0.001)] + [(frame, 0.02)] * (frame.size > part.size)
    samples = [(Tally.of(sign * estimates.few_patches(each)), at) for each, at in images]
    base = min((of.quantile(at, False) for of, at in samples if of.levels.size), default=0.0)
    if part.dtype.kind == "f":
        part = np.where(np.isfinite(part), part, part.dtype.type(sign * base))

    def rise(image: Array) -> float:
        found = sign * float(image.max() if kind == "max" else image.min()) - base
        return found if math.isfinite(found) else 0.0

    with Team() as team:  # no cluster of hot pixels outlasts an erosion
        span = rise(box_filter(part, [1] * part.ndim, [kind != "max"], team))
    span = span if span > 0 else max(rise(part), 0) or max(abs(base), 1)
    return Rescale(*sorted((sign * base, sign * (base + _HEADROOM * span))))


def _whole(tiles: Array) -> Array:
    has_gaps = np.isnan(tiles).any(axis=(1, 2))
    return tiles[~has_gaps] if has_gaps.any() else tiles


def signal_noise(tiles: Array, kind: str) -> float:
    """The noise where the structures are, for photon noise grows with the signal."""
    whole = _whole(tiles)
    if not whole.size:
        return estimates.noise_in(tiles)
    means = whole.mean(axis=(1, 2)) * (1 if kind == "max" else -1)
    return estimates.noise_in(whole[means >= estimates.otsu(means)])


def roughness(tiles: Array) -> float:
    """The step between neighbours in the frame's calmer parts. It sees blurred noise too."""
    steps = np.diff(_whole(tiles), axis=2)
    return Tally.of(np.sqrt((steps**2).mean(axis=(1, 2)))).quantile(0.25) if steps.size else 0.0


def smoothing(noise: float, contrast: float) -> float:
    """The sigma at which an object of this contrast holds together at half its height."""
    return rounded(min(max(5 * noise / max(contrast, 1), 0.6), 2.2), 2)


def smoothed_noise(noise: float, sigma: float, spacing: tuple[float, ...]) -> float:
    """What `Smooth` leaves of noise that is independent from voxel to voxel."""
    widths = (sigma * min(spacing) / size for size in spacing)
    return noise / math.sqrt(math.prod(max(2 * math.sqrt(math.pi) * w, 1) for w in widths))


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(total, total[-1] / 2)]) if total.size else 0.0


@dataclass(frozen=True, eq=False)
class Look:
    """A window of a frame after the steps, and its tree."""

    steps: tuple[Despike, Rescale, Smooth]
    frame: Array
    tree: Tree
    noise: float  # what is left of it
    roughness: float
    greys: Tally  # of a sample

    @property
    def level(self) -> float:
        """The least difference between two greys."""
        return self.steps[-1].precision or 1

    @cached_property
    def finder(self) -> Finder:
        return Finder(self.tree, self.frame)

    def offer(self, sample: Sample) -> None:
        """Spare the next run this work, if the window is the sample's whole frame."""
        if self.frame.shape == sample.frame.shape:
            head_start.offer(sample.frame, self.steps, self.finder)


@dataclass(frozen=True, eq=False)
class Survey:
    """A window of a frame, without hot pixels and in 16 bits, ready to be smoothed."""

    sample: Sample
    rescale: Rescale
    clean: Array

    @cached_property
    def part(self) -> Array:
        return self.rescale.apply(self.clean)

    @cached_property
    def tiles(self) -> Array:
        return estimates.few_patches(self.part)

    @classmethod
    def of(cls, sample: Sample, inverted: bool = False) -> "Survey":
        spacing, kind = sample.spacing, sample.kind
        with Team(None, share(sample.progress, 0, 0.1)) as team:
            part = Despike().apply(busiest(sample.frame, spacing), spacing, kind, team)
        scale = to_16_bits(sample.frame, part, OTHER[kind] if inverted else kind)
        scale = Rescale(scale.high, scale.low) if inverted else scale
        return cls(sample, scale, part)

    def without_margin(self) -> "Survey":
        """With the most extreme value, such as a zeroed margin, raised to the background."""
        sign = 1 if self.sample.kind == "max" else -1
        known = sign * estimates.values(self.part)
        inner = known[known > known.min(initial=np.inf)]
        if np.unique(inner).size < 2:
            return self
        low, high = self.rescale.low, self.rescale.high
        base = low + sign * float(np.quantile(inner, 0.1, method="lower")) * (high - low) / TOP
        scale = Rescale(base, base + high - low) if sign > 0 else Rescale(base - high + low, base)
        return Survey(self.sample, scale, self.clean)

    def noise_and_contrast(self, kind: str) -> tuple[float, float]:
        """Of the structures of this kind."""
        return signal_noise(self.tiles, kind), estimates.contrast_in(self.tiles)

    def look(self, sigma: float, start: float, stop: float, coarsest: float = 1) -> Look:
        """`start` and `stop` are shares of the sample's progress.

        Levels far closer than the noise only add nodes, so they may lie up to `coarsest` apart.
        """
        spacing, kind = self.sample.spacing, self.sample.kind
        long = tuple(size for size, n in zip(spacing, self.part.shape, strict=True) if n > 1)
        noise = smoothed_noise(estimates.noise_in(self.tiles), sigma, long)
        smooth = Smooth(sigma, 2 ** int(math.log2(max(min(2 * noise, coarsest), 1))))
        frame, progress = smooth.apply(self.part, spacing), share(self.sample.progress, start, stop)
        tree = build(frame, kind=kind, spacing=spacing, progress=progress)
        tiles, steps = estimates.few_patches(frame), (Despike(), self.rescale, smooth)
        return Look(steps, frame, tree, noise, roughness(tiles), Tally.of(tiles))
