"""Finding a table's time column, and placing the rows on a uniform time axis by it."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.io._timeline import Timeline, timeline_from_arrivals
from gpuvitals.io.text._clock import (
    MIN_UNIX_TIME_S,
    TIME_HEADING,
    UNITS_S,
    clock_s,
    local_time,
    normalised_words,
    parse_iso_time,
)
from gpuvitals.io.text._table import Table, text_columns

_USUAL_UNITS_S = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}

# The tolerances here and in the functions below are judgements. They are wide enough for the jitter and the coarse
# clock of a computer that logs rows, and narrow enough to reveal a lost row or a wrong unit.
_MAX_RATE_RATIO = 1.25
"""The times fit the stated rate if the two agree within this factor."""
_RATE_TOLERANCE = 0.005
"""A larger relative difference between the measured and the stated rate gives a warning."""
_AVERAGING_ROWS = 500
"""The step is averaged over up to this many rows, so that bursts cancel out."""
_CATCH_UP_ROWS = 9
"""A late row is not a gap if the times catch up within this many rows."""
_TIMER_ROWS, _MIN_TIMER_EXCESS = 100, 0.04
"""Losing this share of rows at random spreads the length of so many rows by over three steps."""
_MAX_TIMING_ERROR_S = 0.02
"""Rows are not resampled while their times stay this close to the uniform axis."""


@dataclass(frozen=True)
class RowTimes:
    rows: np.ndarray
    """For each frame, this holds the row that fills it, or -1 if none does."""
    rate_hz: float
    start_time: datetime | None
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]


def named_time_column(table: Table) -> tuple[int, str] | None:
    """Return the number of the time column and the words of its heading, including any unit in the rows below."""
    for row_number, row in reversed(list(enumerate(table.headings))):
        for number, name in enumerate(row[: table.width] if len(row) >= table.width else ()):
            if re.fullmatch(rf"(elapsed )?{TIME_HEADING}|date ?time", normalised_words(name)):
                return number, normalised_words(
                    " ".join(below[number] for below in table.headings[row_number:] if below[number:])
                )
    return None


def row_times(table: Table, column: int, heading: str, stated_hz: float | None) -> RowTimes | None:
    """Place the rows in time by this column, or return None if it cannot serve as the time.

    A column with no heading is used only if it looks like times at the stated rate.
    """
    values, unit_s, start_time = _time_values(table, column, heading)
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < max(len(values) / 2, 2):
        if heading and stated_hz and len(values) > 1:
            warning = (
                f"The time column of {table.name} is not used: it holds no numbers, or times like 2025-01-31 23:59."
            )
            return RowTimes(np.arange(len(values)), stated_hz, None, (), (warning,))
        return None
    # A row with no time gets one by interpolation, or by extrapolation at either end.
    rows, rises = np.arange(len(values)), np.diff(values[known])
    extrapolated = (rows - rows.clip(known[0], known[-1])) * np.median(rises / np.diff(known))
    elapsed = np.interp(rows, known, values[known] - values[known[0]]) + extrapolated - extrapolated[0]
    if rises.min() < 0 or elapsed[-1] == 0:
        if heading:
            raise InputError(
                f"{table.name}, line {table.line_numbers[known[int(rises.argmin()) + 1]]}: the time does not go "
                "forward. Sort or split the table, or rename its time column so that it is not used."
            )
        return None

    steps, is_bursty = _step_estimates(elapsed)
    assumptions = [] if heading else [f"Column {column} holds the time of each row."]
    if unit_s is None and (guess := _guess_unit(values[known], steps, stated_hz)):
        unit_s = guess[1]
        assumptions += [f"The times are in {guess[0]}."] * (guess[0] != "seconds" or not stated_hz)
    if unit_s is None and not (heading and stated_hz):
        return None
    unit_s = unit_s or 1.0
    if stated_hz and not _fits_rate(steps, unit_s * stated_hz):
        raise InputError(
            f"By its time column, {table.name} has {1 / steps[0] / unit_s:.4g} rows a second, but its description has "
            f"frame_rate_hz = {stated_hz:g}. Correct or remove that line, or put the unit in the heading: time_ms."
        )
    frame_rows, rate_hz = _place_rows(table.name, elapsed * unit_s, stated_hz, is_bursty, steps[0] * unit_s)
    warnings = []
    if not np.array_equal(frame_rows[frame_rows >= 0], rows):
        warnings.append(f"The rows of {table.name} are unevenly spaced in time, so each frame takes the nearest.")
    if lost := int((frame_rows < 0).sum()):
        warnings.append(f"By its time column, {table.name} lacks {lost:,} of {len(frame_rows):,} rows.")
    if stated_hz and abs(rate_hz / stated_hz - 1) > _RATE_TOLERANCE:
        warnings.append(f"By its time column, {table.name} has {rate_hz:.5g} rows a second, not {stated_hz:g}.")
    if values[0] * unit_s > MIN_UNIX_TIME_S:
        start_time = local_time(values[0] * unit_s, None)
    return RowTimes(frame_rows, rate_hz, start_time, tuple(assumptions), tuple(warnings))


def _time_values(table: Table, column: int, heading: str) -> tuple[np.ndarray, float | None, datetime | None]:
    """Return the column's numbers, and their unit in seconds and the start time if the table states those."""
    import pandas as pd

    cells = pd.Series(text_columns(table, [column])[0])
    if ":" in cells[0]:
        return clock_s(cells)[0], 1.0, parse_iso_time(cells[0].replace(",", ".")) if "-" in cells[0] else None
    values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
    unit = heading.rpartition(" ")[2]
    return (
        np.where(abs(values) < 1e20, values, np.nan),
        1.0 if unit in ("s", "sec", "seconds") else UNITS_S.get(unit),
        None,
    )


def _step_estimates(elapsed: np.ndarray) -> tuple[list[float], bool]:
    """Return estimates of the time step, and whether rows share a time because of bursts or a coarse clock."""
    lag = max(min(_AVERAGING_ROWS, len(elapsed) // 4), 1)
    steps = np.diff(elapsed)
    step = float(np.median(steps))
    average_step = float(np.median(elapsed[lag:] - elapsed[:-lag]) / lag or elapsed[-1] / (len(elapsed) - 1))
    if np.mean(steps < average_step / 10) > 0.2 or step == 0:
        return [average_step], True
    if _is_timer(elapsed, step, average_step):
        return [average_step], True
    # Lost rows mislead the mean, and a clock that ticks little faster than the rows misleads the median.
    return [step, float(steps[steps < 2.5 * step].mean())], False


def _is_timer(elapsed: np.ndarray, tick: float, average_step: float) -> bool:
    """Tell whether steady rows were stamped by a timer that ticks little faster, as Windows' does every 15.6 ms.

    Its double steps look like lost rows. But they come so evenly that any run of rows lasts the same to within a tick.
    """
    if len(elapsed) < 2 * _TIMER_ROWS or abs(average_step / tick - 1) < _MIN_TIMER_EXCESS:
        return False
    shortest, longest = np.percentile(elapsed[_TIMER_ROWS:] - elapsed[:-_TIMER_ROWS], [20, 80])
    return bool(longest - shortest < 1.5 * min(tick, average_step))


def _guess_unit(values: np.ndarray, steps: list[float], stated_hz: float | None) -> tuple[str, float] | None:
    """Guess the unit of the times, and return its name and its length in seconds."""
    if stated_hz is None:
        # Steps of 1 or more could be in any unit, unless the values are Unix times (here from 2001 to 2096).
        units = [one for one in _USUAL_UNITS_S.items() if 1e9 < values[0] * one[1] < 4e9]
        return units[0] if units else ("seconds", 1.0) if steps[0] < 1 else None
    units = [*_USUAL_UNITS_S.items(), *[("frames", 1 / stated_hz)] * (steps[0] == 1)]
    return next((one for one in units if _fits_rate(steps, one[1] * stated_hz)), None)


def _fits_rate(steps: list[float], frames_per_unit: float) -> bool:
    return any(1 / _MAX_RATE_RATIO < step * frames_per_unit < _MAX_RATE_RATIO for step in steps)


def _place_rows(
    name: str, times_s: np.ndarray, stated_hz: float | None, is_bursty: bool, period_s: float
) -> tuple[np.ndarray, float]:
    """Return the row that fills each frame, or -1, and the frame rate in Hz."""
    from scipy.ndimage import minimum_filter1d

    if is_bursty:
        timeline, rate_hz = timeline_from_arrivals(name, times_s, stated_hz or 1 / period_s)
    else:
        period_s = 1 / stated_hz if stated_hz else period_s
        for _ in range(4):
            steps_s = np.diff(times_s)[_lost_rows(times_s, period_s)[1:] == 0]
            period_s = float(steps_s.mean()) if steps_s.any() else period_s
        timeline = Timeline.with_gaps(name, _lost_rows(times_s, period_s))
        rate_hz = (timeline.frames - 1) / float(times_s[-1])
        if stated_hz and abs(times_s[-1] * (stated_hz - rate_hz)) < 0.5:
            rate_hz = stated_hz
    rows = np.arange(len(times_s))
    slots, frame_rows = timeline.slots(rows), np.full(timeline.frames, -1)
    frame_rows[slots] = rows
    # If the rate drifts, no uniform axis has a slot for every row, so each frame takes the nearest row.
    drift_s = np.ptp(minimum_filter1d(times_s - slots / rate_hz, 2 * _CATCH_UP_ROWS))
    if not is_bursty and drift_s > max(2 / rate_hz, _MAX_TIMING_ERROR_S):
        wanted_s = np.arange(timeline.frames) / rate_hz
        nearest = np.rint(np.interp(wanted_s, times_s, rows)).astype(int)
        frame_rows = np.where(abs(times_s[nearest] - wanted_s) * rate_hz < 0.9, nearest, -1)
    return frame_rows, rate_hz


def _lost_rows(times_s: np.ndarray, period_s: float) -> np.ndarray:
    """Return the number of rows that are missing before each row.

    A long step is jitter, and not a gap, if the rows before it were early or the rows after it catch up.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    delay = times_s / period_s - np.arange(len(times_s))
    ahead = minimum_filter1d(delay, _CATCH_UP_ROWS, mode="nearest", origin=-(_CATCH_UP_ROWS // 2))
    behind = maximum_filter1d(delay, _CATCH_UP_ROWS, mode="nearest", origin=_CATCH_UP_ROWS // 2)
    is_gap = (ahead[1:] - behind[:-1] > 0.25) & (np.diff(delay) > 0.5)
    return np.append(0, is_gap * np.rint(np.minimum(ahead[1:] - delay[:-1], 2**31))).astype(np.int64)
