"""Finds the R peaks of an ECG, after Pan and Tompkins (1985).

The envelope of the band-passed slope is compared with an adaptive threshold.
"""

import math

import numpy as np
from scipy import ndimage, signal

from gpuvitals.core._peaks import parabolic_offset
from gpuvitals.validate.references._conditioning import any_between, band_pass, fill_dropouts
from gpuvitals.validate.references._cycles import Cycles, heartbeats, running_median
from gpuvitals.validate.references._sensors import Waveform

# These three are Pan and Tompkins's. No beat follows another within the refractory time. A weak peak soon after a beat
# is its T wave. An interval this many times the usual one is searched again, at half the threshold.
_REFRACTORY_S = 0.2
_T_WAVE_S = 0.36
_SEARCH_BACK_RATIO = 1.66

# The other constants are judgements. docs/evaluate.md shows how they do on MIT-BIH record 100.
# The lowest sample rate still holds the detection band. The wider band keeps the shape of a beat, for its timing.
MIN_SAMPLE_RATE_HZ = 50.0
_DETECTION_BAND_HZ = (5, 20)
_TIMING_BAND_HZ = (1, 30)
# A QRS complex lasts about this long, and its R peak is sought this far on either side of the envelope's peak.
_QRS_S = 0.1
_R_SEARCH_S = 0.08
# A block of this length holds a beat at any rate from 30 bpm.
_BLOCK_S = 2.0
# A beat exceeds this fraction of the local QRS level, and a T wave stays below this fraction of the peak before it.
_THRESHOLD = 0.4
_MAX_T_WAVE_RATIO = 0.6
# A complex is inverted if it reaches this many times farther against the usual polarity than with it.
_INVERTED_RATIO = 2.5
# A beat is trusted if its envelope is this many times the noise floor, and if it resembles the beats around it.
_MIN_SNR = 4.0
_MIN_TEMPLATE_CORRELATION = 0.8
_TEMPLATE_BEATS = 30
_TEMPLATE_HALF_WIDTH_S = 0.15


def r_peaks(ecg: Waveform) -> Cycles:
    rate_hz = ecg.sample_rate_hz
    if len(ecg.values) < _BLOCK_S * rate_hz:
        return Cycles.none()
    values, dead = fill_dropouts(ecg, flat_s=2.0)
    slope = np.gradient(band_pass(values, rate_hz, *_DETECTION_BAND_HZ))
    envelope = np.sqrt(ndimage.uniform_filter1d(slope**2, round(_QRS_S * rate_hz)).clip(0))
    envelope[dead] = 0
    peaks, noise_floor = _detect_qrs(envelope, rate_hz)
    if len(peaks) < 3:
        return Cycles.none()

    filtered = band_pass(values, rate_hz, *_TIMING_BAND_HZ)
    r_indices, fraction = _refine_peaks(filtered, peaks, rate_hz)
    # Signal quality is a median over a few beats, so that one ectopic beat does not count as noise.
    clean = running_median(envelope[peaks] / noise_floor, 5) >= _MIN_SNR
    clean &= running_median(_template_correlation(filtered, r_indices, rate_hz), 5) >= _MIN_TEMPLATE_CORRELATION
    trusted = clean[:-1] & clean[1:] & ~any_between(dead, peaks)
    return heartbeats(ecg.start_s + (r_indices + fraction) / rate_hz, trusted)


def _detect_qrs(envelope: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the sample index of each QRS complex, and the noise floor of the envelope around it."""
    size = round(_BLOCK_S * rate_hz)
    blocks = envelope[: len(envelope) // size * size].reshape(-1, size)
    centres = (np.arange(len(blocks)) + 0.5) * size
    peaks, _ = signal.find_peaks(envelope, distance=_REFRACTORY_S * rate_hz)
    if not len(peaks):
        return peaks, np.empty(0)
    height = envelope[peaks]
    qrs_level = np.interp(peaks, centres, running_median(blocks.max(axis=1), 5))
    t_wave = np.append(False, (np.diff(peaks) < _T_WAVE_S * rate_hz) & (height[1:] < _MAX_T_WAVE_RATIO * height[:-1]))
    accepted = (height > _THRESHOLD * qrs_level) & ~t_wave

    found = np.flatnonzero(accepted)
    if len(found) > 2:
        spacing = np.diff(peaks[found]).astype(float)
        weak = np.where((height > _THRESHOLD / 2 * qrs_level) & ~t_wave, height, 0)
        for gap in np.flatnonzero(spacing > _SEARCH_BACK_RATIO * running_median(spacing, 9)):
            between = weak[found[gap] + 1 : found[gap + 1]]
            if between.any():
                accepted[found[gap] + 1 + between.argmax()] = True
    noise_floor = np.interp(peaks[accepted], centres, np.percentile(blocks, 15, axis=1))
    return peaks[accepted], np.maximum(noise_floor, 1e-6 * height[accepted])


def _segments(values: np.ndarray, centres: np.ndarray, half_width: int) -> np.ndarray:
    return values.take(centres[:, None] + np.arange(-half_width, half_width + 1), mode="clip")


def _refine_peaks(filtered: np.ndarray, peaks: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the sample index of each R peak, and its offset from that sample by parabolic interpolation.

    The R peak is the extreme sample of its complex, in the polarity that most complexes have.
    """
    half_width = round(_R_SEARCH_S * rate_hz)
    complexes = _segments(filtered, peaks, half_width)
    polarity = 1 if np.median(complexes.max(axis=1) + complexes.min(axis=1)) >= 0 else -1
    upright = polarity * complexes
    # An ectopic beat may point the other way.
    upright[-upright.min(axis=1) > _INVERTED_RATIO * upright.max(axis=1)] *= -1
    r_indices = peaks - half_width + upright.argmax(axis=1)
    before, top, after = _segments(filtered, r_indices, 1).T
    # An R peak may be a minimum, so each parabola is turned to open downwards. A straight line gets an offset of 0.
    sign = -np.sign(before - 2 * top + after)
    fraction = parabolic_offset(sign * before, sign * top, sign * after, min_curvature=math.ulp(0.0))
    return r_indices, fraction.clip(-0.5, 0.5)


def _template_correlation(filtered: np.ndarray, r_indices: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return each beat's correlation with the median of the beats around it (after Orphanidou et al. 2015)."""
    beats = _normalise_rows(_segments(filtered, r_indices, round(_TEMPLATE_HALF_WIDTH_S * rate_hz)))
    groups = np.array_split(beats, max(len(beats) // _TEMPLATE_BEATS, 1))
    return np.concatenate([group @ _normalise_rows(np.median(group, axis=0, keepdims=True))[0] for group in groups])


def _normalise_rows(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), np.finfo(float).tiny)
