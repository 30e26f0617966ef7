"""Estimates the offset between the reference's clock and the radar's.

The search never minimises the error, because some shift always lowers the error a little. A shift is accepted only if
the two series correlate there significantly, and clearly better than at any other shift.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage, signal, stats

from gpuvitals.validate._vitals import VITALS
from gpuvitals.validate.agreement._beats import MATCH_TOLERANCE_S, cross_correlogram
from gpuvitals.validate.agreement._radar_results import RadarResults
from gpuvitals.validate.references._belt import breathing_band
from gpuvitals.validate.references._cycles import Cycles, nearest, running_median
from gpuvitals.validate.references._reference import Person, Reference
from gpuvitals.validate.references._sensors import Waveform

# The constants of this module are judgements, which would rather find no offset than a false one. docs/evaluate.md
# gives the rate of false offsets between unrelated ECGs. The search covers two devices that are started one after the
# other.
SEARCH_S = 60.0
_MIN_CORRELATION = 0.5
# The best shift must lie this far above zero and above the next peak, in standard errors of Fisher's z. The first limit
# is high because hundreds of shifts are tried.
_MIN_Z_SCORE = 5.0
_MIN_Z_MARGIN = 2.0
# A shift must keep this share of the shorter series, and at least this many beat intervals.
_MIN_OVERLAP = 0.5
_MIN_INTERVALS = 15
# Candidate shifts of the beats are at least one beat apart, at 200 bpm.
_MIN_PEAK_SPACING_S = 0.3
# The gain control averages over a few breaths.
_GAIN_WINDOW_S = 10
# A rate with a smaller standard deviation is constant, and says nothing about the offset.
_MIN_RATE_STD_PER_MIN = 0.01


@dataclass(frozen=True)
class Offset:
    offset_s: float
    """Adding this to the reference's times gives the radar's times."""
    method: str
    correlation: float = np.nan


NO_OFFSET = Offset(0.0, "none found")


def estimate_offset(measured: RadarResults, reference: Reference) -> Offset:
    """Try beats, then waveforms, then rates, which is the order of their precision, and return the first offset found.

    All people in one reference share a clock.
    """
    for estimator in (_from_beats, _from_waveforms, _from_rates):
        found = [one for person in reference.people for one in estimator(measured, person) if one is not None]
        if found:
            return max(found, key=lambda one: one.correlation)
    return NO_OFFSET


def _significant_offset(
    method: str, shifts_s: np.ndarray, correlation: np.ndarray, samples: np.ndarray, competing_correlation: float = 0.0
) -> Offset | None:
    """Return the best candidate shift if it is significant, or None.

    `samples` is the number of independent samples behind each correlation. The best shift must clearly exceed the other
    candidates and `competing_correlation`.
    """
    if not len(shifts_s):
        return None
    z = np.arctanh(correlation.clip(-0.999, 0.999))
    inverse_std_error = np.sqrt((samples - 3).clip(0))
    best = int(np.argmax(z * inverse_std_error))
    margin = z[best] - np.delete(z, best).max(initial=np.arctanh(np.clip(competing_correlation, 0, 0.999)))
    significant = correlation[best] >= _MIN_CORRELATION and z[best] * inverse_std_error[best] >= _MIN_Z_SCORE
    if not significant or margin * inverse_std_error[best] < _MIN_Z_MARGIN:
        return None
    return Offset(round(float(shifts_s[best]), 3), method, round(float(correlation[best]), 3))


def _from_beats(measured: RadarResults, person: Person) -> Iterator[Offset | None]:
    if person.beats is not None:
        for track in measured.beat_tracks.values():
            yield _aligned_intervals(track, person.beats)


def _aligned_intervals(radar: pd.DataFrame, reference: Cycles) -> Offset | None:
    radar_s, radar_ms = radar[["time_s", "interval_ms"]].dropna().to_numpy(float).T
    reference_s = reference.time_s[1:][reference.usable]
    if min(len(radar_s), len(reference_s)) < _MIN_INTERVALS:
        return None
    radar_series = _detrended_ranks(radar_ms)
    reference_series = _detrended_ranks(1000 * np.diff(reference.time_s)[reference.usable])
    min_matches = max(_MIN_INTERVALS, _MIN_OVERLAP * min(len(radar_series), len(reference_series)))
    shifts_s, correlogram = cross_correlogram(radar_s, reference_s, -SEARCH_S, SEARCH_S)
    candidates = []
    peaks, _ = signal.find_peaks(correlogram, distance=_MIN_PEAK_SPACING_S / (shifts_s[1] - shifts_s[0]))
    for shift_s in shifts_s[peaks]:
        nearest_beat = nearest(reference_s, radar_s - shift_s)
        close = np.abs(radar_s - shift_s - reference_s[nearest_beat]) < MATCH_TOLERANCE_S
        pairs = radar_series[close], reference_series[nearest_beat[close]]
        if close.sum() >= min_matches and np.ptp(pairs[0]) and np.ptp(pairs[1]):
            candidates.append((shift_s, np.corrcoef(*pairs)[0, 1], close.sum()))
    shift, correlation, samples = np.reshape(candidates, (-1, 3)).T
    return _significant_offset("beat intervals", shift, correlation, samples)


def _detrended_ranks(interval_ms: np.ndarray) -> np.ndarray:
    """Rank the intervals' deviations from their running median, so that neither a trend nor an outlier dominates."""
    return stats.rankdata((interval_ms - running_median(interval_ms, 9)).round())


def _from_waveforms(measured: RadarResults, person: Person) -> Iterator[Offset | None]:
    if person.belt is None or person.breaths is None or not person.breaths.usable.any():
        return
    breath_s = person.breaths.usable_s / person.breaths.usable.sum()
    belt = _gain_control(person.belt)
    for displacement in measured.waveforms("displacement_mm"):
        shifts_s, correlation, overlap_s = _cross_correlate(_gain_control(breathing_band(displacement)), belt)
        # The sign of a breath in depends on the sensor, and on the side from which the radar looks.
        if correlation.max(initial=0) < -correlation.min(initial=0):
            correlation = -correlation
        peaks, _ = signal.find_peaks(correlation)
        yield _significant_offset("waveforms", shifts_s[peaks], correlation[peaks], 2 * overlap_s[peaks] / breath_s)


def _gain_control(waveform: Waveform) -> Waveform:
    """Divide by the local RMS, so that a burst of movement weighs no more than a breath."""
    window = round(_GAIN_WINDOW_S * waveform.sample_rate_hz)
    power = ndimage.uniform_filter1d(np.nan_to_num(waveform.values) ** 2, window)
    values = waveform.values / np.sqrt(np.where(power > 0, power, np.nan))
    return Waveform(values, waveform.sample_rate_hz, waveform.start_s)


def _from_rates(measured: RadarResults, person: Person) -> Iterator[Offset | None]:
    grid_s = np.arange(measured.span_s[0] - SEARCH_S, measured.span_s[1] + SEARCH_S)
    windows = person.windows(grid_s, measured.window_s)
    for track in measured.tracks.values():
        for vital in VITALS:
            radar_series = _on_grid(track, vital.column, grid_s)
            reference_series = _on_grid(windows, vital.column, grid_s)
            if not (_varies(radar_series) and _varies(reference_series)):
                continue
            shifts_s, correlation, overlap_s = _cross_correlate(radar_series, reference_series)
            peaks, _ = signal.find_peaks(correlation)
            # Rates change slowly, so their peak is broad. It must also clearly exceed the correlation at zero shift.
            unshifted = np.abs(shifts_s).argmin()
            competing_correlation = 0.0 if correlation.argmax() == unshifted else correlation[unshifted]
            samples = overlap_s[peaks] / _correlation_time_s(radar_series, reference_series)
            yield _significant_offset(
                f"{vital.name} rates", shifts_s[peaks], correlation[peaks], samples, competing_correlation
            )


def _varies(rate: Waveform) -> bool:
    return bool(np.isfinite(rate.values).any() and np.nanstd(rate.values) > _MIN_RATE_STD_PER_MIN)


def _on_grid(rows: pd.DataFrame, column: str, grid_s: np.ndarray) -> Waveform:
    time_s, rate = rows["time_s"].to_numpy(float), rows[column].to_numpy(float)
    return Waveform(np.interp(grid_s, time_s, rate, np.nan, np.nan), 1.0, grid_s[0])


def _correlation_time_s(first: Waveform, second: Waveform) -> float:
    """Return the time that holds one independent sample of the product of two series (Bartlett 1935)."""

    def autocorrelation(values: np.ndarray) -> np.ndarray:
        centred = np.nan_to_num(values - np.nanmean(values))
        return signal.correlate(centred, centred) / (centred @ centred)

    return max(float(np.abs(autocorrelation(first.values) * autocorrelation(second.values)).sum()), 1.0)


def _cross_correlate(radar: Waveform, reference: Waveform) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the searched shifts in s, Pearson's r over the overlap at each, and the overlap's length in s."""
    lags = signal.correlation_lags(len(radar.values), len(reference.values))
    shifts_s = lags / radar.sample_rate_hz + radar.start_s - reference.start_s
    searched = np.abs(shifts_s) <= SEARCH_S
    has_x, has_y = (np.isfinite(one.values).astype(float) for one in (radar, reference))
    if not has_x.any() or not has_y.any():
        return shifts_s[:0], shifts_s[:0], shifts_s[:0]
    x, y = (np.nan_to_num(one.values - np.nanmean(one.values)) for one in (radar, reference))

    def total(radar_series: np.ndarray, reference_series: np.ndarray) -> np.ndarray:
        return signal.correlate(radar_series, reference_series, method="fft")[searched]

    count = np.maximum(total(has_x, has_y).round(), 1)
    mean_x, mean_y = total(x, has_y) / count, total(has_x, y) / count
    variance_product = (total(x * x, has_y) / count - mean_x**2) * (total(has_x, y * y) / count - mean_y**2)
    enough = (count >= _MIN_OVERLAP * min(has_x.sum(), has_y.sum())) & (variance_product > 1e-9)
    correlation = (total(x, y) / count - mean_x * mean_y) / np.sqrt(np.where(enough, variance_product, np.inf))
    return shifts_s[searched], correlation, count / radar.sample_rate_hz
