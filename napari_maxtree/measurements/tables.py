"""A table is a dict of arrays of one length."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

Table = dict[str, np.ndarray]


def joined(tables: Sequence[Mapping[str, ArrayLike]]) -> Table:
    """The rows of several tables, one after the other.

    Parameters
    ----------
    tables : sequence of dict
        Their columns may differ. Where a table lacks one, its rows get NaN, or "" among text.

    Returns
    -------
    dict of arrays
        Columns in the order in which they first occur. Whole numbers that a float cannot hold
        stay exact, in a column of Python objects if need be.

    Examples
    --------
    >>> from napari_maxtree.measurements import joined
    >>> joined([{"area": [4], "perimeter": [7.0]}, {"area": [8]}])
    {'area': array([4, 8]), 'perimeter': array([ 7., nan])}
    """
    lengths = [row_count(table) for table in tables]
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: _column([np.asarray(t[name]) if name in t else None for t in tables], lengths)
        for name in names
    }


def row_count(table: Mapping[str, ArrayLike]) -> int:
    shapes = {name: np.shape(column) for name, column in table.items()}
    first = next(iter(shapes.values()), (0,))
    for name, shape in shapes.items():
        if len(shape) != 1 or shape != first:
            raise ValueError(
                f"the column {name!r} has shape {shape}: all must be 1D and of one length"
            )
    return first[0]


def _column(parts: list[np.ndarray | None], lengths: list[int]) -> np.ndarray:
    given = [part for part in parts if part is not None]
    # An empty list has a dtype too, which must not decide the column's.
    given = [part for part in given if part.size] or given[:1]
    is_text = any(part.dtype.kind in "US" for part in given)
    filled = [
        np.full(length, "" if is_text else np.nan) if part is None else part
        for part, length in zip(parts, lengths, strict=True)
        if length
    ] or given
    if is_text:
        return np.concatenate([part.astype(str) for part in filled])
    rounds = np.result_type(*filled).kind == "f" and any(map(_is_huge, filled))
    return np.concatenate(filled, dtype=object if rounds else None)


def _is_huge(part: np.ndarray) -> bool:
    return part.dtype.kind in "iu" and max(int(part.max()), -int(part.min())) > 2**53


def repeated(value: object, rows: int) -> np.ndarray:
    """A column with the same value in each row."""
    return np.repeat(np.asarray([value]), rows)
