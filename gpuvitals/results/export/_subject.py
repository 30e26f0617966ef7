"""Collects the waveforms, rates and events that are exported for one subject of one recording."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuvitals.results._events import Events, events_of, has_events
from gpuvitals.results._plain import span_s

if TYPE_CHECKING:
    import xarray as xr

WAVEFORMS = ("displacement_mm", "heartbeat_mm")
RATES = ("breathing_per_min", "breathing_quality", "heart_bpm", "heart_quality")
_RESOLUTION_S = 1e-4
"""Both formats are written with times to four decimals."""


class Column(NamedTuple):
    values: np.ndarray
    """A missing value is NaN."""
    units: str
    meaning: str


class Series(NamedTuple):
    """Columns that share one evenly sampled time axis."""

    start_s: float
    rate_hz: float
    columns: dict[str, Column]


class Event(NamedTuple):
    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True)
class Subject:
    recording: str
    number: int
    start_s: float
    """A crop begins at this time. All times count from `start_time`, the start of the whole recording."""
    duration_s: float
    start_time: datetime | None
    waveforms: Series
    rates: Series
    events: list[Event]
    """There is an event for each stretch of one state, and for each beat."""


def subjects(name: str, dataset: "xr.Dataset") -> list[Subject]:
    start, duration_s = dataset.attrs.get("start_time"), float(dataset.attrs["duration_s"])
    found, start_s = [], span_s(dataset.attrs)[0]
    for number in dataset["subject"].values.tolist():
        subject_data = dataset.sel(subject=number)
        rates = _series(subject_data, "time_s", RATES, dataset.attrs["settings"]["hop_s"])
        if has_events(dataset):
            events = _timed_states(events_of(dataset, number), *span_s(dataset.attrs))
        else:
            events = _window_states(subject_data["state"].values, rates)
        beats_s = dataset["beat_time_s"].values[dataset["beat_subject"].values == number]
        events += [Event(time_s, 0, "beat") for time_s in beats_s.tolist()]
        waveforms = _series(subject_data, "frame_time_s", WAVEFORMS, duration_s)
        start_time = datetime.fromisoformat(start) if start else None
        found.append(Subject(name, number, start_s, duration_s, start_time, waveforms, rates, sorted(events)))
    return found


def _timed_states(events: Events, first_s: float, last_s: float) -> list[Event]:
    """Return the events with their own times, and the stretches between them as "ok"."""
    kinds, starts_s, stops_s = (values.tolist() for values in events)
    between = zip([first_s, *stops_s], [*starts_s, last_s], strict=True)
    found = [Event(start_s, stop_s - start_s, "ok") for start_s, stop_s in between if stop_s - start_s >= _RESOLUTION_S]
    return found + [
        Event(start_s, stop_s - start_s, kind) for kind, start_s, stop_s in zip(kinds, starts_s, stops_s, strict=True)
    ]


def _window_states(states: np.ndarray, rates: Series) -> list[Event]:
    """A state is that of a window's centre, and lasts until halfway to the next."""
    return [
        Event(max(rates.start_s + (first - 0.5) / rates.rate_hz, 0), (stop - first) / rates.rate_hz, states[first])
        for first, stop in runs(states)
    ]


def runs(values: np.ndarray) -> list[tuple[int, int]]:
    """Return the start and stop index of each run of equal values."""
    changes = (1 + np.flatnonzero(values[1:] != values[:-1])).tolist()
    return list(zip([0, *changes], [*changes, len(values)], strict=True))


def _series(dataset: "xr.Dataset", axis: str, names: tuple[str, ...], default_step_s: float) -> Series:
    time_s = dataset[axis].values
    step_s = (time_s[-1] - time_s[0]) / (len(time_s) - 1) if len(time_s) > 1 else default_step_s
    columns = {name: Column(dataset[name].values, dataset[name].units, dataset[name].long_name) for name in names}
    return Series(float(time_s[0]), float(f"{1 / step_s:.12g}"), columns)
