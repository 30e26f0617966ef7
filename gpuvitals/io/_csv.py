"""Samples in delimited text: one row for each frame."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._radar import Cw
from gpuvitals._recording import Recording
from gpuvitals.io._arrays import array_recording
from gpuvitals.io._description import Description, array_description
from gpuvitals.io._loaded import Contents, load_arrays
from gpuvitals.io._radar_toml import FileTable
from gpuvitals.io._text import read_text
from gpuvitals.io._wording import counted, suggestion

_OPENING_ROWS = 200
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_WHOLE = re.compile(r"[+-]?\d{1,3}")


@dataclass(frozen=True)
class _Table:
    name: str
    delimiter: str
    width: int
    headings: list[list[str]]
    """The rows above the numbers: a title, names, units."""
    rows: list[str]
    line_numbers: list[int]
    emptied_rows: int


def open_csv(path: Path, given: Description | None) -> Recording:
    description = array_description(path, given, "a table")
    table = description.table or FileTable()
    needs_columns = isinstance(description.radar, Cw) and table.axes is None
    arrays, warnings = load_arrays(_load, path, (table.i, table.q, needs_columns))
    return array_recording(path, arrays, description, "CSV table", warnings)


def _load(path: Path, selection: tuple[str | int | None, str | int | None, bool]) -> Contents:
    table = _split(path)
    *stated, needs_columns = selection
    wanted = [column for column in stated if column is not None]
    if not wanted and needs_columns and any({"i", "q"} <= set(map(_key, row)) for row in table.headings):
        wanted = ["i", "q"]
    numbers = [_column_number(table, column) for column in wanted] or list(range(table.width))
    columns = _columns(table, numbers)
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


def _split(path: Path) -> _Table:
    lines = read_text(path).split("\n")
    filled = [n for n, line in enumerate(lines) if line.strip(' \t,;|"') and not _is_remark(line)]
    no_numbers = InputError(f"{path.name} has no rows of numbers. It should have one row for each frame.")
    if not filled:
        raise no_numbers
    opening = [lines[n] for n in filled[:_OPENING_ROWS]]
    # The later rows are past any title, whose punctuation says nothing about the table's.
    later = opening[len(opening) // 2 :]
    delimiter = next((d for d in ";\t|," if 2 * sum(d in line.strip() for line in later) > len(later)), " ")
    cells = [_cells(path.name, line, delimiter) for line in opening]
    patterns = [tuple(n for n, cell in enumerate(row) if _is_number(cell)) for row in cells[len(cells) // 2 :]]
    if not any(patterns):
        raise no_numbers
    numeric = Counter(filter(None, patterns)).most_common(1)[0][0]
    first = next(
        n
        for n, row in enumerate(cells)
        if len(row) > numeric[-1] and all(_is_number(row[c]) or row[c].casefold() in _MISSING for c in numeric)
    )
    # A bad cell in the first row of numbers must not turn that row into a heading.
    while (
        first and len(cells[first - 1]) == len(cells[first]) and any(_is_number(cells[first - 1][c]) for c in numeric)
    ):
        first -= 1
    width = max(n + 1 for row in cells[first:] for n, cell in enumerate(row) if cell)
    body = filled[first:]
    skipped = set(range(body[0], body[-1])).difference(body) if body[-1] - body[0] >= len(body) else set()
    # Programs such as numpy.savetxt write the names as a comment.
    headings = [_cells(path.name, line.lstrip("# "), delimiter) for line in lines[: body[0]] if line.strip()]
    emptied_rows = sum(bool(lines[n].strip()) and not _is_remark(lines[n]) for n in skipped)
    return _Table(path.name, delimiter, width, headings, [lines[n] for n in body], [n + 1 for n in body], emptied_rows)


def _is_remark(line: str) -> bool:
    # A spreadsheet's error cell, such as #N/A or #REF!, is data.
    return line.lstrip().startswith(("#", "```")) and not _ERROR_CELL.match(line.lstrip())


def _cells(name: str, line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error as error:
        raise InputError(f"{name} is not a table ({error}). It should have one row for each frame.") from None


def _number(cell: str) -> float | complex:
    if cell.casefold() in _MISSING:
        return np.nan
    cell = cell.replace(",", ".")
    if cell.rstrip(")").endswith(("i", "j")) and any(character.isdigit() for character in cell):
        return complex(cell.replace(" ", "").replace("i", "j").replace("+-", "-"))
    return float(cell)


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return cell != ""


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


def _column_number(table: _Table, column: str | int) -> int:
    if isinstance(column, int):
        if column >= table.width:
            raise InputError(f"{table.name} has no column {column}: its columns count from 0 to {table.width - 1}.")
        return column
    for row in reversed(table.headings):
        matches = [n for n, name in enumerate(row) if _key(name) == _key(column)]
        if len(matches) > 1:
            raise InputError(f"{table.name} has several columns named {column!r}. Give its number from 0 instead.")
        if matches and matches[0] >= table.width:
            raise InputError(f"Column {column!r} of {table.name} is empty. Name one that holds samples.")
        if matches:
            return matches[0]
    if not table.headings:
        raise InputError(f"{table.name} has no column names, so none is {column!r}. Give its number from 0, unquoted.")
    raise InputError(f"{table.name} has no column {column!r}. {suggestion(column, filter(None, table.headings[-1]))}")


def _columns(table: _Table, numbers: list[int]) -> list[np.ndarray]:
    import pandas as pd

    delimiter = table.delimiter
    rows = table.rows if delimiter == " " else [row.rstrip(f"{delimiter} ") for row in table.rows]
    for row, line in zip(rows, table.line_numbers, strict=True):
        if row.count(delimiter) >= table.width and len(_cells(table.name, row, delimiter)) > table.width:
            raise InputError(
                f"{table.name}, line {line} has more than {counted(table.width, 'cell')}. Correct the line."
            )
    named = max((n + 1 for row in table.headings[-1:] for n, cell in enumerate(row) if cell), default=0)
    if delimiter == "," and 1 < named < table.width and len(table.headings[-1]) < table.width:
        raise InputError(
            f"{table.name} has {named} column names but {table.width} cells in a row. Name every column; "
            "if the commas are decimal commas, save it with semicolons between the cells."
        )
    try:
        frame = pd.read_csv(
            io.StringIO("\n".join(rows)),
            sep=r"\s+" if delimiter == " " else delimiter,
            names=range(table.width),
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{table.name} is not a table ({str(error).strip()}). Check its quotes.") from None
    columns = [frame[number].to_numpy() for number in numbers]
    return [c if c.dtype.kind in "iuf" else _parsed(table, n, c) for n, c in zip(numbers, columns, strict=True)]


def _parsed(table: _Table, number: int, column: Any) -> np.ndarray:
    """A column that holds decimal commas, complex numbers or a mistake."""
    cells = [str(cell).strip() for cell in column]
    values = []
    for cell, line in zip(cells, table.line_numbers, strict=False):
        try:
            values.append(_number(cell))
        except ValueError:
            raise InputError(
                f"{table.name}, line {line}, column {number}: {cell[:30]!r} is not a number. "
                "Write numbers like -1234.5 and a lost one as NaN, or choose other columns with i and q in radar.toml."
            ) from None
    grouped = [cell for cell in cells if _GROUPED.fullmatch(cell)]
    whole = sum(bool(_WHOLE.fullmatch(cell)) for cell in cells)
    if grouped and whole and len(grouped) + whole == len(cells):
        raise InputError(
            f"{table.name}, column {number}: the comma in {grouped[0]} could mark thousands or decimals. "
            "Save the numbers with no thousands separators and a decimal point."
        )
    return np.array(values)


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Text has no number type, so integers get the smallest usual one that holds them."""
    if array.dtype.kind in "iu":
        for dtype in (np.int16, np.int32):
            if np.iinfo(dtype).min <= array.min() and array.max() <= np.iinfo(dtype).max:
                return array.astype(dtype)
    return array
