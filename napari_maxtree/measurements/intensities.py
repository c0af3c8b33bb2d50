"""The values of an image within each object."""

import numpy as np

from napari_maxtree.kernels.parts import sum_excess
from napari_maxtree.kernels.runs import sum_values
from napari_maxtree.measurements.regions import Regions
from napari_maxtree.safety import checks

Statistics = dict[str, np.ndarray]


def statistics(regions: Regions, image: np.ndarray) -> Statistics:
    """Mean, min, max, sum and std, of the `count` values that are not NaN."""
    values, dtype = _flat(image), checks.native_type(image.dtype)
    totals, extremes = np.empty((len(regions), 3)), np.empty((len(regions), 2), values.dtype)
    whole = dtype.kind != "f"
    regions.each(
        lambda spans, rows: sum_values(
            spans, regions.runs, values, whole, totals[rows], extremes[rows]
        )
    )
    count, total, spread = totals.T.copy()
    least, most = extremes.T.astype(dtype, order="C")
    mean = total / count  # NaN over 0 raises no warning
    return {"mean": mean, "min": least, "max": most, "sum": total, "std": spread, "count": count}


def of_parts(regions: Regions, image: np.ndarray) -> Statistics:
    """What `of_wholes` needs of each part of an object."""
    values, found = _flat(image), statistics(regions, image)
    least, excess = found["min"].astype(values.dtype), np.empty(len(regions))
    whole = values.dtype.kind != "f"
    regions.each(
        lambda spans, rows: sum_excess(
            spans, regions.runs, values, whole, least[rows], excess[rows]
        )
    )
    del found["mean"]
    return found | {"excess": excess}


def of_wholes(parts: Statistics, starts: np.ndarray) -> Statistics:
    """The `statistics` of objects, whose parts are the rows from each of `starts` to the next."""
    size, low = parts["count"], parts["min"]
    owner = np.repeat(np.arange(starts.size), np.diff(starts, append=size.size))

    def summed(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.where(size > 0, values, 0), starts)

    count = summed(size)
    least, most = np.fmin.reduceat(low, starts), np.fmax.reduceat(parts["max"], starts)
    wide = float if low.dtype.kind == "f" else np.uint64  # which wraps to the right difference
    with np.errstate(all="ignore"):
        total = np.where(count > 0, summed(parts["sum"]), np.nan)
        centre = (low.astype(wide) - least.astype(wide)[owner]) + parts["excess"] / size
        away = centre - (summed(size * centre) / count)[owner]
        spread = np.sqrt(summed(size * (parts["std"] ** 2 + away**2)) / count)
    mean = total / count
    return {"mean": mean, "min": least, "max": most, "sum": total, "std": spread, "count": count}


def _flat(image: np.ndarray) -> np.ndarray:
    """In a dtype that kernels take."""
    values = checks.native(image).reshape(-1)
    if values.dtype in (bool, np.float16):
        return checks.frozen(values.astype(np.uint8 if values.dtype == bool else np.float32))
    return values
