"""Find sources on simulated fields, beside `sep`, the library of Source Extractor's methods."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import napari_maxtree as mt
from benchmarks.quality.harness import Row, f1
from benchmarks.quality.sky_fields import Field, matches, mixed_field

WIDTHS = (2.5, 3.0, 4.0)  # of the stars in each field
USUAL = (1.5, 5)  # the threshold of sep's manual, and its default least area
SETTINGS = list(itertools.product((0.6, 0.8, 1.0, 1.2, 1.3, 1.5), (5, 10, 20, 40)))
PEER = "sep, threshold 1.5"


class Found(NamedTuple):
    places: np.ndarray  # a row (y, x) each
    flux: np.ndarray


def ours(image: np.ndarray) -> Found:
    with warnings.catch_warnings(action="ignore", category=mt.NothingFound):
        table = mt.suggest("sources", image).run(image, ["table"])["table"]
    return Found(np.column_stack([table["weighted_y"], table["weighted_x"]]), table["flux"])


def theirs(image: np.ndarray, setting: tuple[float, int] = USUAL) -> Found:
    import sep

    sep.set_extract_pixstack(image.size)
    sky = sep.Background(image)
    found = sep.extract(image - sky, setting[0], err=sky.globalrms, minarea=setting[1])
    return Found(np.column_stack([found["y"], found["x"]]), found["flux"])


def _mixed() -> Iterator[Row]:
    fields = [mixed_field(100 + seed, width) for seed, width in enumerate(WIDTHS)]
    images = [field.image() for field in fields]
    is_disc = np.array([body.kind == "disc" for field in fields for body in field.bodies])

    def scores(found: list[Found]) -> tuple[float, float, float]:
        """F1, purity, and the share of discs that are found."""
        pairs = zip(fields, found, strict=True)
        hit = np.concatenate([matches(field.bodies, each.places) >= 0 for field, each in pairs])
        count = sum(len(each.flux) for each in found)
        return f1(hit.sum(), count, hit.size), hit.sum() / count, hit[is_disc].mean()

    score, purity, discs = scores([ours(image) for image in images])
    peers = {each: scores([theirs(image, each) for image in images]) for each in SETTINGS}
    name, usual = "stars and faint discs", peers[USUAL][0]
    yield Row(name, "F1", "sources", score, PEER, usual)
    # A few false sources more or less are chance, which must not rule out the peer's best.
    least = min(purity - 0.005, max(each[1] for each in peers.values()))
    best = max((each for each in peers if peers[each][1] >= least), key=lambda each: peers[each][2])
    peer = f"sep, threshold {best[0]}, area {best[1]} (purity {peers[best][1]:.3f})"
    measure = f"discs found, at purity {purity:.3f}"
    yield Row(name, measure, "sources", discs, peer, peers[best][2])


def _on_a_grid(add: Callable[[Field, float, float], None], seed: int) -> tuple[Field, np.ndarray]:
    field = Field(1024, 3.0, seed)
    for corner in itertools.product(range(64, 1024, 128), repeat=2):
        add(field, *(corner + field.rng.uniform(-10, 10, 2)))
    return field, field.image()


def _star_on_galaxy(field: Field, y: float, x: float) -> None:
    radius, angle = field.between(6, 12), field.rng.uniform(0, 2 * np.pi)
    away = radius * field.between(1, 2)
    field.add_disc(y, x, field.between(5, 30), radius)
    field.add_star(y + away * np.sin(angle), x + away * np.cos(angle), field.between(8, 80))


def _pairs() -> Row:
    field, image = _on_a_grid(_star_on_galaxy, 110)
    found = (matches(field.bodies, find(image).places) >= 0 for find in (ours, theirs))
    mine, peer = (hit.reshape(-1, 2).all(axis=1).mean() for hit in found)
    return Row("a star on a galaxy", "share found as two", "sources", mine, PEER, peer)


def _fluxes() -> Row:
    field, image = _on_a_grid(lambda f, y, x: f.add_star(y, x, f.between(50, 1000)), 120)
    true = np.array([body.flux for body in field.bodies])

    def close(found: Found) -> float:
        rows = matches(field.bodies, found.places)
        return np.mean((rows >= 0) & (np.abs(found.flux[rows] / true - 1) < 0.05))

    mine, peer = close(ours(image)), close(theirs(image))
    return Row("bright stars", "share with flux within 5%", "sources", mine, PEER, peer)


def _blank(name: str, beam: float) -> Row:
    images = [ndimage.gaussian_filter(Field(1024, 3, 130 + n).image(), beam) for n in range(4)]
    mine, peer = ([len(find(image).flux) for image in images] for find in (ours, theirs))
    measure = f"share with at most 3 detections (most: {max(mine)})"
    score, peer_score = (np.mean(np.less_equal(counts, 3)) for counts in (mine, peer))
    return Row(name, measure, "sources", score, f"{PEER} (most: {max(peer)})", peer_score)


def rows(truth: Path) -> Iterator[Row]:
    yield from _mixed()
    yield _pairs()
    yield _fluxes()
    yield _blank("blank sky", 0)
    yield _blank("blank sky, correlated noise", 2)
