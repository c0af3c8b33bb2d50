"""Which unit each column has."""

from collections.abc import Mapping

import numpy as np

# A unit, or "{column}" for the one that another column names.
_COLUMNS = {
    "{length_unit}": "diameter diagonal perimeter",
    "{length_unit}^2": "surface",
    "{size_unit}": "physical_size box_size",
    "{world_unit}": "world_z world_y world_x",
    "{time_unit}": "time",
    "{value_unit}": "mean level sum min max std peak sky noise",
    "{flux_unit}": "flux flux_error",
    "{spectral_unit}": "spectral spectral_width",
    "deg": "ra dec ra_file dec_file glon glat elon elat slon slat position_angle",
    "{axis_unit}": "major_axis minor_axis",
}
_UNITS = {name: unit for unit, names in _COLUMNS.items() for name in names.split()}


def unit_of(name: str, table: Mapping[str, np.ndarray]) -> str:
    """The unit of a column, or "" if it is unknown or differs from row to row."""
    pattern = _UNITS.get(name, "")
    if not pattern.startswith("{"):
        return pattern
    source, power = pattern[1:].split("}")
    units = np.unique(np.asarray(table.get(source, ()), str))
    return units[0] + power if units.size == 1 and units[0] else ""
