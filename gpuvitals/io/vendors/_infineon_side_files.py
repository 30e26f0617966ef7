"""Readers for the text files of an Infineon recording: the configuration, the time stamps and meta.json.

Only the date is taken from meta.json, because that file also names the user and the computer.
"""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Fmcw
from gpuvitals.io.files._access import size_bytes
from gpuvitals.io.text._clock import parse_iso_time
from gpuvitals.io.text._decoding import read_description, read_text

CONFIG, TIMES = "config.json", "radar_timestamp.csv"
_ADVICE = "Copy it again from the recording, or describe the radar in a radar.toml and name that with --radar."
# These bound the size of the file of time stamps. They are judgements: generous for one number on each line, but a
# wrong and huge file is not read into memory.
_MAX_BYTES_PER_TIME = 64
_SPARE_BYTES = 1 << 20
# A judgement: a deep breath turns the phase by about a radian in this time.
_MAX_AVERAGED_S = 0.05
# These are judgements: the pause between two frames must be short enough for processing to bridge it.
_MAX_PAUSE_SHARE, _MAX_PAUSE_S = 0.25, 0.1
# Processing sums fast frames in groups, so a pause also spoils up to this much time at its two ends.
_SUMMED_S = 0.02


def configured_radar(folder: Path, shape: tuple[int, ...], warnings: list[str]) -> tuple[Fmcw, int]:
    """Return the radar that config.json describes, after checking it against `shape`, the shape of radar.npy.

    The second result is that of `_chirp_slots`, and the radar's frame rate is that of those slots.
    """
    if not (folder / CONFIG).is_file():
        raise InputError(f"{folder.name} has no {CONFIG}, which describes the radar. {_ADVICE}")
    try:
        keys = dict(_json(folder / CONFIG)["device_config"]["fmcw_single_shape"])
    except InputError:
        raise
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{CONFIG} has no device_config.fmcw_single_shape, the only form read. {_ADVICE}") from None

    def number(*names: str) -> float:
        value = next((keys[name] for name in names if name in keys), None)
        if isinstance(value, bool) or not isinstance(value, int | float) or not 1e-9 < value < 1e15:
            raise InputError(f"{CONFIG} gives no positive number for {names[0]}. {_ADVICE}")
        return value

    _, channels, chirps, samples = shape
    stated = {
        "samples in a chirp": (number("num_samples_per_chirp", "num_samples"), samples),
        "chirps in a frame": (number("num_chirps_per_frame", "num_chirps"), chirps),
    }
    if isinstance(keys.get("rx_antennas"), list) and keys.get("mimo_mode", "off") == "off":
        stated["receivers"] = (len(keys["rx_antennas"]), channels)
    for what, (configured, held) in stated.items():
        if configured != held:
            raise InputError(f"{CONFIG} describes {configured:g} {what}, but radar.npy holds {held:,}. {_ADVICE}")
    start_hz = number("start_frequency_Hz", "lower_frequency_Hz")
    band_hz = number("end_frequency_Hz", "upper_frequency_Hz") - start_hz
    sample_rate_hz, period_s = number("sample_rate_Hz"), number("frame_repetition_time_s")
    slots = _chirp_slots(chirps, keys.get("chirp_repetition_time_s"), period_s, warnings)
    try:
        radar = Fmcw(
            frame_rate_hz=slots / period_s,
            start_frequency_hz=start_hz,
            slope_hz_per_s=band_hz * sample_rate_hz / samples,
            sample_rate_hz=sample_rate_hz,
        )
    except InputError as error:
        raise InputError(f"{CONFIG} describes no usable radar: {error}") from None
    return radar, slots


def _chirp_slots(chirps: int, chirp_period_s: Any, frame_period_s: float, warnings: list[str]) -> int:
    """Return the number of chirp periods in a frame period if each chirp should become a frame, and otherwise 1.

    The chirps of a frame are averaged, which wipes out the echo of a chest that moves while they last.
    """
    if chirps == 1 or not isinstance(chirp_period_s, int | float) or not 1e-6 < chirp_period_s < frame_period_s:
        return 1
    slots, burst_s = round(frame_period_s / chirp_period_s), chirps * chirp_period_s
    if burst_s <= _MAX_AVERAGED_S or slots < chirps:
        return 1
    if slots == chirps:
        return slots
    pause_s = frame_period_s - burst_s
    if pause_s + _SUMMED_S <= _MAX_PAUSE_SHARE * frame_period_s and pause_s <= _MAX_PAUSE_S:
        warnings.append(f"The radar pauses for {1e3 * pause_s:.3g} ms after each frame, which counts as lost frames.")
        return slots
    if burst_s > 2 * _MAX_AVERAGED_S:
        warnings.append(
            f"The chirps of a frame last {1e3 * burst_s:.0f} ms and are averaged, which blurs a moving chest. Record "
            f"frames of under {1e3 * _MAX_AVERAGED_S:.0f} ms, or chirps that go on without a pause between frames."
        )
    return 1


def date_captured(top_folder: Path) -> datetime | None:
    try:
        return (
            parse_iso_time(_json(top_folder / "meta.json")["date_captured"])
            if (top_folder / "meta.json").is_file()
            else None
        )
    except (InputError, LookupError, TypeError):
        return None


def arrival_times_s(folder: Path, frames: int, warnings: list[str]) -> np.ndarray | None:
    """Return the Unix time at which each frame reached the computer, or None if there are no usable time stamps."""
    file = folder / TIMES
    if not file.is_file():
        return None
    try:
        is_small = size_bytes(file) <= _MAX_BYTES_PER_TIME * frames + _SPARE_BYTES
        times_s = np.array(read_text(file).replace(",", ".").split()[:frames] if is_small else [], float)
    except ValueError:
        times_s = np.empty(0)
    if len(times_s) == frames and (np.abs(times_s) < 1e12).all() and (np.diff(times_s) >= 0).all():
        return times_s
    warnings.append(f"{TIMES} does not hold one rising time for each frame, so it is not used.")
    return None


def _json(file: Path) -> Any:
    text = read_description(file)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not valid JSON: {error}. {_ADVICE}") from None
