"""The values of an image within each object."""

import numpy as np

from napari_maxtree.kernels.runs import sum_values
from napari_maxtree.measurements.regions import Regions
from napari_maxtree.safety import checks


def statistics(regions: Regions, image: np.ndarray) -> dict[str, np.ndarray]:
    """Mean, min, max, sum and std, of the `count` values that are not NaN."""
    values = checks.native(image).reshape(-1)
    dtype = values.dtype
    if dtype in (bool, np.float16):
        values = checks.frozen(values.astype(np.uint8 if dtype.kind == "b" else np.float32))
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
