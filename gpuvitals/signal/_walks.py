"""Steps and walks in the tracks of torso and foot."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuvitals.signal._limbs import Limbs

_SHORTEST_STEP_S, _LONGEST_STEP_S = 0.28, 1.7
_FEWEST_STEPS = 3
_SMOOTHING_S = 0.06
_FOOT_OVER_PACE = 2.0
"""A foot rests for half the time, so at its fastest it goes more than twice as fast as the body."""
_IRREGULARITY = 0.3
"""Of the usual step's duration."""


class Walk(NamedTuple):
    """Speeds have the torso's sign."""

    windows: slice
    steps: np.ndarray
    """The window in which each swinging foot is fastest."""
    foot_peak_m_per_s: np.ndarray
    """One for each step."""
    torso_peak_m_per_s: np.ndarray
    speed_m_per_s: np.ndarray
    duration_s: np.ndarray
    """These three are from each step to the next."""


def walks(limbs: Limbs, hop_s: float) -> Iterator[Walk]:
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    way = np.sign(np.nan_to_num(limbs.foot_m_per_s))
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(way)) + 1), len(way)]):
        if not way[start]:
            continue
        foot, torso = (way[start] * track[start:stop] for track in (limbs.foot_m_per_s, limbs.torso_m_per_s))
        pace = gaussian_filter1d(torso, 0.3 / hop_s)
        smooth = gaussian_filter1d(foot, _SMOOTHING_S / hop_s)
        peaks = find_peaks(smooth, _FOOT_OVER_PACE * pace, distance=_SHORTEST_STEP_S / hop_s, prominence=0.5 * pace)[0]
        for steps in _regular_runs(peaks, hop_s):
            reach = round(np.diff(steps).mean() / 2)
            windows = slice(start + max(steps[0] - reach, 0), min(start + steps[-1] + reach + 1, stop))
            top = max(reach // 5, 1)
            foot_peak = np.array([_crest(foot, step, top) for step in steps])
            speed, torso_peak = np.transpose([_swell(torso[one:other]) for one, other in pairwise(steps)])
            signed = (way[start] * values for values in (foot_peak, torso_peak, speed))
            yield Walk(windows, start + steps, next(signed), next(signed), next(signed), np.diff(steps) * hop_s)


def _regular_runs(peaks: np.ndarray, hop_s: float) -> Iterator[np.ndarray]:
    from scipy.ndimage import median_filter

    if len(peaks) < _FEWEST_STEPS:
        return
    duration_s = np.diff(peaks) * hop_s
    usual_s = median_filter(duration_s, min(7, len(duration_s)), mode="mirror")
    odd = (duration_s > _LONGEST_STEP_S) | (np.abs(duration_s / usual_s - 1) > _IRREGULARITY)
    yield from (run for run in np.split(peaks, np.flatnonzero(odd) + 1) if len(run) >= _FEWEST_STEPS)


def _crest(foot: np.ndarray, step: int, reach: int) -> float:
    """The middle of the upper half of the speeds around a step. The very highest would be the noise's."""
    return float(np.quantile(foot[max(step - reach, 0) : step + reach + 1], 0.75))


def _swell(torso: np.ndarray) -> tuple[float, float]:
    """The mean over one step, and the top of the sine that fits it. Limbs that cross the torso's line add ripples."""
    return torso.mean(), torso.mean() + 2 * abs(np.fft.rfft(torso)[1]) / len(torso)
