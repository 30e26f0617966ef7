"""A gait analysis as an xarray dataset: the layout of gait.zarr."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuvitals.analyses._dataset import Labels, labelled
from gpuvitals.analyses.gait._limbs import Limbs
from gpuvitals.analyses.gait._micro_doppler import Signature
from gpuvitals.analyses.gait._plan import FOOT_M_PER_S, DopplerPlan
from gpuvitals.analyses.gait._walks import Walk
from gpuvitals.core._recording import Recording
from gpuvitals.io.arrays._arrays import RATES_NEED_Q
from gpuvitals.io.output._marked_folder import StoreFormat
from gpuvitals.kernels._constants import TINY

if TYPE_CHECKING:
    import xarray as xr

FORMAT = StoreFormat("gpuvitals-gait", 1)
_MAX_TORSO_M_PER_S = 2.5
"""This is a judgement of the speed above which a person runs and no longer walks."""
_LABELS: Labels = {
    "time_s": ("time_s", "s", "centre of the window, from the first frame"),
    "state": ("time_s", "", "walking, moving, still, aliased, gap"),
    "range_m": ("time_s", "m", "range of the strongest mover"),
    "torso_m_per_s": ("time_s", "m/s", "velocity of the torso, positive away from the radar"),
    "foot_m_per_s": ("time_s", "m/s", "velocity of the swinging foot, positive away from the radar"),
    "torso_hz": ("time_s", "Hz", "size of the torso's Doppler shift"),
    "foot_hz": ("time_s", "Hz", "size of the swinging foot's Doppler shift"),
    "speed_m_per_s": ("time_s", "m/s", "mean speed of the torso in this step"),
    "cadence_per_min": ("time_s", "1/min", "steps a minute, by this step"),
    "walk": ("walk", "", "number of the walk"),
    "walk_start_s": ("walk", "s", "start"),
    "walk_stop_s": ("walk", "s", "end"),
    "walk_direction": ("walk", "", "toward, away, unknown"),
    "walk_steps": ("walk", "1", "steps"),
    "walk_speed_m_per_s": ("walk", "m/s", "mean speed along the line of sight"),
    "walk_cadence_per_min": ("walk", "1/min", "steps a minute"),
    "walk_torso_peak_hz": ("walk", "Hz", "median of the torso's highest Doppler shift in each step"),
    "walk_foot_peak_hz": ("walk", "Hz", "median of the foot's highest Doppler shift in each step"),
    "step_walk": ("step", "", "number of the step's walk"),
    "step_time_s": ("step", "s", "when the swinging foot is fastest"),
    "step_foot_peak_hz": ("step", "Hz", "its Doppler shift then"),
    "velocity_m_per_s": ("velocity_m_per_s", "m/s", "positive away from the radar"),
    "spectrogram_db": (("time_s", "velocity_m_per_s"), "dB", "short-time Fourier transform, from its highest"),
    "mode_m_per_s": (("time_s", "mode"), "m/s", "velocities of the short-time state-space modes, rising"),
    "mode_db": (("time_s", "mode"), "dB", "their power, on the spectrogram's scale"),
}


def gait_dataset(
    recording: Recording,
    plan: DopplerPlan,
    signature: Signature,
    limbs: Limbs,
    walks: list[Walk],
    facts: dict[str, Any],
) -> "xr.Dataset":
    time_s, to_hz = plan.time_s + recording._start_s, plan.hz_per_m_per_s
    flags = [signature.is_gap, limbs.is_aliased, np.isfinite(limbs.torso_m_per_s)]
    state = np.select(flags, ["gap", "aliased", "moving"], "still").astype(object)
    foot, speed, cadence = np.full((3, len(time_s)), np.nan)
    for walk in walks:
        step = np.searchsorted(walk.steps[1:-1], np.arange(len(time_s))[walk.windows], "right")
        state[walk.windows] = "walking"
        if np.isfinite(walk.foot_peak_m_per_s).all():
            foot[walk.windows] = limbs.foot_m_per_s[walk.windows]
        speed[walk.windows], cadence[walk.windows] = walk.speed_m_per_s[step], 60 / walk.duration_s[step]
    # Where the band is wide enough for any torso, only the limbs have aliased.
    torso = np.where(limbs.is_aliased & (plan.limit_m_per_s < _MAX_TORSO_M_PER_S), np.nan, limbs.torso_m_per_s)
    directions = ["unknown" if not plan.is_signed else "away" if w.is_away else "toward" for w in walks]
    steps = np.array([step for walk in walks for step in walk.steps], int)

    def decibels(power: np.ndarray) -> np.ndarray:
        # The levels are rounded to eighths of a decibel, which compress well.
        return (80 * np.log10(np.maximum(power / (signature.power.max() + TINY), 1e-15))).round().astype(np.float32) / 8

    values = {
        "time_s": time_s,
        "state": state,
        "range_m": np.where(np.isfinite(limbs.torso_m_per_s), signature.range_m, np.nan),
        "torso_m_per_s": torso,
        "foot_m_per_s": foot,
        "torso_hz": to_hz * np.abs(torso),
        "foot_hz": to_hz * np.abs(foot),
        "speed_m_per_s": speed,
        "cadence_per_min": cadence,
        "walk": np.arange(len(walks)),
        "walk_start_s": [time_s[walk.windows][0] for walk in walks],
        "walk_stop_s": [time_s[walk.windows][-1] for walk in walks],
        "walk_direction": np.array(directions, "T"),
        "walk_steps": np.array([len(walk.steps) for walk in walks], int),
        "walk_speed_m_per_s": [np.average(walk.speed_m_per_s, weights=walk.duration_s) for walk in walks],
        "walk_cadence_per_min": [60 / walk.duration_s.mean() for walk in walks],
        "walk_torso_peak_hz": [to_hz * np.median(walk.torso_peak_m_per_s) for walk in walks],
        "walk_foot_peak_hz": [to_hz * np.median(walk.foot_peak_m_per_s) for walk in walks],
        "step_walk": np.array([number for number, walk in enumerate(walks) for _ in walk.steps], int),
        "step_time_s": time_s[steps],
        "step_foot_peak_hz": [to_hz * peak for walk in walks for peak in walk.foot_peak_m_per_s],
        "velocity_m_per_s": plan.speeds_m_per_s,
        "spectrogram_db": decibels(signature.power),
        "mode_m_per_s": signature.mode_m_per_s.astype(np.float32),
        "mode_db": decibels(signature.mode_power),
    }
    inherited = [warning for warning in recording.warnings if warning != RATES_NEED_Q]
    attributes = {
        "recording": recording.name,
        "radar": recording.radar._describe(),
        "hz_per_m_per_s": to_hz,
        "limit_m_per_s": plan.limit_m_per_s,
        **facts,
        "assumptions": recording._assumptions,
        "warnings": [*inherited, *_warnings(recording, plan, signature, state, foot)],
    }
    return labelled(FORMAT, _LABELS, values, attributes)


def _warnings(
    recording: Recording, plan: DopplerPlan, signature: Signature, state: np.ndarray, foot: np.ndarray
) -> Iterator[str]:
    states = set(state)
    needed_hz = 2 * plan.hz_per_m_per_s * max(FOOT_M_PER_S, 1.5 * plan.limit_m_per_s)
    remedy = f"above {plan.limit_m_per_s:.2f} m/s. Record {needed_hz:,.0f} frames a second or more."
    if "aliased" in states:
        yield f"Doppler aliases, so feet and cadence are left empty there: something moves {remedy}"
    elif "walking" not in states:
        cause = "something moves, but with no three regular steps" if "moving" in states else "nothing is seen to move"
        yield f"Nobody walks: {cause}. A walk shows only toward or away from the radar."
        if plan.limit_m_per_s < FOOT_M_PER_S:
            yield f"A walk may have been missed, since Doppler aliases {remedy}"
    if np.isnan(foot[state == "walking"]).any():
        yield "In a walk the legs show but the feet are too faint, so they are left empty. Bring the radar nearer."
    if not plan.is_signed:
        yield "One real channel cannot tell coming from going, so all velocities are given as positive."
    if recording.shape[1] > 1:
        yield "The chirps of a frame were summed, which weakens fast limbs unless the chirps are close together."
    if signature.is_clipped.any():
        clipped_s = signature.is_clipped.sum() * plan.hop_s
        yield f"The signal clips for {clipped_s:.1f} s, where no feet are given. Lower the gain."
    if "gap" in states:
        yield f"Frames are lost or damaged in {signature.is_gap.mean():.1%} of the windows, which are gaps."
