"""Matches the radar's beats with those of the reference, one by one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from gpuvitals.validate.references._cycles import Cycles, nearest

# Two beats match within this time. It is a judgement: wider than the radar's timing error, and less than half a beat
# interval up to 200 bpm.
MATCH_TOLERANCE_S = 0.15
# The chest moves some time after the R peak. These limits on that lag are judgements, and the negative one allows for a
# reference that lags too.
_LAG_LIMITS_S = (-0.3, 0.6)
# The correlogram's bin width and Gaussian smoothing are judgements: fine against the tolerance, yet wide enough to
# merge the jitter of single beats into one peak.
_BIN_WIDTH_S = 0.005
_SMOOTHING_S = 0.02


@dataclass(frozen=True)
class BeatMatch:
    reference_beats: int
    radar_beats: int
    matched: int
    lag_s: float
    interval_errors_ms: np.ndarray


def cross_correlogram(
    radar_s: np.ndarray, reference_s: np.ndarray, low_s: float, high_s: float
) -> tuple[np.ndarray, ...]:
    """Return shifts of the reference from `low_s` to `high_s`, and the smoothed count of coinciding beats at each."""
    first, stop = np.searchsorted(reference_s, radar_s - high_s), np.searchsorted(reference_s, radar_s - low_s)
    edges_s = np.arange(low_s, high_s + _BIN_WIDTH_S / 2, _BIN_WIDTH_S)
    counts = np.zeros(len(edges_s) - 1)
    for step in range(int((stop - first).max(initial=0))):
        near = first + step < stop
        counts += np.histogram(radar_s[near] - reference_s[first[near] + step], len(counts), (low_s, high_s))[0]
    return edges_s[:-1] + _BIN_WIDTH_S / 2, ndimage.gaussian_filter1d(
        counts, _SMOOTHING_S / _BIN_WIDTH_S, mode="constant"
    )


def match_beats(
    radar: pd.DataFrame | None, reference: Cycles, offset_s: float, span_s: tuple[float, float]
) -> BeatMatch:
    """Match the beats after removing their constant lag.

    Only stretches that both sides recorded, and in which the reference is usable, are scored.
    """
    reference_s = reference.time_s + offset_s
    radar_s, interval_ms = np.empty((2, 0)) if radar is None else radar[["time_s", "interval_ms"]].to_numpy(float).T
    lag_s = _lag_s(radar_s, reference_s)
    reference_s = reference_s + np.nan_to_num(lag_s)
    usable = np.pad(reference.usable, 1)
    counted = (usable[:-1] | usable[1:]) & (reference_s >= span_s[0]) & (reference_s <= span_s[1])

    nearest_beat = nearest(reference_s, radar_s)
    hit = (np.abs(radar_s - reference_s[nearest_beat]) <= MATCH_TOLERANCE_S) & counted[nearest_beat]
    scored = hit | usable[np.searchsorted(reference_s, radar_s)]
    # The intervals of unmatched beats count too, because leaving them out would hide the worst errors.
    true_ms = 1000 * np.diff(reference_s, prepend=np.nan)[nearest_beat]
    errors_ms = np.abs(interval_ms - true_ms)[scored & usable[nearest_beat]]
    matched = len(np.unique(nearest_beat[hit]))
    return BeatMatch(int(counted.sum()), int(scored.sum()), matched, lag_s, errors_ms[np.isfinite(errors_ms)])


def _lag_s(radar_s: np.ndarray, reference_s: np.ndarray) -> float:
    shifts_s, correlogram = cross_correlogram(radar_s, reference_s, *_LAG_LIMITS_S)
    if not correlogram.any():
        return np.nan
    lags_s = radar_s - reference_s[nearest(reference_s, radar_s - shifts_s[correlogram.argmax()])]
    return float(np.median(lags_s[np.abs(lags_s - shifts_s[correlogram.argmax()]) <= MATCH_TOLERANCE_S]))


def beat_metrics(matches: Sequence[BeatMatch]) -> dict[str, float]:
    if not matches:
        return {}
    expected, reported = sum(one.reference_beats for one in matches), sum(one.radar_beats for one in matches)
    matched = sum(one.matched for one in matches)
    errors_ms = np.concatenate([one.interval_errors_ms for one in matches])
    return {
        "reference_beats": expected,
        "beat_sensitivity": matched / expected if expected else np.nan,
        "beat_precision": matched / reported if reported else np.nan,
        "interval_error_ms": float(np.median(errors_ms)) if len(errors_ms) else np.nan,
    }
