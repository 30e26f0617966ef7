"""Gives the heart rate in each window, and its quality.

The tracker finds the rate roughly. The cycles are then counted in three ways, which expect different rhythms. A fitted
network estimates for each count the probability that it is right, and the best one is reported.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuvitals.kernels._interface import Kernels
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals.fused import _fitted
from gpuvitals.vitals.fused._probability import sigmoid
from gpuvitals.vitals.fused._timeline import Timeline
from gpuvitals.vitals.fused.heart._counting import EVEN, IRREGULAR, SURGING, Count, Totals, count_cycles, resampled
from gpuvitals.vitals.fused.heart._evidence import PulseEvidence, heart_design
from gpuvitals.vitals.fused.heart._tracker import track_pulse

# These are judgements. The network is fitted to the features that they give.
_INSET_S = 0.3
"""A window's first and last beats lie about this far inside it."""
_RECENTRING_S = 25.0
"""The irregular count is drawn toward its nominal rate. So it is made again about its own mean over this span."""
_PAST_S, _FUTURE_S = 25.0, 7.0
"""The long means reach this far beyond the window."""
_PARTS = 5
"""A count is as weak as its weakest part, so this many overlapping thirds of the window are judged too."""
_LOCK_WIDTH = 0.05
"""A rate within about this share of a multiple of the breathing rate may be a harmonic of breathing."""
_HANDICAPS = (0.0, 1.0, 1.0)
"""Where several counts are right, the even one is the most exact. So these are taken off their log-odds in choosing.

They shrink as the best count's log-odds fall from 1 to 0, so that they never cost a window its rate.
"""
_IRREGULAR_CAUTION = 0.8
"""An irregular pulse stays irregular where its beats fade, and all counts may then agree on a wrong rate.

So this is taken off the log-odds around it. It was tuned on the simulated irregular pulses, as were the next three.
"""
_IRREGULAR_LEAD, _IRREGULAR_SHARE, _IRREGULAR_S = 0.75, 0.25, 80.0
"""A pulse is irregular if that count leads the even one by these log-odds, in this share of this span."""
_BAND_TOLERANCE = 1.05
"""A count can leave the heart band. Beyond this factor it is not reported."""


class Pulse(NamedTuple):
    """What is known of some people's pulses in the windows in which they keep still."""

    timeline: Timeline
    evidence: PulseEvidence
    breathing_per_min: np.ndarray
    """(window,): the tracked breathing rate, or NaN."""
    signals: Sequence[Sequence[np.ndarray]]
    """Each series has four pulse signals over its whole recording, with NaN where they are unknown."""


class Counts(NamedTuple):
    bpm: np.ndarray
    """(window, 3): the rates by the even, the surging and the irregular count."""
    quality_features: np.ndarray
    """(window, feature): the inputs of the network that judges them."""
    cycle_frames: list[np.ndarray]
    """For each series, the frames at which the surging count's cycles begin, at no particular point of the beat."""


class HeartRate(NamedTuple):
    bpm: np.ndarray
    quality: np.ndarray
    cycle_frames: list[np.ndarray]
    """These are as in `Counts`. The other two have one value for each window."""


def heart_rate(plan: Plan, kernels: Kernels, pulse: Pulse) -> HeartRate:
    counts = count_three_ways(plan, kernels, pulse)
    log_odds = _fitted.load().heart_quality(counts.quality_features)
    log_odds -= _IRREGULAR_CAUTION * _irregularity(log_odds, pulse.timeline)[:, None]
    handicaps = np.clip(log_odds.max(axis=1, keepdims=True), 0, 1) * _HANDICAPS
    chosen = np.arange(len(log_odds)), (log_odds - handicaps).argmax(axis=1)
    bpm, rates_bpm = counts.bpm[chosen], heart_design(plan).rates_bpm
    inside = (bpm > rates_bpm[0] / _BAND_TOLERANCE) & (bpm < rates_bpm[-1] * _BAND_TOLERANCE)
    return HeartRate(bpm, inside * sigmoid(log_odds[chosen]), counts.cycle_frames)


def _irregularity(log_odds: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Return 1 near the windows that only the irregular count is likely to get right, and 0 far from any."""
    even, _, irregular = log_odds.T
    shows = np.minimum(irregular - even - _IRREGULAR_LEAD, irregular + 0.5).clip(0, 1)
    return np.minimum(timeline.mean(shows, _IRREGULAR_S) / _IRREGULAR_SHARE, 1)


class _Spans:
    """Around each window lie several spans: the window itself, a long span, and the window's parts."""

    def __init__(self, centre_s: np.ndarray, window_s: float) -> None:
        half_s = window_s / 2 - _INSET_S
        part_s = np.linspace(-half_s, half_s / 3, _PARTS)
        starts_s, stops_s = [-half_s, -half_s - _PAST_S, *part_s], [half_s, half_s + _FUTURE_S, *part_s + half_s / 1.5]
        self._edges_s = centre_s + np.array([starts_s, stops_s])[:, :, None]

    def per_s(self, count: Count, spans: tuple[int, ...] = (1, 2 + _PARTS, 2 + _PARTS, 2, 1)) -> list[np.ndarray]:
        """Return how fast the count's running totals grow, each as (span, window) for so many of the spans."""
        edges_s = self._edges_s[:, : max(spans)].clip(count.time_s[0], count.time_s[-1])
        length_s = np.maximum(edges_s[1] - edges_s[0], 1e-3)
        grown = (np.interp(edges_s[:, :n], count.time_s, total) for total, n in zip(count.totals, spans, strict=False))
        return [np.divide(stop - start, length_s[: len(stop)], dtype=np.float32) for start, stop in grown]


def _bpm(cycles_per_s: np.ndarray) -> np.ndarray:
    return np.maximum(60 * cycles_per_s[0], 1)


def count_three_ways(plan: Plan, kernels: Kernels, pulse: Pulse) -> Counts:
    design, timeline = heart_design(plan), pulse.timeline
    track = track_pulse(kernels, pulse.evidence, timeline, design)
    found = [
        _counted(plan, kernels, signals, timeline.windows[part], track.bpm[part])
        for signals, part in zip(pulse.signals, timeline.parts, strict=True)
    ]
    counts, drafts_bpm, cycle_frames = zip(*found, strict=True)
    per_s = [Totals(*map(np.hstack, zip(*alike, strict=True))) for alike in zip(*counts, strict=True)]
    bpm = [_bpm(one.cycles) for one in per_s]

    pairs = [*itertools.combinations([*bpm, track.bpm], 2), (bpm[2], np.concatenate(drafts_bpm))]
    features = [
        *track.quality_features,
        np.full(len(track.bpm), np.log(design.sample_rate_hz)),
        *_lock_features(pulse.breathing_per_min, track.bpm, timeline),
        *_count_features(per_s),
        *(np.log1p(np.abs(one - other)) for one, other in pairs),
    ]
    return Counts(np.stack(bpm, axis=1), np.array(features, np.float32).T, list(cycle_frames))


def _counted(
    plan: Plan, kernels: Kernels, pulse_signals: Sequence[np.ndarray], windows: np.ndarray, tracked_bpm: np.ndarray
) -> tuple[list[Totals], np.ndarray, np.ndarray]:
    """Count one series. Return how fast each count's totals grow, the irregular count's draft, and the cycles."""
    design, starts = heart_design(plan), plan.starts(windows)
    samples = slice(starts[0], starts[-1] + plan.window_frames, design.signals.group)
    signals = kernels.send(np.array([signal[samples] for signal in pulse_signals], np.float32))
    centre_s = (starts - starts[0]) / plan.frame_rate_hz + plan.window_s / 2
    spans = _Spans(centre_s, plan.window_s)

    along_track = resampled(kernels, signals, design.sample_rate_hz, centre_s, tracked_bpm)
    even, draft = count_cycles(kernels, along_track, EVEN), count_cycles(kernels, along_track, IRREGULAR)
    surging, draft_bpm = count_cycles(kernels, along_track, SURGING, even), _bpm(*spans.per_s(draft, (1,)))
    del along_track
    recentred_bpm = Timeline(windows, plan.hop_s).mean(draft_bpm, _RECENTRING_S)
    along_draft = resampled(kernels, signals, design.sample_rate_hz, centre_s, recentred_bpm)
    irregular = count_cycles(kernels, along_draft, IRREGULAR, draft)
    cycles = surging.totals.cycles
    cycle_frames = starts[0] + np.interp(np.arange(cycles[-1]), cycles, surging.time_s) * plan.frame_rate_hz
    return [Totals(*spans.per_s(count)) for count in (even, surging, irregular)], draft_bpm, cycle_frames


def _lock_features(breathing_per_min: np.ndarray, bpm: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Return the breaths in a beat, and how near the rate lies to 2, 3 and 4 times the breathing rate."""
    breaths_per_beat = np.nan_to_num(breathing_per_min) / bpm
    locks = [np.exp(-0.5 * ((k * breaths_per_beat - 1) / _LOCK_WIDTH) ** 2) for k in (2, 3, 4)]
    return timeline.mean(np.stack([breaths_per_beat, *locks], axis=1), _PAST_S).T


def _count_features(per_s: list[Totals]) -> list[np.ndarray]:
    """Tell how well each count's template matches, how sure its phase is, and how much that phase slips."""
    features, evidence = [], [count.evidence for count in per_s]
    for count, own in zip(per_s, np.arcsinh(evidence), strict=True):
        locked = np.log(1.01 - count.locked_s.clip(0, 1))
        features += [*own[:2], own[2:].min(axis=0), locked[0], locked[2:].max(axis=0)]
        features += [*np.log(count.squared_slip + 1e-5), np.log(np.maximum(count.odd_evidence[0], 0) + 0.03)]
    for stiffer, looser in itertools.pairwise(evidence):
        gain = np.arcsinh(looser - stiffer)
        features += [*gain[:2], gain[2:].max(axis=0)]
    return features
