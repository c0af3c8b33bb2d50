"""What varies slowly over a frame: robust values in boxes, and a surface through them."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from scipy import interpolate, ndimage

from napari_maxtree.scheduling.team import Team

Array = np.ndarray
_SAMPLE = 1 << 16  # values that a box is judged by, at most
_WIDTHS = (0.7, 1.0, 1.5, 2.5)  # of a fit's weights, in boxes


def clipped(values: Array) -> tuple[float, float]:
    """The centre and standard deviation of Gaussian values, among which outliers lie above."""
    ordered = np.sort(values)
    kept = ordered
    for _ in range(6):
        centre = float(kept[kept.size // 2])
        spread = centre - float(kept[int(0.1562 * kept.size)])  # one sigma, of a clipped Gaussian
        spread = spread or float(kept.std())  # of a few distinct values
        reach = 2.7 * spread
        kept = ordered[slice(*ordered.searchsorted([centre - reach, centre + reach], "right"))]
        if not kept.size:
            break
    return centre, spread


def clipped_rms(values: Array) -> float:
    """The standard deviation of Gaussian values around 0, with outliers on either side."""
    sizes = np.sort(np.abs(values)).astype(float)
    squares, spread = np.cumsum(sizes * sizes), sizes[sizes.size * 2 // 3]
    if spread == 0:  # few distinct values
        return float(np.sqrt(squares[-1] / sizes.size))
    for _ in range(4):
        count = sizes.searchsorted(3 * spread, "right")
        spread = np.sqrt(squares[count - 1] / count / 0.9733) or spread
    return float(spread)


def _edges(length: int, count: int) -> Array:
    return np.linspace(0, length, count + 1).round().astype(int)


def mesh(
    values: Array, known: Array, box: int, judge: Callable[[Array], float], team: Team
) -> Array:
    """`judge` of the known values in each box of about this side; NaN where there are too few."""
    counts = [max(round(length / box), 1 + (2 * length >= box)) for length in values.shape]
    edges = map(_edges, values.shape, counts)
    spans = [list(itertools.starmap(slice, itertools.pairwise(each))) for each in edges]
    boxes = list(itertools.product(*spans))
    filled = np.array([np.count_nonzero(known[region]) for region in boxes])
    enough = max(filled.max() // 8, 1)

    def value_of(index: int) -> float:
        if filled[index] < enough:
            return np.nan
        found = values[boxes[index]][known[boxes[index]]]
        return judge(found[:: found.size // _SAMPLE | 1])

    return np.reshape(team.map(value_of, range(len(boxes))), counts)


def completed(grid: Array, otherwise: float = 0.0) -> Array:
    """Each NaN takes the nearest value."""
    missing = np.isnan(grid)
    if missing.all():
        return np.full(grid.shape, otherwise)
    return grid[tuple(ndimage.distance_transform_edt(missing, None, False, True))]


def without_bumps(grid: Array) -> Array:
    """A smooth fit, which passes beneath boxes that stand out, as under a galaxy.

    It is as smooth as best predicts each box from the others.
    """
    known = ~np.isnan(grid)
    if known.sum() < 9:
        return completed(grid)
    used = known
    for _ in range(3):
        errors = {each: grid - _local_fit(grid, used, each, 0.0) for each in _WIDTHS}
        spreads = {each: clipped_rms(error[known]) for each, error in errors.items()}
        width = min(spreads, key=spreads.__getitem__)
        used = errors[width] <= 2.5 * spreads[width]
    near = ndimage.maximum_filter(used, 3)
    return completed(np.where(near, _local_fit(grid, used, width, 1.0), np.nan))


def _local_fit(grid: Array, used: Array, width: float, own: float) -> Array:
    """A parabola around each box, with Gaussian weights, but the weight `own` for that box."""
    offsets = np.arange(-np.ceil(3.5 * width), np.ceil(3.5 * width) + 1) / width
    choices = itertools.product(*(range(3 if n > 4 else min(n, 2)) for n in grid.shape))
    terms = np.array([powers for powers in choices if sum(powers) <= 2])

    @functools.cache
    def moment(powers: tuple[int, ...], of_values: bool) -> Array:
        start = found = np.where(used, grid if of_values else 1.0, 0.0)
        for axis, power in enumerate(powers):
            weights = offsets**power * np.exp(-(offsets**2) / 2)
            found = ndimage.correlate1d(found, weights, axis, mode="constant")
        return (found if any(powers) else found - (1 - own) * start).ravel()

    normal = np.array([[moment(tuple(a + b), False) for a in terms] for b in terms]).T
    # Where the boxes around do not decide a slope or a curvature, there is none.
    normal += np.diag([(1e-12, 1e-5, 1e-3)[order] for order in terms.sum(axis=1)])
    right = np.array([moment(tuple(powers), True) for powers in terms]).T
    return np.linalg.solve(normal, right[..., None])[:, 0, 0].reshape(grid.shape)


def surface(grid: Array, shape: tuple[int, ...], cubic: bool) -> Array:
    """Through the boxes' centres: a spline that runs on to the border, or else straight lines."""
    out = grid.astype(np.float32)
    for axis, (length, count) in enumerate(zip(shape, grid.shape, strict=True)):
        if count > 1:
            edges, at = _edges(length, count), np.arange(length)
            centres = (edges[:-1] + edges[1:] - 1) / 2
            if cubic:
                out = interpolate.CubicSpline(centres, out, axis)(at)
            else:
                line = interpolate.make_interp_spline(centres, out, 1, axis=axis)
                out = line(at.clip(centres[0], centres[-1]))
    return np.broadcast_to(out.astype(np.float32, order="C"), shape)
