"""Makes a subject's waveforms from the change of phase into each frame, which is NaN where there is no signal."""

import numpy as np

from gpuvitals.core._arrays import zero_padded
from gpuvitals.dsp._bands import MAX_RATE_SHARE, Band, low_pass, taps_for_differences
from gpuvitals.vitals._plan import LOWEST_SOUNDS_RATE_HZ, Plan

# These bands are those of Antolinos and Grajal 2023, section III.
_WIDE_HZ, _SOUNDS_HZ, _ACCELERATION_HZ = (0.8, 50.0), (20.0, 150.0), 50.0
_CYCLES = 4
"""A filter reaches this many periods of its lowest edge to either side. The value is a judgement."""


def displacement_mm(plan: Plan, steps_rad: np.ndarray) -> np.ndarray:
    """Displacement is positive away from the radar and has a mean of zero. It does not jump across a gap."""
    known = ~np.isnan(steps_rad)
    is_whole = bool(known.all())
    phase_rad = steps_rad.astype(np.float64) if is_whole else np.where(known, steps_rad, np.float64(0))
    phase_rad.cumsum(out=phase_rad)
    if known.any():
        phase_rad -= phase_rad.mean(where=is_whole or known)
    return _in_mm(plan, phase_rad, known)


def heartbeat_mm(plan: Plan, steps_rad: np.ndarray) -> np.ndarray:
    if plan.heart is None:
        return np.full(len(steps_rad), np.nan, np.float32)
    return in_band_mm(plan, steps_rad, plan.heart)


def in_band_mm(plan: Plan, steps_rad: np.ndarray, band: Band) -> np.ndarray:
    return _in_mm(plan, _filtered(steps_rad, band.filter.taps), ~np.isnan(steps_rad))


def cardiac(plan: Plan, steps_rad: np.ndarray) -> dict[str, np.ndarray]:
    """Return the waveforms of `--cardiac`. A band ends below its usual edge where the frames are too slow for it."""
    if not plan.settings.cardiac:
        return {}
    rate_hz, known = plan.frame_rate_hz, ~np.isnan(steps_rad)

    def low_pass_at(edge_hz: float, lowest_hz: float) -> np.ndarray:
        edge_hz, lowest_hz = (min(hz, MAX_RATE_SHARE * rate_hz) for hz in (edge_hz, lowest_hz))
        return low_pass(edge_hz / rate_hz, round(_CYCLES * rate_hz / lowest_hz))

    def filtered(taps: np.ndarray, where: np.ndarray) -> np.ndarray:
        return _in_mm(plan, _filtered(steps_rad, taps), where)

    def band(low_hz: float, high_hz: float) -> np.ndarray:
        return taps_for_differences(low_pass_at(high_hz, low_hz) - low_pass_at(low_hz, low_hz))

    # The difference of the steps into and out of a frame is the phase's second difference.
    acceleration_taps = np.convolve(low_pass_at(_ACCELERATION_HZ, _ACCELERATION_HZ), [0, -1, 1]) * rate_hz**2 / 1e3
    all_known = (
        np.convolve(
            np.pad(~known, len(acceleration_taps) // 2, constant_values=True), np.ones(len(acceleration_taps)), "valid"
        )
        == 0
    )
    return {
        "wide_heartbeat_mm": filtered(band(*_WIDE_HZ), known),
        "heart_sounds_mm": filtered(band(*_SOUNDS_HZ), known & (rate_hz >= LOWEST_SOUNDS_RATE_HZ)),
        "acceleration_m_per_s2": filtered(acceleration_taps, all_known),
    }


def _filtered(steps_rad: np.ndarray, taps: np.ndarray) -> np.ndarray:
    return np.correlate(zero_padded(np.where(np.isnan(steps_rad), 0, steps_rad), len(taps) // 2, len(taps) // 2), taps)


def _in_mm(plan: Plan, phase_rad: np.ndarray, known: np.ndarray) -> np.ndarray:
    mm = np.multiply(phase_rad, plan.ranging.mm_per_rad, out=np.empty(len(known), np.float32))
    mm[~known] = np.nan
    return mm
