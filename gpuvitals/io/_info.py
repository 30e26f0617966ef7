"""The facts that `info` shows: what a recording is, what was assumed about it, and which faults it has."""

import json
from typing import Any

from gpuvitals.core._radar import LIGHT_SPEED_M_PER_S, Displacement, Fmcw, Sfcw, Uwb
from gpuvitals.core._recording import Recording
from gpuvitals.io._health import health


def describe(recording: Recording) -> dict[str, Any]:
    """Return the facts as plain values for JSON. The keys about range are present only if the radar measures it."""
    radar = json.loads(json.dumps(recording.radar._describe()))
    if "step_gains" in radar:
        radar["calibrated_steps"] = sum(gain > 0 for channel in radar.pop("step_gains") for gain in channel)
        del radar["step_phases_rad"]
    geometry = _geometry(recording)
    return {
        "name": recording.name,
        "format": recording._format,
        "radar": radar,
        "shape": dict(zip(("frames", "chirps", "channels", "samples"), recording.shape, strict=True)),
        "sample_type": f"{'complex' if recording._is_complex else 'real'} {recording._source.dtype.name}",
        "size_bytes": recording.shape[0] * recording._frame_bytes,
        "duration_s": recording.duration_s,
        "start_time": recording.start_time and recording.start_time.isoformat(),
        **geometry,
        "assumptions": list(recording._assumptions),
        "warnings": list(recording.warnings),
        "health": health(recording, geometry),
    }


def _geometry(recording: Recording) -> dict[str, float]:
    radar, samples = recording.radar, recording.shape[3]
    if isinstance(radar, Fmcw):
        return {
            "wavelength_m": LIGHT_SPEED_M_PER_S / radar._centre_frequency_hz(samples),
            "range_resolution_m": radar._span_m / radar._ramp_samples(samples),
            "min_range_m": 0.0 - radar.range_offset_m,
            "max_range_m": radar._span_m / (1 if recording._is_complex else 2) - radar.range_offset_m,
        }
    if isinstance(radar, Sfcw):
        return {
            "wavelength_m": LIGHT_SPEED_M_PER_S / radar._centre_frequency_hz(samples),
            "range_resolution_m": radar._span_m / radar._joined_steps(samples),
            "min_range_m": 0.0,
            "max_range_m": radar._span_m,
        }
    if isinstance(radar, Displacement):
        return {}
    geometry = {"wavelength_m": LIGHT_SPEED_M_PER_S / radar.carrier_hz}
    if isinstance(radar, Uwb):
        # A pulse's resolution depends on its length, which the description does not give.
        geometry["bin_length_m"] = radar.bin_length_m
        geometry["min_range_m"] = radar.first_range_m - radar.range_offset_m
        geometry["max_range_m"] = float(radar._ranges_m(samples)[-1])
    return geometry
