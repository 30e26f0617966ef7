"""Recordings of the Acconeer A121, as its Exploration Tool saves them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._radar import Uwb
from gpuvitals._recording import Frames, Recording
from gpuvitals.io._description import Description, overridden
from gpuvitals.io._files import changed, first_bytes
from gpuvitals.io._hdf5 import SIGNATURE, open_hdf5, was_left_open
from gpuvitals.io._timeline import Timeline, timeline_from_times
from gpuvitals.io._wording import counted
from gpuvitals.kernels._packing import Packing

_CARRIER_HZ = 60.5e9
_INSTEAD = "Save the frames that you need as an .npy array, with a radar.toml."


@dataclass(frozen=True)
class AcconeerSource:
    path: Path
    dataset: str
    timeline: Timeline
    chirps: int
    samples: int
    dtype: np.dtype

    @property
    def frames(self) -> int:
        return self.timeline.frames

    @property
    def packing(self) -> Packing:
        return Packing.plain(1, self.samples, is_complex=True)

    def read(self, start: int, stop: int) -> Frames:
        valid, rows = self.timeline.locate(start, stop)
        with open_hdf5(self.path) as file:
            stored = file[self.dataset][rows]
        if stored.shape != (valid.sum(), self.chirps, self.samples):
            raise changed(self.path)
        words = np.zeros((stop - start, self.chirps, 2 * self.samples), self.dtype)
        words[valid, :, 0::2] = stored["real"]
        words[valid, :, 1::2] = stored["imag"]
        return Frames(words, valid)


def open_acconeer(path: Path, given: Description | None) -> Recording:
    head = first_bytes(path, 24)
    if not head.startswith(SIGNATURE):
        raise InputError(f"{path.name} is not an HDF5 file. Check that it is the right file, with the right ending.")
    if was_left_open(head):
        raise InputError(
            f"{path.name} was never closed: it is still being recorded, or the recorder ended before it had written "
            "the file's index. Stop the recording in the program that makes it; if that has ended, record again."
        )
    with open_hdf5(path) as file:
        if "server_info" not in file or not ("sessions" in file or "session" in file):
            raise InputError(f"{path.name} is not an Acconeer A121 recording, the only .h5 supported. {_INSTEAD}")
        try:
            return _recording(path, file, given)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(f"{path.name} lacks part of an Acconeer recording ({error}). {_INSTEAD}") from None


def _recording(path: Path, file: Any, given: Description | None) -> Recording:
    def only(things: list[Any], noun: str) -> Any:
        if len(things) != 1:
            raise InputError(f"{path.name} has {counted(len(things), noun)}, but only one is supported. {_INSTEAD}")
        return things[0]

    def children(group: Any, prefix: str) -> list[Any]:
        return [group[name] for name in group if name.startswith(prefix)]

    session = only(children(file["sessions"], "session_") if "sessions" in file else [file["session"]], "session")
    entry = only([e for group in children(session, "group_") for e in children(group, "entry_")], "sensor")
    setup = json.loads(session["session_config"][()])
    sensor = setup["groups"][0][str(int(entry["sensor_id"][()]))]
    subsweep = only(sensor["subsweeps"], "subsweep")
    step_m = json.loads(entry["metadata"][()])["base_step_length_m"]
    result = entry["result"]
    stored, sweeps, points = result["frame"].shape
    if stored == 0:
        raise InputError(f"{path.name} holds no frames. Record again.")

    ticks = result["tick"][()]
    if ticks.shape != (stored,):
        raise ValueError(f"{len(ticks)} ticks for {stored} frames")
    times_s = (ticks - ticks[0]) / float(json.loads(file["server_info"][()])["ticks_per_second"])
    timeline = timeline_from_times(path.name, times_s, sensor.get("frame_rate") or setup.get("update_rate"))
    warnings = []
    if timeline.frames > stored:
        warnings.append(f"The recorder dropped {timeline.frames - stored:,} of {timeline.frames:,} frames.")
    if "data_saturated" in result and (saturated := int(result["data_saturated"][()].sum())):
        warnings.append(f"The receiver was saturated in {counted(saturated, 'frame')}. Lower its gain.")
    radar = Uwb(
        frame_rate_hz=timeline.frame_rate_hz,
        carrier_hz=_CARRIER_HZ,
        bin_length_m=subsweep["step_length"] * step_m,
        first_range_m=subsweep["start_point"] * step_m,
    )
    word = result["frame"].dtype["real"].newbyteorder("=")
    return Recording(
        name=path.stem,
        radar=overridden(radar, given, path),
        _source=AcconeerSource(path, result["frame"].name, timeline, sweeps, points, word),
        _format="Acconeer A121 recording",
        _assumptions=("Phase rises as a target moves away. If not, displacement is mirrored; rates are the same.",),
        warnings=tuple(warnings),
    )
