"""Tracks one person's heart rate through time, to a few percent.

The logarithm of the rate is the state of a hidden Markov model, and each window's scores are its log-likelihoods. The
constants were tuned on all the heart sets.
"""

import functools
from typing import NamedTuple

import numpy as np

from gpuvitals.core._arrays import sliding_windows, zero_padded
from gpuvitals.dsp._smoothing import gaussian, smoothed
from gpuvitals.kernels._interface import Kernels
from gpuvitals.vitals.fused._timeline import Timeline
from gpuvitals.vitals.fused.heart._design import GRID_STEP, HeartDesign
from gpuvitals.vitals.fused.heart._evidence import PulseEvidence

_GAIN_PER_S = 0.15
"""Windows overlap and so are not independent. The log-likelihood is the score, times this, times the hop."""
_DRIFT = 0.009
"""This is about the standard deviation of the log rate's change in a second."""
_JUMP_PER_S = 1.5e-6
"""This is the probability that the rate jumps to one given other rate."""
_PRIOR = 1.5
"""The score falls by this times the squared log ratio to the band's middle. That decides only between faint rates."""
_END_SHARE = 0.15
"""The first and last windows also count this share of their overlap, so that even a single window can give a rate."""
_PEAK_STEPS = 4
"""The rate is the posterior's mean within this many grid steps of its peak."""

_LONG_S, _SHORT_S = (40.0, 7.0), (4.0, 4.0)
"""The quality's features are means over this much of the past and of the future."""
_SAME_TRACK = 0.2
"""Windows whose log rates differ by more than this are left out of those means."""
_STEADY_S = 20.0
"""Over this span the mean score has a rival only where one other rate stays high, as a half or a double does."""
_MAX_LEAD = 10.0
"""No rival counts as lower than minus this, which also serves a band too narrow to hold one."""
_RIVAL_STEPS = 10
"""A rate is a rival if it is more than this many grid steps from the track."""


class PulseTrack(NamedTuple):
    bpm: np.ndarray
    """(window,): the tracked rate, which is smooth and lags behind quick changes."""
    quality_features: list[np.ndarray]
    """Each is (window,), and tells something about how far the track can be trusted."""


def track_pulse(kernels: Kernels, evidence: PulseEvidence, timeline: Timeline, design: HeartDesign) -> PulseTrack:
    """`evidence` has a row for each window of `timeline`."""
    log_grid, hop_s = np.log(design.rates_bpm), timeline.hop_s
    score = evidence.score - _PRIOR * (log_grid - log_grid.mean()) ** 2
    counted_s = np.full((len(score), 1), min(hop_s, design.window_s), np.float32)
    ends = [row for part in timeline.parts for row in (part.start, part.stop - 1)]
    np.add.at(counted_s, ends, _END_SHARE * max(design.window_s - hop_s, 0))
    likelihood = np.exp(np.maximum(_GAIN_PER_S * counted_s * (score - score.max(axis=1, keepdims=True)), -30))
    probability = timeline.posterior(kernels, likelihood, _transition_matrix(len(log_grid), hop_s))

    peak = smoothed(probability, gaussian(_PEAK_STEPS / 2)).argmax(axis=1)
    steps = peak[:, None] + np.arange(-_PEAK_STEPS, _PEAK_STEPS + 1)
    inside = steps.clip(0, len(log_grid) - 1)
    places = inside + len(log_grid) * np.arange(len(peak))[:, None]
    near = probability.take(places) * (steps == inside)
    near_total = near.sum(axis=1)
    log_rate = (near * log_grid[inside]).sum(axis=1) / near_total

    # The rivals of all windows are two runs of the flattened scores each, below the track and above it.
    edges = np.stack([0 * peak, peak - _RIVAL_STEPS, peak + _RIVAL_STEPS + 1], axis=1).clip(0, len(log_grid))
    has_rivals = np.stack([edges[:, 1] > 0, edges[:, 2] < len(log_grid)])
    edges = np.minimum(edges + (places - inside)[:, :1], score.size - 1).ravel()

    def best_rival(scores: np.ndarray) -> np.ndarray:
        return (
            np.maximum.reduceat(scores.ravel(), edges)
            .reshape(-1, 3)
            .T[::2]
            .max(0, where=has_rivals, initial=-_MAX_LEAD)
        )

    def standing(scores: np.ndarray) -> list[np.ndarray]:
        """Return the track's score, its lead over the best rival, and its lead in the mean of nearby windows."""
        own, mean = (near * scores.take(places)).sum(axis=1) / near_total, timeline.mean(scores, _STEADY_S)
        return [own, own - best_rival(scores), mean.take(places.T).max(axis=0) - best_rival(mean)]

    series = standing(score)
    *long, support_s = _means_along_track([*series, *standing(evidence.comb_score)], log_rate, timeline, _LONG_S)
    *short, _ = _means_along_track(series[:2], log_rate, timeline, _SHORT_S)
    doubt = np.log(1.001 - near_total)
    return PulseTrack(np.exp(log_rate), [doubt, *long, *short, np.log(support_s + design.window_s), log_rate])


@functools.lru_cache(maxsize=8)
def _transition_matrix(rates: int, hop_s: float) -> np.ndarray:
    """Return the transition matrix of a random walk with Laplace steps."""
    distance = GRID_STEP * np.abs(np.arange(rates)[:, None] - np.arange(rates))
    # The odds of a neighbouring rate grow with the hop, so that the spread in a second stays about the same.
    odds = np.exp(-np.minimum(distance / (_DRIFT * np.sqrt(max(hop_s, 1) / 2)), 40)) * min(hop_s, 1)
    np.fill_diagonal(odds, 1)
    return odds / odds.sum(axis=1).max() + _JUMP_PER_S * hop_s


def _means_along_track(
    series: list[np.ndarray], log_rate: np.ndarray, timeline: Timeline, span_s: tuple[float, float]
) -> list[np.ndarray]:
    """Average each series over the nearby windows that have about the same rate, and add how long those last."""
    back, ahead = (int(seconds / timeline.hop_s) for seconds in span_s)

    def around(values: np.ndarray) -> np.ndarray:
        return sliding_windows(zero_padded(timeline.spread(values), back, ahead), back + ahead + 1)

    same = np.abs(around(log_rate) - timeline.spread(log_rate)[:, None]) < _SAME_TRACK
    count = same.sum(axis=1)
    means = [np.einsum("wk,wk->w", around(values), same) / count for values in series]
    return [timeline.at_windows(values) for values in (*means, (count - 1) * timeline.hop_s)]
