"""Checks that a series of displacement is in millimetres, and slow enough to be turned into a phase."""

from dataclasses import replace

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import LIGHT_SPEED_M_PER_S, Displacement
from gpuvitals.core._recording import Recording
from gpuvitals.dsp._profiles import frame_group

# These are judgements. They pass a firmware's rare jumps, and a carrier that is stated a few percent too high.
_SEGMENTS, _SEGMENT_S = 4, 30.0
_MAX_FAST_SHARE, _STEP_TOLERANCE = 0.03, 1.1
_MIN_SPAN_MM = 0.02
"""A breath in metres spans less than this, and even a radar's noise in millimetres usually spans more."""


def checked_displacement(name: str, recording: Recording) -> Recording:
    radar, frames = recording.radar, recording.shape[0]
    if not isinstance(radar, Displacement):
        return recording
    length, group = round(_SEGMENT_S * radar.frame_rate_hz), frame_group(radar.frame_rate_hz)
    starts = np.unique(np.linspace(0, max(frames - length, 0), _SEGMENTS).astype(int)).tolist()
    mm = np.array([recording.read(start, start + length).ravel()[::group] for start in starts], float)
    mm[~np.isfinite(mm)] = np.nan
    steps_mm, max_step_mm = np.abs(np.diff(mm)), 1e3 * LIGHT_SPEED_M_PER_S / radar.carrier_hz / 4
    if np.sum(steps_mm > _STEP_TOLERANCE * max_step_mm) > _MAX_FAST_SHARE * steps_mm.size:
        raise InputError(
            f"{name} steps by up to {np.nanmax(steps_mm):.3g} mm from frame to frame, and carrier_hz = "
            f"{radar.carrier_hz:g} follows only {max_step_mm:.2g} mm. Check that the values are millimetres. "
            "If they are, give a lower carrier_hz."
        )
    if 0 < (span_mm := np.fmax.reduce(np.fmax.reduce(mm, axis=1) - np.fmin.reduce(mm, axis=1))) < _MIN_SPAN_MM:
        warning = f"The displacement spans only {span_mm:.2g} mm. If it is in metres, multiply it by 1,000."
        return replace(recording, warnings=(*recording.warnings, warning))
    return recording
