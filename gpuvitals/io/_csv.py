"""Samples in delimited text: one row for each frame."""

from pathlib import Path

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._radar import Cw
from gpuvitals._recording import Recording
from gpuvitals.io._arrays import array_recording
from gpuvitals.io._description import Description, array_description
from gpuvitals.io._loaded import Contents, load_arrays
from gpuvitals.io._radar_toml import FileTable
from gpuvitals.io._table import column_number, name_key, number_columns, split_at_numbers
from gpuvitals.io._text import read_text
from gpuvitals.io._wording import counted

_ADVICE = "a lost one as NaN, or choose other columns with i and q in radar.toml"


def open_csv(path: Path, given: Description | None) -> Recording:
    description = array_description(path, given, "a table")
    table = description.table or FileTable()
    needs_columns = isinstance(description.radar, Cw) and table.axes is None
    arrays, warnings = load_arrays(_load, path, (table.i, table.q, needs_columns))
    return array_recording(path, arrays, description, "CSV table", warnings)


def _load(path: Path, selection: tuple[str | int | None, str | int | None, bool]) -> Contents:
    table = split_at_numbers(path.name, read_text(path), "frame")
    *stated, needs_columns = selection
    wanted = [column for column in stated if column is not None]
    if not wanted and needs_columns and any({"i", "q"} <= set(map(name_key, row)) for row in table.headings):
        wanted = ["i", "q"]
    numbers = [column_number(table, column) for column in wanted] or list(range(table.width))
    columns = number_columns(table, numbers, _ADVICE)
    if not wanted and needs_columns and table.width > 1 and any(column.dtype.kind != "c" for column in columns):
        raise InputError(
            f"{path.name} has {table.width} columns, and nothing says which are I and Q. In the [file] table of "
            "radar.toml, give i and q as the columns' names, or their numbers from 0."
        )
    warnings = []
    if table.emptied_rows:
        warnings.append(
            f"{counted(table.emptied_rows, 'row')} of empty cells in {path.name} did not count as time. "
            "To mark a lost frame, write NaN."
        )
    arrays = columns if wanted else [np.stack(columns, axis=1)]
    return Contents(tuple(_narrowed(array) for array in arrays), tuple(warnings))


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Text has no number type, so integers get the smallest usual one that holds them."""
    if array.dtype.kind in "iu":
        for dtype in (np.int16, np.int32):
            if np.iinfo(dtype).min <= array.min() and array.max() <= np.iinfo(dtype).max:
                return array.astype(dtype)
    return array
