"""Reader for recordings of the Acconeer A121, in the HDF5 files that its Exploration Tool saves.

The files of the older A111 are told apart here, and read in _acconeer_a111.py.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Uwb
from gpuvitals.core._recording import Frames, Recording
from gpuvitals.core._wording import counted
from gpuvitals.io._timeline import Timeline, timeline_from_times
from gpuvitals.io.description._lookup import Description, given_or_own_radar
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import changed_file_error, first_bytes
from gpuvitals.io.files._hdf5 import SIGNATURE, open_hdf5, was_left_open
from gpuvitals.io.files._limits import check_size
from gpuvitals.io.text._clock import parse_iso_time
from gpuvitals.io.vendors._acconeer_a111 import a111_recording, is_a111
from gpuvitals.io.vendors._acconeer_selection import (
    choose_sensors,
    choose_session,
    choose_subsweeps,
    per_frame,
    points_by_range,
    stored_json,
    stored_text,
)
from gpuvitals.io.vendors._shared import ACCONEER_CARRIER_HZ, UNKNOWN_DIRECTION

_MALFORMED_FILE_ERRORS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)


@dataclass(frozen=True)
class AcconeerSource:
    """The frames of one session, read on demand. Each sensor is a channel, and each sweep is a chirp."""

    path: Path
    datasets: tuple[str, ...]
    """The name of the HDF5 dataset of each channel."""
    kept: tuple[int, ...]
    """The index within a sweep of each point that is read, nearest first."""
    timeline: Timeline
    chirps: int
    points: int
    dtype: np.dtype

    @property
    def frames(self) -> int:
        return self.timeline.frames

    @property
    def packing(self) -> Packing:
        return Packing.plain(len(self.datasets), len(self.kept), is_complex=True)

    def read(self, start: int, stop: int) -> Frames:
        valid, rows = self.timeline.locate(start, stop)
        points = np.array(self.kept)
        words = np.zeros((stop - start, self.chirps, len(self.datasets), len(points), 2), self.dtype)
        with open_hdf5(self.path) as file:
            for channel, dataset in enumerate(self.datasets):
                stored = file[dataset][rows]
                if stored.shape != (valid.sum(), self.chirps, self.points):
                    raise changed_file_error(self.path)
                for part, field in enumerate(("real", "imag")):
                    words[valid, :, channel, :, part] = stored[field][..., points]
        return Frames(words.reshape(stop - start, self.chirps, 2 * len(self.datasets) * len(points)), valid)


def is_acconeer(path: Path) -> bool:
    """Return whether the file is an Acconeer recording.

    An HDF5 file that cannot be opened counts as one, because it is usually a recording that was never closed.
    """
    if path.suffix.casefold() not in (".h5", ".hdf5") or not (head := first_bytes(path, 24)).startswith(SIGNATURE):
        return False
    if was_left_open(head):
        return True
    try:
        with open_hdf5(path) as file:
            return is_a111(file) or ("server_info" in file and ("sessions" in file or "session" in file))
    except _MALFORMED_FILE_ERRORS:
        return True


def open_acconeer(path: Path, given: Description | None, options: Options | None = None) -> Recording:
    if not is_acconeer(path):
        raise InputError(f"{path.name} is not an Acconeer recording in HDF5. Check that it is the right file.")
    if was_left_open(first_bytes(path, 24)):
        raise InputError(
            f"{path.name} was never closed: it is still being recorded, or the recorder ended before it had written "
            "the file's index. Stop the recording in the program that makes it; if that has ended, record again."
        )
    try:
        with open_hdf5(path) as file:
            return (a111_recording if is_a111(file) else _a121_recording)(path, file, given, options or {})
    except InputError:
        raise
    except _MALFORMED_FILE_ERRORS as error:
        raise InputError(
            f"{path.name} lacks part of an Acconeer recording ({error}). "
            "Save the frames that you need as an .npy array, with a radar.toml."
        ) from None


def _a121_recording(path: Path, file: Any, given: Description | None, options: Options) -> Recording:
    warnings: list[str] = []
    session, is_first = choose_session(path.name, file, options, warnings)
    setup = stored_json(session["session_config"])
    sensors = choose_sensors(path.name, session, setup, options, warnings)
    results = [sensor.entry["result"] for sensor in sensors]
    cubes = [result["frame"] for result in results]
    _, sweeps, points = cubes[0].shape
    check_size(path.name, max(map(len, cubes)), len(cubes) * sweeps * points)
    # A recorder that is stopped between two sensors leaves one of them a frame short.
    stored = min(map(len, cubes))
    check_size(path.name, stored, points)
    word = cubes[0].dtype["real"]
    if word.kind not in "if" or any(cube.dtype != [("real", word), ("imag", word)] for cube in cubes):
        raise ValueError("its frames are not pairs of numbers")
    metadata = stored_json(sensors[0].entry["metadata"])
    subsweeps = choose_subsweeps(path.name, sensors[0].config, metadata, points, options)

    ticks = per_frame(results[0], "tick")[:stored]
    ticks_per_s = float(stored_json(file["server_info"])["ticks_per_second"])
    if not 1 <= ticks_per_s <= 1e12:
        raise ValueError(f"{ticks_per_s:g} ticks a second")
    stated_hz = sensors[0].config.get("frame_rate") or setup.get("update_rate")
    timeline, rate_hz = timeline_from_times(path.name, (ticks - ticks[0]) / ticks_per_s, stated_hz)
    warnings += timeline.warnings
    flags = [per_frame(result, "data_saturated")[:stored] for result in results if "data_saturated" in result]
    if saturated := int(np.any(flags, axis=0).sum()):
        warnings.append(f"The receiver was saturated in {counted(saturated, 'frame')}. Lower its gain.")

    assumptions = [UNKNOWN_DIRECTION]
    if len(sensors) > 1:
        assumptions.append(f"The channels are sensors {', '.join(sensor.label for sensor in sensors)}.")
    if len(subsweeps) > 1:
        assumptions.append(f"{len(subsweeps)} subsweeps are joined into one range profile, whatever their gains.")
    kept = points_by_range(subsweeps)
    radar = _radar(rate_hz, list(kept), subsweeps[0].step, float(metadata["base_step_length_m"]))
    if radar.bin_numbers and given and isinstance(given.radar, Uwb) and not given.radar.bin_numbers:
        raise InputError(
            f"The subsweeps of {path.name} are unevenly spaced, but the description given has even bins. "
            "Give no description, or calibrate again from a recording with these subsweeps."
        )
    names = tuple(cube.name for cube in cubes)
    return Recording(
        name=path.stem,
        radar=given_or_own_radar(radar, given, path),
        _source=AcconeerSource(path, names, tuple(kept.values()), timeline, sweeps, points, word.newbyteorder("=")),
        _format="Acconeer A121 recording",
        _assumptions=tuple(assumptions),
        warnings=tuple(warnings),
        # Only the first session has a start time: the file has one date, and ticks may restart between sessions.
        start_time=parse_iso_time(stored_text(file["timestamp"])) if is_first and "timestamp" in file else None,
    )


def _radar(rate_hz: float, ranges: list[int], lone_step: int, base_step_m: float) -> Uwb:
    """Describe points at `ranges`, which are in base steps. `lone_step` is the step length if there is only one."""
    step = math.gcd(*(one - ranges[0] for one in ranges)) or lone_step
    numbers = tuple((one - ranges[0]) // step for one in ranges)
    return Uwb(
        frame_rate_hz=rate_hz,
        carrier_hz=ACCONEER_CARRIER_HZ,
        bin_length_m=step * base_step_m,
        first_range_m=ranges[0] * base_step_m,
        bin_numbers=numbers if numbers[-1] >= len(numbers) else None,
    )
