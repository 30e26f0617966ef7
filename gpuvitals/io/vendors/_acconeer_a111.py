"""Reader for recordings of the Acconeer A111's IQ service, in the HDF5 files that its Exploration Tool saves."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Uwb
from gpuvitals.core._recording import Frames, Recording
from gpuvitals.core._wording import counted
from gpuvitals.io._timeline import Timeline, timeline_from_arrivals
from gpuvitals.io.description._lookup import Description, given_or_own_radar
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import changed_file_error
from gpuvitals.io.files._hdf5 import open_hdf5
from gpuvitals.io.files._limits import check_chunks, check_size
from gpuvitals.io.text._clock import parse_iso_time
from gpuvitals.io.vendors._acconeer_selection import stored_json, stored_text
from gpuvitals.io.vendors._shared import ACCONEER_CARRIER_HZ, UNKNOWN_DIRECTION, requested_label

# A judgement: unless steps of about the median length fill this share of the time, the frames arrived in bursts.
_MIN_REGULAR_SHARE = 0.25
# A judgement: the typical step gives the rate no better than this, and a smaller error is corrected as drift.
_RATE_TOLERANCE = 0.01
# The flags of each frame take about 150 bytes for a sensor.
_MAX_FLAGS_BYTES = 1 << 30


@dataclass(frozen=True)
class A111Source:
    """The frames of a recording, read on demand. Each sensor is a channel."""

    path: Path
    sensors: range
    points: int
    timeline: Timeline
    dtype: np.dtype
    chirps = 1

    @property
    def frames(self) -> int:
        return self.timeline.frames

    @property
    def packing(self) -> Packing:
        return Packing.plain(len(self.sensors), self.points, is_complex=True)

    def read(self, start: int, stop: int) -> Frames:
        filled, rows = self.timeline.locate(start, stop)
        with open_hdf5(self.path) as file:
            stored = file["data"][rows, self.sensors.start : self.sensors.stop]
        if stored.shape != (filled.sum(), len(self.sensors), self.points):
            raise changed_file_error(self.path)
        cube = np.zeros((stop - start, *stored.shape[1:]), np.result_type(self.dtype, np.complex64))
        cube[filled] = stored
        words = cube.reshape(stop - start, 1, len(self.sensors) * self.points).view(self.dtype)
        return Frames(words, filled & np.isfinite(words).all(axis=(1, 2)))


def is_a111(file: Any) -> bool:
    return all(key in file for key in ("sensor_config_dump", "session_info", "mode", "data"))


def a111_recording(path: Path, file: Any, given: Description | None, options: Options) -> Recording:
    if (mode := stored_text(file["mode"]).casefold()) != "iq":
        raise InputError(
            f"{path.name} was recorded with the A111's {mode[:20]} service, which gives no phase, so the chest's "
            "motion cannot be followed. Record with the IQ service."
        )
    data, config, session = file["data"], stored_json(file["sensor_config_dump"]), stored_json(file["session_info"])
    check_size(path.name, len(data), math.prod(data.shape[1:]))
    if data.ndim != 3 or data.dtype.kind != "c" or data.dtype.itemsize > 16:
        raise ValueError("its data are not complex numbers as (frame, sensor, point)")
    if data.chunks:
        check_chunks(path.name, data.shape, data.chunks, data.dtype.itemsize)
    stored, channels, points = data.shape
    labels = [str(sensor) for sensor in config["sensor"]]
    if (len(labels), session["data_length"]) != (channels, points):
        raise ValueError("its data do not have the sensors and points that its settings state")
    sensors = range(channels)
    if (label := requested_label(path.name, options, "sensor", labels)) is not None:
        sensors = range(labels.index(label), labels.index(label) + 1)

    warnings, assumptions = [], [UNKNOWN_DIRECTION]
    if len(sensors) > 1:
        assumptions.append(f"The channels are sensors {', '.join(labels)}.")
    flags = stored_text(file["data_info"], _MAX_FLAGS_BYTES) if "data_info" in file else ""
    rate_hz = config.get("update_rate") or (given.radar.frame_rate_hz if given else None)
    if (times_s := _arrival_times_s(file, stored)) is not None:
        timeline, rate_hz = timeline_from_arrivals(path.name, times_s, _nominal_rate_hz(times_s, rate_hz))
    elif not rate_hz:
        raise InputError(
            f"{path.name} has neither rising time stamps nor an update rate, so it has no time axis. "
            "Record again with an update rate."
        )
    else:
        timeline = Timeline.unbroken(stored)
        assumptions.append(f"The frames came at {rate_hz:g} a second: there are no usable time stamps to tell.")
        if missed := _count_set(flags, "missed_data"):
            warnings.append(f"Frames were missed in {counted(missed, 'place')}, so the rates there are too high.")
    if saturated := _count_set(flags, "data_saturated"):
        warnings.append(f"The receiver was saturated in {counted(saturated, 'sweep')}. Lower its gain.")
    radar = Uwb(
        frame_rate_hz=rate_hz,
        carrier_hz=ACCONEER_CARRIER_HZ,
        bin_length_m=session.get("step_length_m") or session["range_length_m"] / (points - 1),
        first_range_m=session["range_start_m"],
    )
    return Recording(
        name=path.stem,
        radar=given_or_own_radar(radar, given, path),
        _source=A111Source(path, sensors, points, timeline, np.dtype(f"f{data.dtype.itemsize // 2}")),
        _format="Acconeer A111 recording",
        _assumptions=tuple(assumptions),
        warnings=(*timeline.warnings, *warnings),
        start_time=parse_iso_time(stored_text(file["timestamp"])) if "timestamp" in file else None,
    )


def _arrival_times_s(file: Any, frames: int) -> np.ndarray | None:
    """Return when each frame reached the computer, counted from the first, or None if that is unknown."""
    if "sample_times" not in file or file["sample_times"].shape != (frames,) or file["sample_times"].dtype.kind != "f":
        return None
    times_s = file["sample_times"][()].astype(float)
    is_usable = (np.abs(times_s) < 1e12).all() and (np.diff(times_s) >= 0).all() and times_s[-1] > times_s[0]
    return times_s - times_s[0] if is_usable else None


def _nominal_rate_hz(times_s: np.ndarray, stated_hz: float | None) -> float:
    """The update rate is only a wish where the computer paces the sensor, so the time stamps overrule it."""
    steps_s = np.diff(times_s)
    regular_s = steps_s[np.abs(steps_s - np.median(steps_s)) < np.median(steps_s) / 2]
    if regular_s.sum() < _MIN_REGULAR_SHARE * times_s[-1]:
        return stated_hz or len(steps_s) / float(times_s[-1])
    rate_hz = 1 / float(regular_s.mean())
    return stated_hz if stated_hz and math.isclose(rate_hz, stated_hz, rel_tol=_RATE_TOLERANCE) else rate_hz


def _count_set(flags: str, name: str) -> int:
    """Count a flag in the JSON text, which for a night would take far more memory if it were parsed."""
    return len(re.findall(rf'"{name}":\s*true', flags))
