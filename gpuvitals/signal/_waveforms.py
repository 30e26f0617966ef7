"""Waveforms from phase steps, which hold NaN where there is no signal."""

import numpy as np

from gpuvitals.signal._plan import Plan


def displacement_mm(plan: Plan, steps_rad: np.ndarray) -> np.ndarray:
    """Positive away from the radar, with a mean of zero. It takes up after a gap where it left off."""
    known = ~np.isnan(steps_rad)
    phase_rad = np.nancumsum(steps_rad, dtype=np.float64)
    if known.any():
        phase_rad -= phase_rad.mean(where=known)
    return _in_mm(plan, phase_rad, known)


def heartbeat_mm(plan: Plan, steps_rad: np.ndarray) -> np.ndarray:
    if plan.heart is None:
        return np.full(len(steps_rad), np.nan, np.float32)
    band = plan.heart.filter
    return _in_mm(plan, np.correlate(np.pad(np.nan_to_num(steps_rad), band.reach), band.taps), ~np.isnan(steps_rad))


def _in_mm(plan: Plan, phase_rad: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.where(known, phase_rad * plan.ranging.mm_per_rad, np.nan).astype(np.float32)
