"""From labels to a table."""

from napari_maxtree.measurements.table import Table, joined, measure, write_csv

__all__ = ["Table", "joined", "measure", "write_csv"]
