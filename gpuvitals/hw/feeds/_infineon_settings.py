"""Turns the JSON settings that Infineon's tools save into the arguments of its SDK."""

import json
from pathlib import Path
from typing import Any

from gpuvitals.core._errors import InputError
from gpuvitals.io.text._decoding import read_description

# These are judgements: a range of about 2.4 m, with the one receiver that every BGT60 for FMCW has.
_DEFAULTS: dict[str, Any] = {
    "frame_repetition_time_s": 0.05,
    "chirp_repetition_time_s": 5e-4,
    "num_chirps_per_frame": 16,
    "num_samples_per_chirp": 128,
    "start_frequency_Hz": 59e9,
    "end_frequency_Hz": 63e9,
    "sample_rate_Hz": 1e6,
    "rx_antennas": [1],
    "tx_antennas": [1],
    "tx_power_level": 31,
    "if_gain_dB": 33,
    "hp_cutoff_Hz": 80_000,
    "aaf_cutoff_Hz": 500_000,
}
_OTHER_NAMES = {
    "lower_frequency_Hz": "start_frequency_Hz",
    "upper_frequency_Hz": "end_frequency_Hz",
    "num_chirps": "num_chirps_per_frame",
    "num_samples": "num_samples_per_chirp",
}
_MAX_PERIOD_S = 2.0
"""This is the period of the lowest frame rate that a radar may have."""


def sequence_settings(path: Path | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arguments of FmcwSimpleSequenceConfig, without its chirp, and those of FmcwSequenceChirp."""
    keys = _DEFAULTS | (_read(path) if path else {})
    frame = {key: keys[key] for key in ("frame_repetition_time_s", "chirp_repetition_time_s")}
    chirp = {key: keys[key] for key in ("start_frequency_Hz", "end_frequency_Hz", "sample_rate_Hz")}
    chirp |= {key: int(keys[key]) for key in ("tx_power_level", "if_gain_dB", "hp_cutoff_Hz")}
    chirp |= {f"{way}_mask": sum(1 << (number - 1) for number in set(keys[f"{way}_antennas"])) for way in ("rx", "tx")}
    chirp |= {"num_samples": int(keys["num_samples_per_chirp"]), "lp_cutoff_Hz": int(keys["aaf_cutoff_Hz"])}
    return frame | {"num_chirps": int(keys["num_chirps_per_frame"]), "tdm_mimo": False}, chirp


def _read(path: Path) -> dict[str, Any]:
    text = read_description(path)
    try:
        given = json.loads(text)["device_config"]["fmcw_single_shape"]
        keys = {_OTHER_NAMES.get(key, key): value for key, value in given.items()}
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise InputError(
            f"{path.name} is not JSON with device_config.fmcw_single_shape. "
            "Name the settings that Infineon's Radar Fusion GUI saves, or leave out radar."
        ) from None
    for key, example in _DEFAULTS.items():
        value = keys.get(key, example)
        if isinstance(example, list):
            is_valid = isinstance(value, list) and value and all(type(one) is int and 1 <= one <= 4 for one in value)
        else:
            is_valid = type(value) in (int, float) and 0 <= value <= (_MAX_PERIOD_S if key.endswith("_s") else 1e12)
        if not is_valid:
            raise InputError(f"{path.name} has {key} = {value!r:.40}, which cannot be used. Give it as in {example}.")
    if keys.get("mimo_mode", "off") != "off":
        raise InputError(
            f'{path.name} has transmitters that take turns, which is not supported. Set mimo_mode to "off".'
        )
    return keys
