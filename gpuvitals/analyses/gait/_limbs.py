"""The velocity tracks of the torso and the swinging foot in a micro-Doppler signature."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuvitals.analyses.gait._micro_doppler import Signature
from gpuvitals.analyses.gait._plan import SPEED_STEP_M_PER_S, DopplerPlan
from gpuvitals.core._peaks import parabolic_offset
from gpuvitals.kernels._constants import TINY
from gpuvitals.kernels._interface import Kernels

Lines = tuple[np.ndarray, np.ndarray]
"""These are the velocities and powers of spectral lines, as (window, line). The velocity is NaN where there is none."""

_NOISE_QUARTILE_SHARE = 0.29
"""The power of noise is exponentially distributed, so its lower quartile is −ln(0.75) times its mean."""

# The remaining values are judgements that were made on simulated walks and checked on the real `cw-walking-wav`. They
# weigh a missed faint limb against taking noise or a side lobe for one. Ratios of signal levels are ratios of power.
_MIN_LINE_SNR, _MIN_TORSO_SNR = 12.0, 30.0
_MIN_SHARE_OF_WINDOW_PEAK = 10**-3.8
"""A line needs this share of its window's highest power. The taper's side lobes lie just below it."""
_MIN_SHARE_OF_RECORDING_PEAK = 10**-5.5
"""The torso needs this share of the recording's highest power. Hum and the receiver's slow noise lie below it."""
_ROUNDING_NOISE_SHARE = 1e-10
"""Power below this share of the strongest echo may be rounding error from the removal of clutter."""
_MIN_SPEED_M_PER_S = 0.12
"""Anything slower counts as still, so that a breathing chest is not a mover."""
_TORSO_M_PER_S2 = 2.5
"""This is the standard deviation of the torso's acceleration in the tracker."""
_TORSO_SPREAD = 0.1
"""The torso is expected within about this share of the spectrum's median velocity."""
_TORSO_SMOOTHING_S = 0.025
_MAX_FOOT_TO_TORSO = 7.0
"""A line that is more than this many times as fast as the torso is not a foot."""
_FADE_WINDOWS = 5
"""A dip in the foot's track is filled if it lasts fewer windows than this."""
_BAND_EDGE_SHARE = 0.95
"""An echo beyond this share of the maximum unambiguous speed is a sign of aliasing."""
_STRIDE_S = 1.4
"""This is a typical gait cycle of two steps. It sets the length of the running filters."""


class Limbs(NamedTuple):
    torso_m_per_s: np.ndarray
    """The torso's velocity is NaN where nothing moves."""
    foot_m_per_s: np.ndarray
    """The foot is the fastest part that moves in the torso's direction."""
    is_aliased: np.ndarray

    @property
    def walking_speed_m_per_s(self) -> float:
        """The walking speed, taken as an upper quantile because starting, stopping and turning are slower."""
        known = np.abs(self.torso_m_per_s[np.isfinite(self.torso_m_per_s)])
        return float(np.quantile(known, 0.7)) if len(known) else 1.0


def _spectral_peaks(plan: DopplerPlan, signature: Signature) -> Lines:
    """Return the local maxima of the spectrogram, with parabolic interpolation of the logarithm of power."""
    level = np.log(signature.power + np.float32(TINY))
    left, middle, right = level[:, :-2], level[:, 1:-1], level[:, 2:]
    is_peak = (middle > left) & (middle >= right)
    offset = np.where(is_peak, parabolic_offset(left, middle, right, min_curvature=1e-6), np.nan)
    return plan.speeds_m_per_s[1:-1] + SPEED_STEP_M_PER_S * offset, signature.power[:, 1:-1]


METHODS: dict[str, Callable[[DopplerPlan, Signature], Lines]] = {
    "ssm": lambda plan, signature: (signature.mode_m_per_s, signature.mode_power),
    "stft": _spectral_peaks,
}


def limbs(plan: DopplerPlan, kernels: Kernels, signature: Signature, method: str) -> Limbs:
    from scipy.ndimage import gaussian_filter1d, grey_closing, maximum_filter1d, median_filter, uniform_filter1d

    speeds, power, peak_power = plan.speeds_m_per_s, signature.power, signature.power.max(axis=1)
    stride_windows = round(_STRIDE_S / plan.hop_s) | 1
    noise = median_filter(np.quantile(power, 0.25, axis=1) / _NOISE_QUARTILE_SHARE, stride_windows, mode="reflect")
    threshold = np.maximum(_MIN_LINE_SNR * noise, _MIN_SHARE_OF_WINDOW_PEAK * median_filter(peak_power, 9))[:, None]

    line_m_per_s, line_power = METHODS[method](plan, signature)
    column = np.clip(np.rint((np.nan_to_num(line_m_per_s) - speeds[0]) / SPEED_STEP_M_PER_S), 0, len(speeds) - 1)
    is_detected = np.minimum(line_power, np.take_along_axis(power, column.astype(int), axis=1)) > threshold
    line_m_per_s = np.where(is_detected & (np.abs(line_m_per_s) <= speeds[-1]), line_m_per_s, np.nan)

    ridge = _torso_ridge(plan, kernels, power)
    near = np.abs(line_m_per_s - speeds[ridge, None]) < max(plan.resolution_m_per_s / 2, SPEED_STEP_M_PER_S)
    weight = np.where(near, line_power, 0)
    torso = (weight * np.nan_to_num(line_m_per_s)).sum(axis=1) / (weight.sum(axis=1) + TINY)
    torso = gaussian_filter1d(np.where(near.any(axis=1), torso, speeds[ridge]), _TORSO_SMOOTHING_S / plan.hop_s)

    torso_threshold = np.maximum(
        _MIN_TORSO_SNR * noise,
        np.maximum(_MIN_SHARE_OF_RECORDING_PEAK * peak_power.max(), _ROUNDING_NOISE_SHARE * signature.max_echo_power),
    )
    has_torso = median_filter(power[np.arange(len(power)), ridge], stride_windows // 4 | 1) > torso_threshold
    mean_velocity = uniform_filter1d(torso, stride_windows // 2)
    moves = has_torso & (np.abs(mean_velocity) > _MIN_SPEED_M_PER_S) & ~signature.is_gap

    onward = line_m_per_s * np.sign(mean_velocity)[:, None]
    fastest = np.where(onward < _MAX_FOOT_TO_TORSO * np.abs(mean_velocity)[:, None], onward, 0).max(axis=1)
    # The median removes single outliers, and the closing fills the moments in which the foot's echo fades.
    foot = np.sign(mean_velocity) * grey_closing(median_filter(np.maximum(fastest, np.abs(torso)), 3), _FADE_WINDOWS)

    # An echo that leaves one end of the Doppler band aliases to the other, so the whole stride around it is in doubt.
    at_edge = power[:, np.abs(speeds) >= _BAND_EDGE_SHARE * plan.limit_m_per_s - SPEED_STEP_M_PER_S].max(
        axis=1, initial=0
    )
    aliases = median_filter(at_edge > threshold[:, 0], 3) & has_torso & ~signature.is_clipped & ~signature.is_gap
    aliases |= (
        moves
        & (3 * np.abs(mean_velocity) > plan.limit_m_per_s)
        & (plan.limit_m_per_s < speeds[-1] + SPEED_STEP_M_PER_S)
    )
    is_aliased = maximum_filter1d(aliases, stride_windows) & ~signature.is_gap
    has_foot = moves & ~is_aliased & ~maximum_filter1d(signature.is_clipped, 5)
    return Limbs(np.where(moves, torso, np.nan), np.where(has_foot, foot, np.nan), is_aliased)


def _torso_ridge(plan: DopplerPlan, kernels: Kernels, power: np.ndarray) -> np.ndarray:
    """Return each window's speed index on the strongest ridge that changes no faster than a torso can.

    A leg's echo is stronger than the torso's only for a moment, so the forward-backward algorithm does not follow it.
    """
    change = np.subtract.outer(plan.speeds_m_per_s, plan.speeds_m_per_s) / (_TORSO_M_PER_S2 * plan.hop_s)
    transition = np.exp(-0.5 * np.minimum(change**2, 40)).astype(np.float32)
    # Limbs swing to either side of the torso, so it lies near the median velocity of the spectrum.
    cumulative = power.cumsum(axis=1)
    median_m_per_s = plan.speeds_m_per_s[(cumulative >= cumulative[:, -1:] / 2).argmax(axis=1), None]
    spread = _TORSO_SPREAD * np.abs(median_m_per_s) + plan.resolution_m_per_s / 2
    likelihood = (
        power / (cumulative[:, -1:] + TINY) * np.exp(-0.5 * ((plan.speeds_m_per_s - median_m_per_s) / spread) ** 2)
    )
    return kernels.posterior(likelihood + 1e-4, transition).argmax(axis=1)
