"""Builds rates.csv, beats.csv, events.csv and summary.csv from the datasets of any number of recordings."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuvitals.io.output._names import escape_formula
from gpuvitals.io.output._results_folder import EVENT_COLUMNS, EVENTS
from gpuvitals.results._events import ApneaFigures, apnea_figures, has_events
from gpuvitals.results._plain import Dataset, Variable
from gpuvitals.vitals._tracks import DECIMALS, STATES
from gpuvitals.vitals._variability import LOWEST_FRAME_RATE_HZ, Variability, variability

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, np.ndarray]
Rows = list[dict[str, Any]]

_RATES = ["recording", "subject", "time_s", "state", *DECIMALS]
_BEATS = ["recording", "subject", "time_s", "interval_ms"]
_SUMMARY = [
    "recording",
    "subject",
    "status",
    "error",
    "duration_s",
    "range_m",
    "angle_deg",
    "breathing_per_min",
    "breathing_coverage",
    "heart_bpm",
    "heart_coverage",
    "beats",
    *Variability._fields,
    *(f"{state}_share" for state in STATES),
    "warnings",
    *ApneaFigures._fields,
]


def _rates(dataset: Dataset) -> Columns:
    subjects, windows = dataset["state"].values.shape
    return {
        "subject": np.repeat(dataset["subject"].values, windows),
        "time_s": np.tile(_rounded(dataset["time_s"], 3), subjects),
        "state": dataset["state"].values.ravel(),
    } | {column: _rounded(dataset[column], decimals) for column, decimals in DECIMALS.items()}


def _beats(dataset: Dataset) -> Columns:
    return {
        "subject": dataset["beat_subject"].values,
        "time_s": _rounded(dataset["beat_time_s"], 4),
        "interval_ms": _rounded(dataset["beat_interval_ms"], 1),
    }


def _events(dataset: Dataset) -> Columns:
    if not has_events(dataset):
        return {"subject": np.empty(0, int), "kind": np.empty(0, object), "start_s": np.empty(0), "stop_s": np.empty(0)}
    return {
        "subject": dataset["event_subject"].values,
        "kind": dataset["event_kind"].values,
        "start_s": _rounded(dataset["event_start_s"], 3),
        "stop_s": _rounded(dataset["event_stop_s"], 3),
    }


# These tables have a row for each window, beat or event. Each has its heading and the function that gives its columns.
LONG_TABLES: dict[str, tuple[list[str], Callable[[Dataset], Columns]]] = {
    "rates.csv": (_RATES, _rates),
    "beats.csv": (_BEATS, _beats),
    EVENTS: (EVENT_COLUMNS, _events),
}


def long_table(file: str, datasets: Iterable[tuple[str, Dataset]]) -> "pd.DataFrame":
    import pandas as pd

    heading, columns = LONG_TABLES[file]
    parts = [pd.DataFrame({"recording": name} | columns(dataset), columns=heading) for name, dataset in datasets]
    # An empty part has no type for its text, and would change the types of the whole table.
    parts = [part for part in parts if len(part)] or parts[:1]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=heading)


def long_lines(file: str, name: str, dataset: Dataset) -> str:
    """Return one recording's lines of a long table, without the heading."""
    columns = [_format_column(values) for values in LONG_TABLES[file][1](dataset).values()]
    prefix = csv_lines([[name, ""]]).removesuffix("\n")
    return "".join([f"{prefix}{cells}\n" for cells in map(",".join, zip(*columns, strict=True))])


def _format_column(values: np.ndarray) -> list[str]:
    """Format values as text, with NaN as an empty cell. Rounded values repeat, so each is formatted only once."""
    if values.dtype.kind not in "fi":
        return values.tolist()
    distinct, inverse = np.unique(values, return_inverse=True)
    return np.array([repr(value) if value == value else "" for value in distinct.tolist()], object)[inverse].tolist()


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace").decode()


def summary_rows(dataset: Dataset) -> Rows:
    return [{"subject": subject} | _summarise(dataset, subject) for subject in range(dataset.sizes["subject"])]


def study_rows(recordings: Iterable[tuple[str, Rows | str, Mapping[str, str]]]) -> tuple[list[str], Rows]:
    """Return the summary's heading and rows.

    Each recording is given as its name, its summary rows or its error message, and its cells of the study table.
    """
    rows = []
    study_columns: dict[str, None] = {}
    for name, rows_or_error, cells in recordings:
        own_cells = {
            f"study_{column}" if column.casefold() in _SUMMARY else column: cell for column, cell in cells.items()
        }
        study_columns |= dict.fromkeys(own_cells)
        for row in [{"status": "failed", "error": rows_or_error}] if isinstance(rows_or_error, str) else rows_or_error:
            rows.append({"recording": name} | row | {column: cell or None for column, cell in own_cells.items()})
    return [*_SUMMARY, *study_columns], rows


def study_cells(row: Mapping[str, str]) -> dict[str, str]:
    """Return the cells of a row of summary.csv that came from a study table."""
    return {column: cell for column, cell in row.items() if column not in _SUMMARY}


def summary_table(heading: list[str], rows: Rows) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=heading).astype({"subject": "Int64", "beats": "Int64", "apneas": "Int64"})


def summary_csv(heading: list[str], rows: Rows) -> str:
    lines: list[list[Any]] = [heading, *([row.get(column) for column in heading] for row in rows)]
    return csv_lines([escape_formula(cell) if cell == cell else None for cell in line] for line in lines)


def _summarise(dataset: Dataset, subject: int) -> dict[str, Any]:
    row = {"status": "ok", "duration_s": round(dataset.attrs["duration_s"], 3)}
    for column in ("range_m", "angle_deg", "breathing_per_min", "heart_bpm"):
        values = dataset[column].values[subject]
        known = values[~np.isnan(values)]
        row[column] = round(float(np.median(known)), DECIMALS[column]) if len(known) else np.nan
        if column in ("breathing_per_min", "heart_bpm"):
            row[f"{column.split('_')[0]}_coverage"] = round(len(known) / len(values), 3)
    interval_ms = dataset["beat_interval_ms"].values[dataset["beat_subject"].values == subject]
    row["beats"] = len(interval_ms)
    if round(dataset.attrs["radar"]["frame_rate_hz"]) >= LOWEST_FRAME_RATE_HZ:
        row |= {column: round(value, 1) for column, value in variability(interval_ms)._asdict().items()}
    row |= {f"{state}_share": round(float(np.mean(dataset["state"].values[subject] == state)), 5) for state in STATES}
    return row | {"warnings": " ".join(dataset.attrs["warnings"]) or None} | apnea_figures(dataset, subject)._asdict()


def _rounded(variable: Variable, decimals: int) -> np.ndarray:
    """Round the values. Adding 0.0 turns -0.0 into 0.0."""
    return variable.values.ravel().astype(np.float64).round(decimals) + 0.0
