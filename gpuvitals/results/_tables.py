"""The three tables, from the datasets of any number of recordings."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpuvitals.io._names import inert
from gpuvitals.signal._tracks import DECIMALS, STATES
from gpuvitals.signal._variability import LOWEST_FRAME_RATE_HZ, Variability, variability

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
]


def rates_table(datasets: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    def rows(name: str, dataset: xr.Dataset) -> dict[str, Any]:
        subjects, windows = dataset["state"].shape
        return {
            "recording": name,
            "subject": np.repeat(dataset["subject"].values, windows),
            "time_s": np.tile(_rounded(dataset["time_s"], 3), subjects),
            "state": dataset["state"].values.ravel(),
        } | {column: _rounded(dataset[column], decimals) for column, decimals in DECIMALS.items()}

    return _joined([rows(*item) for item in datasets.items()], _RATES)


def beats_table(datasets: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    def rows(name: str, dataset: xr.Dataset) -> dict[str, Any]:
        return {
            "recording": name,
            "subject": dataset["beat_subject"].values,
            "time_s": _rounded(dataset["beat_time_s"], 4),
            "interval_ms": _rounded(dataset["beat_interval_ms"], 1),
        }

    return _joined([rows(*item) for item in datasets.items()], _BEATS)


LONG_TABLES = {"rates.csv": rates_table, "beats.csv": beats_table}


def summary_rows(dataset: xr.Dataset) -> list[dict[str, Any]]:
    return [{"subject": subject} | _summarise(dataset, subject) for subject in range(dataset.sizes["subject"])]


def summary_table(recordings: Iterable[tuple[str, list[dict[str, Any]] | str, Mapping[str, str]]]) -> pd.DataFrame:
    """From each recording's name, its rows or its error, and its cells of a study table."""
    rows = []
    own_columns: dict[str, None] = {}
    for name, found, cells in recordings:
        own = {f"study_{column}" if column.casefold() in _SUMMARY else column: cell for column, cell in cells.items()}
        own_columns |= dict.fromkeys(own)
        for row in [{"status": "failed", "error": found}] if isinstance(found, str) else found:
            rows.append({"recording": name} | row | {column: cell or None for column, cell in own.items()})
    return pd.DataFrame(rows, columns=[*_SUMMARY, *own_columns]).astype({"subject": "Int64", "beats": "Int64"})


def as_csv(table: pd.DataFrame, *, header: bool = True, guard_text: bool = False) -> str:
    if guard_text:
        table = table.astype(object).map(inert).rename(columns=inert)
    return table.to_csv(index=False, header=header, lineterminator="\n").encode(errors="replace").decode()


def _summarise(dataset: xr.Dataset, subject: int) -> dict[str, Any]:
    row = {"status": "ok", "duration_s": round(dataset.attrs["duration_s"], 3)}
    for column in ("range_m", "angle_deg", "breathing_per_min", "heart_bpm"):
        values = dataset[column].values[subject]
        known = values[~np.isnan(values)]
        row[column] = round(float(np.median(known)), DECIMALS[column]) if len(known) else np.nan
        if column in ("breathing_per_min", "heart_bpm"):
            row[f"{column.split('_')[0]}_coverage"] = round(len(known) / len(values), 3)
    interval_ms = dataset["beat_interval_ms"].values[dataset["beat_subject"].values == subject]
    row["beats"] = len(interval_ms)
    if dataset.attrs["radar"]["frame_rate_hz"] >= LOWEST_FRAME_RATE_HZ:
        row |= {column: round(value, 1) for column, value in variability(interval_ms)._asdict().items()}
    row |= {f"{state}_share": round(float(np.mean(dataset["state"].values[subject] == state)), 5) for state in STATES}
    return row | {"warnings": " ".join(dataset.attrs["warnings"]) or None}


def _rounded(variable: xr.DataArray, decimals: int) -> np.ndarray:
    return variable.values.ravel().astype(np.float64).round(decimals)


def _joined(parts: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    if not parts:
        return pd.DataFrame(columns=columns)
    return pd.concat([pd.DataFrame(part, columns=columns) for part in parts], ignore_index=True)
