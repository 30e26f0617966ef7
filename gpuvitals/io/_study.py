"""Expanding the inputs of `process` (files, stores, folders and study tables) into a list of named recordings."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Recording
from gpuvitals.core._wording import listed
from gpuvitals.io._formats import FILE_FORMATS
from gpuvitals.io._open import check_inputs
from gpuvitals.io._search import is_one_recording, search
from gpuvitals.io.description._read_options import Options, parsed_options
from gpuvitals.io.files._access import first_bytes
from gpuvitals.io.files._storage_path import LocalPath, StoragePath, storage_path
from gpuvitals.io.output._names import distinct_names, safe_name
from gpuvitals.io.text._decoding import read_text
from gpuvitals.io.text._table import Table, name_key, split_at_names, text_columns

Input = Recording | str | os.PathLike[str]

_HEAD_BYTES = 1 << 16
"""The heading `path` is looked for in this many bytes, so that a large table of samples need not be read whole."""


@dataclass(frozen=True)
class Entry:
    """One recording to process, with what a study table says about it."""

    source: Recording | StoragePath | None
    """The source is None for a row that names no path."""
    radar: Path | None = None
    name: str = ""
    reference: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    """These are the cells of the study table's row, as they were typed."""
    options: Options = field(default_factory=dict)
    part_s: tuple[float | None, float | None] = (None, None)
    """The recording is cropped to this start and stop."""


def entries(inputs: Sequence[Input], radar: Path | None, options: Options | None = None) -> list[Entry]:
    """Return one entry for each recording. Only study tables are opened here, so that a bad recording fails alone."""
    check_inputs(inputs, is_described=radar is not None or bool(options))
    found = [
        replace(entry, options={**(options or {}), **entry.options}) for one in inputs for entry in _expand(one, radar)
    ]
    if not found:
        raise InputError("There is nothing to process. Name a capture, a store, a folder or a study table.")
    # A path given twice would count twice in every pooled figure. A study table may repeat one on purpose.
    seen: set[object] = set()
    found = [e for e in found if e.columns or not (e.source in seen or seen.add(e.source))]  # type: ignore[func-returns-value]
    unnamed = [_path_for_a_name(entry) for entry in found if not entry.name]
    names = iter(distinct_names(unnamed))
    found = [replace(entry, name=entry.name or next(names)) for entry in found]
    if duplicates := [name for name, count in Counter(entry.name.casefold() for entry in found).items() if count > 1]:
        raise InputError(
            f"Several recordings are named {listed(duplicates, 5)}. Give each its own in the column recording."
        )
    return found


def _path_for_a_name(entry: Entry) -> Path:
    if isinstance(entry.source, Recording):
        # The suffix .x is added so that a dot in the name is not taken for the start of a suffix.
        folder = entry.source._path.rpartition("/")[0].partition("://")[0] if entry.source._path else "/"
        return Path(folder, f"{safe_name(entry.source.name)}.x")
    if isinstance(entry.source, LocalPath):
        return entry.source.path
    return Path("/", str(entry.source or "recording").partition("://")[2] or "recording")


def _expand(one: Input, radar: Path | None) -> Iterator[Entry]:
    if isinstance(one, Recording):
        yield Entry(one)
        return
    location = storage_path(one)
    if not isinstance(location, LocalPath):
        yield Entry(location, radar)
    elif location.path.is_dir() and not is_one_recording(location.path):
        paths = search(location.path, radar)
        if not paths:
            raise InputError(f"{one} holds no recordings: no {listed(FILE_FORMATS)} files and no stores.")
        yield from (Entry(LocalPath(path), radar) for path in paths)
    elif table := _study_table(location.path):
        yield from _rows(table, location.path.parent, radar)
    else:
        yield Entry(location, radar)


def _study_table(path: Path) -> Table | None:
    if path.suffix.casefold() not in (".csv", ".tsv", ".txt") or not path.is_file():
        return None
    if b"path" not in first_bytes(path, _HEAD_BYTES).replace(b"\0", b"").lower():
        return None
    return split_at_names(path.name, read_text(path), lambda names: int("path" in map(name_key, names)))


def _rows(table: Table, folder: Path, radar: Path | None) -> Iterator[Entry]:
    headings = [name or f"column_{number + 1}" for number, name in enumerate(table.headings[-1])]
    keys = [name_key(name) for name in headings]
    if duplicates := [key for key, count in Counter(keys).items() if count > 1]:
        raise InputError(f"{table.name} has several columns named {duplicates[0]}. Rename or remove one.")
    if not table.rows:
        raise InputError(f"{table.name} lists no recordings. Give one path in each row under the heading path.")
    for cells in zip(*text_columns(table, range(len(keys))), strict=True):
        row = dict(zip(keys, cells, strict=True))
        yield Entry(
            source=path_in_cell(folder, row["path"]) if row["path"] else None,
            radar=Path(path_in_cell(folder, row["radar"]).address) if row.get("radar") else radar,
            name=safe_name(row["recording"]) if row.get("recording") else "",
            reference=path_in_cell(folder, row["reference"]).address if row.get("reference") else "",
            columns={name: cell for name, key, cell in zip(headings, keys, cells, strict=True) if key != "recording"},
            options=parsed_options(row.get("read", "").split()),
        )


def path_in_cell(folder: Path, cell: str) -> StoragePath:
    """Return the path in a table's cell, relative to `folder`. Backslashes, as typed on Windows, are accepted."""
    cell = cell.replace("\\", "/")
    try:
        os.fsencode(cell)
    except UnicodeEncodeError:
        raise InputError(f"The path {cell} cannot be spelt in this system's locale. Set PYTHONUTF8=1.") from None
    return storage_path(cell if "://" in cell or cell.startswith("~") else folder / PurePosixPath(cell))
