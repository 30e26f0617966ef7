"""Tracks one person's breathing rate through time.

The rate is the state of a hidden Markov model, and each window's scores are its likelihoods. The constants
were tuned on the breathing sets.
"""

import functools
from typing import NamedTuple

import numpy as np

from gpuvitals.core._peaks import parabolic_offset
from gpuvitals.dsp._bands import Band
from gpuvitals.kernels._interface import Kernels
from gpuvitals.vitals.fused import _fitted
from gpuvitals.vitals.fused._probability import logistic
from gpuvitals.vitals.fused._timeline import Timeline
from gpuvitals.vitals.fused.breathing._design import GRID_STEP_PER_MIN, rate_grid
from gpuvitals.vitals.fused.breathing._evidence import BreathEvidence

_SCORE_FLOOR = 0.05
"""This is added to every score, so that one bad window cannot rule a rate out."""
_EXPONENT_PER_S = 0.4
"""Windows overlap and so are not independent. A likelihood is the score to the power of this times the hop."""
_DRIFT_PER_MIN = 0.35
"""The rate's change in a second has a Laplace distribution of this scale."""
_JUMP_PER_S = 1e-4
"""This is the probability that the rate jumps to any other."""
_NEAR_PER_MIN, _SMOOTHING_S = 2.0, 30.0
"""The reported rate is the peak this near to the most probable rate, in the scores' mean over this span."""
_BAND_TOLERANCE_PER_MIN = 0.5
"""A rate this little outside the band is still reported."""


class BreathTrack(NamedTuple):
    """Every array has one value for each of the person's detections."""

    per_min: np.ndarray
    """The rate, or NaN if it lies outside the band."""
    quality: np.ndarray
    score: np.ndarray
    """The window's own score at that rate."""
    mean_score: np.ndarray
    """The same score, averaged over the neighbouring windows."""
    quality_features: np.ndarray
    """(detection, 2): the probability that lies near the track, and the mean score."""


def track_breathing(kernels: Kernels, evidence: BreathEvidence, timeline: Timeline, band: Band) -> BreathTrack:
    score = evidence.score
    grid, rows = rate_grid(band), np.arange(len(score))
    probability = _posterior(kernels, evidence.score_with_pole, timeline, band)
    near = np.abs(grid - grid[probability.argmax(axis=1), None]) <= _NEAR_PER_MIN + 1e-3
    mean = timeline.mean(evidence.score_with_pole, _SMOOTHING_S)
    peak = np.where(near, mean, -1).argmax(axis=1).clip(1, len(grid) - 2)
    offset = parabolic_offset(mean[rows, peak - 1], mean[rows, peak], mean[rows, peak + 1], 1e-9)
    per_min = grid[peak] + GRID_STEP_PER_MIN * np.clip(offset, -1, 1)
    lowest, highest = 60 * band.low_hz - _BAND_TOLERANCE_PER_MIN, 60 * band.high_hz + _BAND_TOLERANCE_PER_MIN
    inside = (per_min > lowest) & (per_min < highest)
    mean_score = timeline.mean(score, _SMOOTHING_S)[rows, peak]
    features = [(probability * near).sum(axis=1), mean_score]
    quality = inside * logistic(features, _fitted.load().breathing_quality)
    return BreathTrack(np.where(inside, per_min, np.nan), quality, score[rows, peak], mean_score, np.array(features).T)


def _posterior(kernels: Kernels, score: np.ndarray, timeline: Timeline, band: Band) -> np.ndarray:
    """Return the probability of each (window, rate), given all windows."""
    likelihood = (score + _SCORE_FLOOR) ** np.float32(min(_EXPONENT_PER_S * timeline.hop_s, 8))
    return timeline.posterior(kernels, likelihood, _transition_matrix(band, timeline.hop_s))


@functools.lru_cache(maxsize=8)
def _transition_matrix(band: Band, hop_s: float) -> np.ndarray:
    grid = rate_grid(band)
    # The odds of a neighbouring rate grow with the hop, so that the spread in a second stays about the same.
    odds = np.exp(-np.abs(grid[:, None] - grid) / (_DRIFT_PER_MIN * max(hop_s, 1) ** 0.5)) * min(hop_s, 1)
    np.fill_diagonal(odds, 1)
    return odds / odds.sum(axis=1).max() + _JUMP_PER_S * hop_s / len(grid)
