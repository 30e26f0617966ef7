"""Reader for the recording folders of Infineon's ifxdaq and Radar Fusion GUI.

The top folder holds one folder for each sensor, with the samples in radar.npy and the settings in config.json.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Radar
from gpuvitals.core._recording import Frames, Recording, SourceView
from gpuvitals.core._wording import listed
from gpuvitals.io._timeline import Timeline, timeline_from_arrivals
from gpuvitals.io.arrays._npy import NpyArray, npy_array
from gpuvitals.io.description._lookup import Description
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import first_bytes, list_folder, size_bytes, stamp
from gpuvitals.io.files._limits import check_size
from gpuvitals.io.text._clock import local_time
from gpuvitals.io.vendors._infineon_side_files import CONFIG, TIMES, arrival_times_s, configured_radar, date_captured
from gpuvitals.io.vendors._shared import radar_toml_in, requested_label

_SAMPLES_FILE = "radar.npy"
_SAMPLED_BAND = "The samples of a chirp span the whole band in config.json. If they span less, ranges are too short."
# The measured frame rate may differ from the stated one by this fraction without a warning. A judgement: more than
# clocks drift, and less than would matter to a heart rate.
_RATE_TOLERANCE = 0.01


@dataclass(frozen=True)
class InfineonSource:
    array: NpyArray
    """The samples, with the axes (frame, receiver, chirp, sample)."""
    stamp: tuple[int, int]
    timeline: Timeline

    @property
    def frames(self) -> int:
        return self.timeline.frames

    @property
    def chirps(self) -> int:
        return self.array.shape[2]

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype.newbyteorder("=")

    @property
    def packing(self) -> Packing:
        return Packing.plain(self.array.shape[1], self.array.shape[3], is_complex=False)

    def read(self, start: int, stop: int) -> Frames:
        _, channels, chirps, samples = self.array.shape
        filled, rows = self.timeline.locate(start, stop)
        cube = np.zeros((stop - start, chirps, channels, samples), self.dtype)
        cube[filled] = self.array.take((rows,)).transpose(0, 2, 1, 3)
        words = cube.reshape(stop - start, chirps, channels * samples)
        return Frames(words, np.isfinite(words).all(axis=(1, 2)) & (words != 0).any(axis=(1, 2)))


@dataclass(frozen=True)
class ChirpSource(SourceView):
    """Gives each chirp of a stored frame as a frame. Those in the pause after its last chirp are not valid."""

    slots: int
    """The number of chirp periods from one stored frame to the next."""
    chirps = 1

    @property
    def frames(self) -> int:
        return self.source.frames * self.slots

    def read(self, start: int, stop: int) -> Frames:
        first = start // self.slots
        stored = self.source.read(first, -(-stop // self.slots))
        frame, chirp = np.divmod(np.arange(start, stop) - first * self.slots, self.slots)
        valid = stored.valid[frame] & (chirp < self.source.chirps)
        words = np.zeros((stop - start, 1, stored.words.shape[2]), self.dtype)
        words[valid, 0] = stored.words[frame[valid], chirp[valid]]
        return Frames(words, valid)


def is_infineon_file(path: Path) -> bool:
    return path.name == _SAMPLES_FILE and (path.parent / CONFIG).is_file() and _is_sensor_folder(path.parent)


def is_infineon_folder(path: Path) -> bool:
    return _is_sensor_folder(path) or bool(_sensor_folders(path))


def open_infineon(path: Path, given: Description | None, options: Options) -> Recording:
    warnings: list[str] = []
    folder = path.parent if path.is_file() else path
    if not _is_sensor_folder(folder):
        folder = _choose_sensor(folder, options, warnings)
    top_folder = folder.parent if _has_sensor_name(folder) else folder
    array = _whole_frames(folder / _SAMPLES_FILE, warnings)

    if given is None and not (folder / CONFIG).exists():
        given = radar_toml_in(folder) or radar_toml_in(top_folder)
    if given and given.radar.kind != "fmcw":
        raise InputError(f"{path.name} comes from a radar of kind fmcw, not {given.radar.kind}. Correct the kind.")
    if given:
        radar, slots = _given_radar(given.radar, folder, array.shape, warnings)
    else:
        radar, slots = configured_radar(folder, array.shape, warnings)
    stated_hz = radar.frame_rate_hz / slots

    timeline, start_time = Timeline.unbroken(array.shape[0]), date_captured(top_folder)
    times_s = arrival_times_s(folder, array.shape[0], warnings)
    if times_s is not None:
        timeline, rate_hz = timeline_from_arrivals(TIMES, times_s - times_s[0], stated_hz)
        start_time = local_time(times_s[0], start_time)
        if not math.isclose(rate_hz, stated_hz, rel_tol=_RATE_TOLERANCE):
            warnings.append(
                f"By {TIMES} there are {rate_hz:.4g} frames a second, not {stated_hz:.4g}. "
                f"The {'second' if given else 'first'} figure is used."
            )
        radar = radar if given else replace(radar, frame_rate_hz=rate_hz * slots)
    assumptions = [] if given else [_SAMPLED_BAND]
    if times_s is None:
        assumptions.append("No frame was dropped: there are no time stamps to tell.")
    if slots > 1:
        assumptions.append(f"The chirps come evenly, as {CONFIG} states, so each is read as a frame.")
    source = InfineonSource(array, stamp(array.path), timeline)
    return Recording(
        name=top_folder.name,
        radar=radar,
        _source=ChirpSource(source, slots) if slots > 1 else source,
        _format="Infineon recording",
        _assumptions=tuple(assumptions),
        warnings=(*warnings, *timeline.warnings),
        start_time=start_time,
    )


def _given_radar(radar: Radar, folder: Path, shape: tuple[int, ...], warnings: list[str]) -> tuple[Radar, int]:
    """Return what `configured_radar` does, for a description whose rate may be that of the frames or of the chirps."""
    try:
        own, slots = configured_radar(folder, shape, warnings)
    except InputError:
        return radar, 1
    counts_chirps = radar.frame_rate_hz > own.frame_rate_hz / math.sqrt(slots)
    return radar if counts_chirps else replace(radar, frame_rate_hz=radar.frame_rate_hz * slots), slots


def _has_sensor_name(folder: Path) -> bool:
    return folder.name.casefold().startswith("radarifx")


def _is_sensor_folder(folder: Path) -> bool:
    files = list_folder(folder)
    if folder / _SAMPLES_FILE not in files:
        return False
    config = folder / CONFIG
    return _has_sensor_name(folder) or (
        config.is_file() and b"device_config" in first_bytes(config, 1 << 16).replace(b"\0", b"")
    )


def _sensor_folders(top_folder: Path) -> list[Path]:
    return [folder for folder in list_folder(top_folder) if _has_sensor_name(folder) and _is_sensor_folder(folder)]


def _choose_sensor(top_folder: Path, options: Options, warnings: list[str]) -> Path:
    folders = _sensor_folders(top_folder)
    by_name = {folder.name: folder for folder in folders}
    by_number = {folder.name.rpartition("_")[2]: folder for folder in folders}
    labels = by_number | by_name if len(by_number) == len(folders) else by_name
    if (label := requested_label(top_folder.name, options, "sensor", labels)) is not None:
        return labels[label]
    if len(folders) > 1:
        warnings.append(f"Of the sensors {listed(by_name)}, only the first is read. Choose with --read sensor=N.")
    return folders[0]


def _whole_frames(file: Path, warnings: list[str]) -> NpyArray:
    """Return the array of samples, limited to the whole frames that the file really holds."""
    array = npy_array(file)
    kind, word_bytes = array.dtype.kind, array.dtype.itemsize
    if len(array.shape) != 4 or not ((kind in "iu" and word_bytes <= 4) or (kind == "f" and word_bytes in (4, 8))):
        raise InputError(
            f"{file.name} holds a {array.dtype} array of shape {array.shape}, but Infineon's recorders save real "
            "numbers as (frame, receiver, chirp, sample). Move it to another folder, with a radar.toml."
        )
    stated, samples = array.shape[0], math.prod(array.shape[1:])
    check_size(file.name, max(stated, 1), samples)
    held = (size_bytes(file) - array.offset_bytes) // (samples * word_bytes)
    if array.fortran_order and held < max(stated, 1):
        raise InputError(f"{file.name} was cut short. Copy or save it again.")
    # A recorder that is killed may not have put the number of frames into the header.
    frames = min(stated, held) or held
    check_size(file.name, frames, samples)
    if frames != stated:
        warnings.append(f"{file.name} was cut short or never closed: it states {stated:,} frames and holds {held:,}.")
    return replace(array, shape=(frames, *array.shape[1:]))
