"""The columns of a catalogue: flux above the sky, signal to noise, and weighted place and shape."""

import numpy as np

from napari_maxtree.filters.mesh import clipped_rms
from napari_maxtree.filters.sky import BOXES, Sky, correlated_voxels, has_data, noise_map
from napari_maxtree.kernels.runs import weigh_positions
from napari_maxtree.measurements.celestial import Celestial
from napari_maxtree.measurements.fluxes import flux_factor, value_unit
from napari_maxtree.measurements.intensities import statistics
from napari_maxtree.measurements.placing import Placing
from napari_maxtree.measurements.shapes import Shapes, by_axis
from napari_maxtree.measurements.tables import Table, repeated
from napari_maxtree.safety import checks
from napari_maxtree.scheduling.grid import as_3d

Array = np.ndarray
SkyLevel = float | Array | str


def catalogue(
    shapes: Shapes,
    frame: Array,
    sky: SkyLevel,
    kind: str,
    placing: Placing,
    celestial: Celestial | None,
) -> Table:
    rows = shapes.regions.painted()
    excess, table = _photometry(shapes, frame, rows == 0, sky, kind)
    centre, spread = _weighted(shapes, excess if kind == "max" else -excess)
    positions, count = placing.indices(centre), len(centre)
    table |= by_axis("weighted", centre) | {"blended": _touching(rows, count)}
    header = placing.image.header_of("FITS")
    factor, unit = np.ones(count), value_unit(header)
    table["value_unit"] = repeated(unit, count)
    # On the screen, with the first row at the bottom, east is to the left.
    plane, steps, axis_unit = list(placing.axes[:-3:-1]), np.diag([-1.0, 1.0]), "px"
    if celestial is not None:
        table |= celestial.columns(positions)
    if celestial is not None and set(celestial.plane) <= set(placing.axes):
        plane, steps, axis_unit = celestial.plane, celestial.pixel_steps(positions), "arcsec"
        area = np.abs(steps[:, 0, 0] * steps[:, 1, 1] - steps[:, 0, 1] * steps[:, 1, 0])
        factor, unit = flux_factor(celestial.header, area)
    elif unit:
        unit += " pixel"
    if celestial is not None and celestial.spectral_axis in placing.axes:
        axis, widths = (
            placing.axes.index(celestial.spectral_axis),
            celestial.channel_widths(positions),
        )
        table["spectral_width"] = np.sqrt(spread[:, axis, axis]) * widths
        if unit and frame.shape[axis] > 1:
            factor, unit = factor * widths, f"{unit} {celestial.spectral_unit}".strip()
    if len(plane) == 2:
        across = [placing.axes.index(axis) for axis in plane]
        table |= _ellipses(steps @ spread[:, across][:, :, across] @ np.swapaxes(steps, -1, -2))
        table["axis_unit"] = repeated(axis_unit, count)
    scaled = {name: table[name] * factor for name in ("flux", "flux_error")}
    return table | scaled | {"flux_unit": repeated(unit, count)}


def _photometry(
    shapes: Shapes, frame: Array, outside: Array, sky: SkyLevel, kind: str
) -> tuple[Array, Table]:
    """The frame less the sky, and what follows from that and the noise."""
    regions, team = shapes.regions, shapes.regions.team
    values = checks.native(np.atleast_1d(frame.squeeze()))
    known, box = has_data(values), BOXES[values.ndim]
    usable = known & outside.reshape(values.shape)
    usable = usable if 20 * usable.sum() > known.sum() else known
    sign = 1.0 if kind == "max" else -1.0
    found = Sky.of(values if sign > 0 else -values.astype(float), known, usable, box, team)
    noise = noise_map(found.excess, usable, box, team, clipped_rms)
    correlated = correlated_voxels(found.excess, noise, usable, 1)
    if isinstance(sky, str):
        checks.choice("sky", sky, ["estimate"])
        excess = np.where(known, found.excess, np.nan).reshape(frame.shape) * np.float64(
            sign * found.scale
        )
    else:
        excess = np.subtract(frame, sky, dtype=float)
    above = statistics(regions, excess)
    noises = statistics(regions, noise.reshape(frame.shape))["mean"] * found.scale
    count = above["count"]
    with np.errstate(all="ignore"):
        # From 1 for one voxel up to the whole correlation, for an object that is far larger.
        error = noises * np.sqrt(count * correlated * count / (count + correlated - 1))
        return excess, {
            "flux": above["sum"],
            "flux_error": error,
            "snr": sign * above["sum"] / error,
            "peak": above["max" if sign > 0 else "min"],
            "sky": statistics(regions, frame - excess)["mean"],
            "noise": noises,
        }


def _weighted(shapes: Shapes, weights: Array) -> tuple[Array, Array]:
    """Centres and covariances. An object with nothing above the sky has its plain centroid."""
    regions, ndim = shapes.regions, weights.ndim
    centres, spreads = np.zeros((len(regions), 3)), np.zeros((len(regions), 3, 3))
    grid = (regions.runs, as_3d(regions.shape), checks.native(weights).reshape(-1))
    regions.each(lambda spans, rows: weigh_positions(spans, *grid, centres[rows], spreads[rows]))
    centres, spreads = centres[:, -ndim:], spreads[:, -ndim:, -ndim:]
    spreads[:, range(ndim), range(ndim)] = spreads[:, range(ndim), range(ndim)].clip(0)
    return np.where(np.isfinite(centres), centres, shapes.centroids), spreads


def _ellipses(spread: Array) -> Table:
    """From covariances of offsets to the east and to the north."""
    east, north, both = spread[:, 0, 0], spread[:, 1, 1], spread[:, 0, 1]
    middle, apart = (east + north) / 2, np.hypot((north - east) / 2, both)
    return {
        "major_axis": np.sqrt(middle + apart),
        "minor_axis": np.sqrt((middle - apart).clip(0)),
        "position_angle": np.degrees(np.arctan2(2 * both, north - east) / 2) % 180,
    }


def _touching(rows: Array, count: int) -> Array:
    """Whether each object shares a face with another."""
    touching = np.zeros(count + 1, bool)
    for axis in range(rows.ndim):
        lines = np.moveaxis(rows, axis, 0)
        meet = (lines[1:] != lines[:-1]) & (lines[1:] > 0) & (lines[:-1] > 0)
        touching[lines[1:][meet]] = touching[lines[:-1][meet]] = True
    return touching[1:]
