"""From labels to a table. `napari_maxtree.measure` is `measurements.labels.measure`."""

from napari_maxtree.measurements.frame import measure_frame
from napari_maxtree.measurements.nodes import measure
from napari_maxtree.measurements.tables import Table, joined
from napari_maxtree.measurements.writing import TABLE_FORMATS, write_csv, write_table

__all__ = [
    "TABLE_FORMATS",
    "Table",
    "joined",
    "measure",
    "measure_frame",
    "write_csv",
    "write_table",
]
