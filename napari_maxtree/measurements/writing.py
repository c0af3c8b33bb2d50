"""A table's file: CSV, or a FITS binary table."""

import csv
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from napari_maxtree.io.errors import Refusal, blame, lenient, library
from napari_maxtree.measurements.tables import row_count
from napari_maxtree.measurements.units import unit_of
from napari_maxtree.safety.atomic import atomic_path

Columns = Mapping[str, ArrayLike]


def write_table(path: str | os.PathLike[str], table: Columns) -> None:
    """Write a table, replacing any old file only once the new one is whole.

    Parameters
    ----------
    path : path
        Its ending chooses the format: ``.csv``, or ``.fits``, ``.fit`` or ``.fts`` for a FITS
        binary table, whose columns carry their units.
    table : dict of arrays
        As from `measure`.

    Raises
    ------
    FileError
        For any other ending, and if the file cannot be written.

    Examples
    --------
    >>> from napari_maxtree.measurements import write_table
    >>> write_table("objects.csv", {"label": [1, 2], "area": [30, 12]})
    >>> np.loadtxt("objects.csv", delimiter=",", skiprows=1, encoding="utf-8-sig").tolist()
    [[1.0, 30.0], [2.0, 12.0]]
    """
    row_count(table)
    with blame(Path(path), "cannot be written"):
        writer = TABLE_FORMATS.get(Path(path).suffix.lower())
        if writer is None:
            raise Refusal(f"a table's name must end in one of {', '.join(TABLE_FORMATS)}")
        writer(path, table)


def write_csv(path: str | os.PathLike[str], table: Columns) -> None:
    """Write a table atomically, as UTF-8 that spreadsheets recognise.

    Parameters
    ----------
    path : path
        Whatever its ending.
    table : dict of arrays
        Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_maxtree.measurements import write_csv
    >>> write_csv("names.txt", {"name": ["=1+1"]})
    >>> Path("names.txt").read_text("utf-8-sig").split()
    ['name', "'=1+1"]
    """
    columns = [np.asarray(column).tolist() for column in table.values()]
    with atomic_path(path) as new, new.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(_plain, table))
        writer.writerows(map(_plain, row) for row in zip(*columns, strict=True))


def _plain(cell: object) -> object:
    """A spreadsheet would run a name such as "=1+1" as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def _write_fits(path: str | os.PathLike[str], table: Columns) -> None:
    fits, tables = library("astropy.io.fits"), library("astropy.table")
    columns = {name: np.asarray(column) for name, column in table.items()}
    stored = tables.Table([_storable(c) for c in columns.values()], names=list(map(_ascii, table)))
    with lenient():
        unit = fits.table_to_hdu(stored)
        for name, column in zip(columns, unit.columns, strict=True):
            column.unit = _fits_unit(unit_of(name, columns))
        with atomic_path(path) as new:
            unit.writeto(new)


def _ascii(text: object) -> str:
    """FITS holds printable ASCII only."""
    escaped = (c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in str(text))
    return "".join(escaped)


def _storable(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind in "UO":
        texts, place = np.unique(column.astype(str), return_inverse=True)
        return np.array(list(map(_ascii, texts)), bytes)[place]
    # Astropy would store int8 as true and false.
    return column.astype({"i1": "i2", "f2": "f4"}.get(column.dtype.str[1:], column.dtype))


def _fits_unit(text: str) -> str | None:
    """In the standard's spelling where it has one."""
    text = text.replace("px", "pix").replace("angstrom", "Angstrom")
    try:
        return library("astropy.units").Unit(text).to_string("fits") or None
    except ValueError:
        return _ascii(text)


TABLE_FORMATS = {".csv": write_csv} | dict.fromkeys((".fits", ".fit", ".fts"), _write_fits)
