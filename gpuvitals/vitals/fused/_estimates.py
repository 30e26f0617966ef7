"""Tracks the rates through series of detections, and gives each window a first state.

Short series are worked on together, be they a recording's tracklets or the people of many live rooms. A long one is
cut into stretches.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpuvitals.kernels._interface import Kernels
from gpuvitals.vitals._events import by_frame
from gpuvitals.vitals._evidence import join, take, widened
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals._stretches import Map, Stretch, stretches
from gpuvitals.vitals._tracks import OK
from gpuvitals.vitals.fused._evidence import FusedEvidence
from gpuvitals.vitals.fused._states import find_states
from gpuvitals.vitals.fused._timeline import Timeline
from gpuvitals.vitals.fused.breathing._tracker import BreathTrack, track_breathing
from gpuvitals.vitals.fused.heart._rate import HeartRate, Pulse, heart_rate

_BATCH_S = 1500.0
"""Series are joined up to this length. It is a judgement: under a stretch, with arrays that still fit in the cache."""


class Seen(NamedTuple):
    """The evidence of a recording, or of one live room's recent past."""

    plan: Plan
    evidence: FusedEvidence
    held_at_m: Sequence[float] = ()
    """The monitor forgets old windows, and gives here the ranges of those who stopped breathing back then."""


class Series(NamedTuple):
    seen: Seen
    rows: np.ndarray
    """These detections may be one person's. A window has at most one of them."""


class Estimates(NamedTuple):
    """The state and the rates of one person, with one row for each of their detections."""

    state: np.ndarray
    rates_per_min: np.ndarray
    """(detection, 2): the breathing rate, then the heart rate."""
    quality: np.ndarray
    """(detection, 2): the quality of those."""
    clear: np.ndarray
    """True where breathing is clear."""
    cycle_frames: np.ndarray
    """(cycle,): a rough frame for each cycle of the heart."""

    def trusted_per_min(self, min_quality: float) -> np.ndarray:
        return np.where((self.quality >= min_quality) & (self.quality > 0), self.rates_per_min, np.nan)


def estimate_each(kernels: Kernels, series: Sequence[Series], map_: Map) -> list[Estimates]:
    """The plans of the series may differ only in their length."""
    return [estimates for batch in _batches(series) for estimates in _estimate(kernels, batch, map_)]


def _batches(series: Sequence[Series]) -> Iterator[list[Series]]:
    batch: list[Series] = []
    for one in series:
        if batch and sum(len(rows) for _, rows in (*batch, one)) * one.seen.plan.hop_s > _BATCH_S:
            yield batch
            batch = []
        batch.append(one)
    if batch:
        yield batch


def _estimate(kernels: Kernels, batch: list[Series], map_: Map) -> list[Estimates]:
    plan, own = batch[0].seen.plan, join([take(seen.evidence.detections, rows) for seen, rows in batch])
    windows, series = own.location.window, np.arange(len(batch)).repeat([len(rows) for _, rows in batch])

    def timeline_of(rows: slice | np.ndarray) -> Timeline:
        return Timeline(windows[rows], plan.hop_s, series[rows])

    def breathing_in(stretch: Stretch) -> BreathTrack:
        found = widened(take(own.breathing, stretch.rows))
        return take(track_breathing(kernels, found, timeline_of(stretch.rows), plan.breathing), stretch.kept)

    breathing = join(list(map_(breathing_in, stretches(len(windows), plan.hop_s))))
    timeline, held_at_m = timeline_of(slice(None)), [seen.held_at_m for seen, _ in batch]
    state, clear, faint = find_states(own.breathing, breathing, timeline, own.location.range_m, held_at_m)
    rates, quality = np.full((len(windows), 2), np.nan), np.zeros((len(windows), 2))
    rates[:, 0], quality[:, 0] = breathing.per_min, breathing.quality * ((state == OK) & ~faint)

    still, pulse, cycle_frames = np.flatnonzero(state == OK), own.pulse, [np.empty(0)] * len(batch)
    if plan.heart is not None and pulse is not None and len(still):
        counted = np.unique(series[still])
        signals = [pieced(batch[n].seen, batch[n].rows, batch[n].seen.evidence.waveforms.pulse) for n in counted]

        def heart_in(stretch: Stretch) -> HeartRate:
            taken = still[stretch.rows]
            found = Pulse(timeline_of(taken), widened(take(pulse, taken)), breathing.per_min[taken], signals)
            heart = heart_rate(plan, kernels, found)
            return heart if len(taken) == len(still) else _kept(plan, heart, windows[taken], stretch.kept)

        bpm, heart_quality, cycles = zip(*map_(heart_in, stretches(len(still), plan.hop_s)), strict=True)
        rates[still, 1], quality[still, 1] = np.concatenate(bpm), np.concatenate(heart_quality)
        for number, *by_stretch in zip(counted, *cycles, strict=True):
            cycle_frames[number] = np.concatenate(by_stretch)
    return [
        Estimates(state[part], rates[part], quality[part], clear[part], frames)
        for part, frames in zip(timeline.parts, cycle_frames, strict=True)
    ]


def _kept(plan: Plan, heart: HeartRate, windows: np.ndarray, kept: slice) -> HeartRate:
    """Drop the margins of a stretch, which lies within a single series."""
    (cycle_frames,), ends = heart.cycle_frames, plan.owned_from(windows[kept][[0, -1]] + (0, 1))
    return HeartRate(heart.bpm[kept], heart.quality[kept], [cycle_frames[slice(*cycle_frames.searchsorted(ends))]])


def pieced(seen: Seen, rows: np.ndarray, waveforms: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """Piece some detections' frames together for each waveform, with NaN in the windows that have none."""
    plan, window = seen.plan, seen.evidence.detections.location.window
    if len(rows) == len(window) == plan.windows:
        return waveforms
    is_own, is_covered = np.zeros(len(window), bool), np.zeros(plan.windows, bool)
    is_own[rows] = is_covered[window[rows]] = True
    is_source, is_target = is_own.repeat(plan.owned_counts[window]), by_frame(plan, is_covered)
    wholes = [np.full(plan.frames, np.nan, waveform.dtype) for waveform in waveforms]
    for whole, waveform in zip(wholes, waveforms, strict=True):
        whole[is_target] = waveform[is_source]
    return wholes
