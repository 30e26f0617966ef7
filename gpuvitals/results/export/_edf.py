"""Writes one EDF+ file for each recording and subject."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.results.export._subject import Column, Event, Series, Subject, runs

# EDF has 16 characters for a label.
_LABELS = {
    "displacement_mm": "displacement",
    "heartbeat_mm": "heartbeat",
    "breathing_per_min": "breathing_rate",
    "breathing_quality": "breathing_qual",
    "heart_bpm": "heart_rate",
    "heart_quality": "heart_qual",
}
# EDF's two-digit year covers these years.
_YEARS = range(1985, 2085)
# The start time is rounded down to 1/64 s. That is exact in binary, so the onsets of the data records stay exactly a
# second apart.
_START_STEP_US = 15_625


def write_edf(subjects: Iterable[Subject], folder: Path) -> None:
    try:
        import edfio
    except ImportError:
        raise InputError("EDF needs the package edfio. Install it with: pip install 'gpuvitals[references]'") from None

    for subject in subjects:
        _edf(edfio, _from_zero(subject)).write(folder / f"{subject.recording}_subject-{subject.number}.edf")


def _from_zero(subject: Subject) -> Subject:
    """An EDF file counts time from its own first sample, so a crop's start moves into the file's start time."""
    shift_s = subject.start_s
    return replace(
        subject,
        start_s=0.0,
        start_time=subject.start_time and subject.start_time + timedelta(seconds=shift_s),
        waveforms=subject.waveforms._replace(start_s=subject.waveforms.start_s - shift_s),
        rates=subject.rates._replace(start_s=subject.rates.start_s - shift_s),
        events=[event._replace(onset_s=event.onset_s - shift_s) for event in subject.events],
    )


def _edf(edfio: Any, subject: Subject) -> Any:
    def signal(name: str, column: Column, values: np.ndarray, rate_hz: int, limits: tuple[int, int]) -> Any:
        return edfio.EdfSignal(
            np.where(np.isfinite(values), values, limits[0]),
            rate_hz,
            label=_LABELS[name],
            transducer_type=f"radar: {column.meaning}",
            physical_dimension="" if column.units == "1" else column.units,
            physical_range=limits,
            prefiltering=f"missing values are {limits[0]}",
        )

    # Every reader accepts records of one second with a whole number of samples, so other sample rates are resampled.
    seconds, signals, events = math.ceil(round(subject.duration_s, 6)), [], list(subject.events)
    rate_hz = math.ceil(round(subject.waveforms.rate_hz, 6))
    for name, column in subject.waveforms.columns.items():
        values = _interpolated(column.values, _source_indices(subject.waveforms, seconds, rate_hz))
        # Twice the peak keeps the mark for a missing value far from any real one.
        limit = 2 * _peak(values)
        signals.append(signal(name, column, values, rate_hz, (-limit, limit)))
        missing = ~np.isfinite(values)
        events += [
            Event(first / rate_hz, (stop - first) / rate_hz, f"missing {_LABELS[name]}")
            for first, stop in runs(missing)
            if missing[first]
        ]
    rate_hz = max(round(2 * subject.rates.rate_hz), 1)
    for name, column in subject.rates.columns.items():
        values = _nearest(column.values, _source_indices(subject.rates, seconds, rate_hz))
        signals.append(signal(name, column, values, rate_hz, (-1, _peak(values))))

    start = subject.start_time if subject.start_time and subject.start_time.year in _YEARS else None
    clock = start.time() if start else time()
    return edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=start.date() if start else None, equipment_code="gpuvitals"),
        starttime=clock.replace(microsecond=clock.microsecond // _START_STEP_US * _START_STEP_US),
        data_record_duration=1,
        annotations=[
            edfio.EdfAnnotation(round(onset_s, 4), round(duration_s, 4) or None, text)
            for onset_s, duration_s, text in events
        ],
    )


def _peak(values: np.ndarray) -> int:
    return math.ceil(np.abs(values[np.isfinite(values)]).max(initial=1))


def _source_indices(series: Series, seconds: int, rate_hz: int) -> np.ndarray:
    """Return the fractional index into the series of each sample of the EDF signal."""
    return np.round((np.arange(seconds * rate_hz) / rate_hz - series.start_s) * series.rate_hz, 4)


def _nearest(values: np.ndarray, source_indices: np.ndarray) -> np.ndarray:
    index = np.floor(source_indices + 0.5).astype(np.int64)
    return np.where((index >= 0) & (index < len(values)), values.take(index, mode="clip").astype(float), np.nan)


def _interpolated(values: np.ndarray, source_indices: np.ndarray) -> np.ndarray:
    """Interpolate by a cubic through four samples, since a straight line would blunt the pulse.

    Beside a gap, the nearest sample is used.
    """
    index = np.floor(source_indices).astype(np.int64)
    x = source_indices - index
    a, b, c, d = (values.take(index + shift, mode="clip").astype(float) for shift in (-1, 0, 1, 2))
    cubic = (x + 1) * (x - 2) * (b * (x - 1) - c * x) / 2 + x * (x - 1) * (d * (x + 1) - a * (x - 2)) / 6
    nearest = _nearest(values, source_indices)
    return np.where(np.isfinite(cubic) & np.isfinite(nearest), cubic, nearest)
