"""What a recording is, what was assumed about it, and how healthy it is."""

from typing import Any

from gpuvitals._radar import LIGHT_SPEED_M_PER_S, Fmcw, Uwb
from gpuvitals._recording import Recording
from gpuvitals.io._health import health


def describe(recording: Recording) -> dict[str, Any]:
    """Plain values, ready for JSON. Keys on range are present only for radars that measure it."""
    radar = recording.radar._describe()
    if "antennas" in radar:
        radar["antennas"] = [list(position) for position in radar["antennas"]]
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
        "health": health(recording, geometry["wavelength_m"]),
    }


def _geometry(recording: Recording) -> dict[str, float]:
    radar, samples = recording.radar, recording.shape[3]
    if isinstance(radar, Fmcw):
        return {
            "wavelength_m": LIGHT_SPEED_M_PER_S / radar._centre_frequency_hz(samples),
            "range_resolution_m": radar._span_m / samples,
            "min_range_m": 0.0,
            "max_range_m": radar._span_m if recording._is_complex else radar._span_m / 2,
        }
    geometry = {"wavelength_m": LIGHT_SPEED_M_PER_S / radar.carrier_hz}
    if isinstance(radar, Uwb):
        # A pulse's resolution depends on its length, which the description does not give.
        geometry["bin_length_m"] = radar.bin_length_m
        geometry["min_range_m"] = radar.first_range_m
        geometry["max_range_m"] = radar.first_range_m + (samples - 1) * radar.bin_length_m
    return geometry
