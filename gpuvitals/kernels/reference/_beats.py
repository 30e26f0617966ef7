"""Learns a template of the beat and the beats' times in turns.

Only the chain is slow in NumPy, so the CPU back end runs this code with a compiled chain.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from gpuvitals.core._arrays import sliding_windows, zero_padded
from gpuvitals.core._peaks import parabolic_offset
from gpuvitals.kernels._beat_fitting import BeatFit, BeatSegment
from gpuvitals.kernels._constants import (
    BEAT_CLIP,
    BEAT_ITERATIONS,
    BEAT_NOISE_FLOOR,
    BEAT_SCORE_RMS,
    BEAT_STIFFNESS,
    TINY,
)
from gpuvitals.kernels.reference._paths import beat_chain

_Chain = Callable[[np.ndarray, np.ndarray, float], np.ndarray]


def fit_beats(segments: Sequence[BeatSegment], gain_control: np.ndarray, chain: _Chain = beat_chain) -> list[BeatFit]:
    return [_fit(segment, gain_control, chain) for segment in segments]


def _fit(segment: BeatSegment, gain_control: np.ndarray, chain: _Chain) -> BeatFit:
    x, half = _filtered(segment.signal, segment.band_pass), segment.half_frames
    x = (x / np.sqrt(_filtered(x * x, gain_control) + np.float32(TINY))).clip(-BEAT_CLIP, BEAT_CLIP)
    around, taper = sliding_windows(zero_padded(x, half, half), 2 * half + 1), _taper(half)
    # The template is centred where the cycle has most of its power.
    power = np.square(around[segment.guesses]).sum(axis=0)
    middle = np.correlate(np.concatenate([power[half + 1 :], power, power[:half]]), taper**8).argmax()
    beats = (segment.guesses + (middle - half)).clip(0, len(x) - 1)
    for _ in range(BEAT_ITERATIONS):
        taps = _matched_filter(around[beats] * taper) * taper
        output = _filtered(x, taps)
        score = output / (BEAT_SCORE_RMS * _rms(output) + TINY)
        earlier, beats = beats, chain(score, segment.period_frames, BEAT_STIFFNESS)
        if np.array_equal(earlier, beats):
            break

    # The chain pulls beats toward the mean period, which would shrink their variability. Each goes to its own peak.
    nearby = (beats[:, None] + np.arange(-(half // 4), half // 4 + 1)).clip(0, len(x) - 1)
    beats = nearby[np.arange(len(beats)), output[nearby].argmax(axis=1)]
    beats = beats[(beats >= half) & (beats < len(x) - half)]
    peak = output[beats]
    offset = parabolic_offset(output[beats - 1], peak, output[beats + 1], 1e-12).clip(-0.5, 0.5)
    template = around[beats].mean(axis=0)
    impulses = np.zeros_like(x)
    impulses[beats] = 1
    residual = _filtered(x - _filtered(impulses, template[::-1]), taps)
    return BeatFit(beats + offset, peak / (peak.mean() + TINY), peak.mean() / (_rms(residual) + TINY), template)


def _matched_filter(beats: np.ndarray) -> np.ndarray:
    """Return the taps that match the mean of these (beat, frame), weighted against what does not repeat."""
    spectra = np.fft.rfft(beats)
    shape = spectra.sum(axis=0) / len(beats)
    noise = np.square(np.abs(spectra - shape)).sum(axis=0) / len(beats)
    noise += BEAT_NOISE_FLOOR * noise.sum() / len(noise) + TINY
    # Frequencies are left out where the mean beat is no larger than the noise that is left in a mean.
    shrinkage = np.maximum(1 - noise / (len(beats) * np.abs(shape) ** 2 + TINY), 0)
    return np.fft.irfft(shrinkage * shape / noise, beats.shape[1])


@functools.lru_cache(maxsize=256)
def _taper(half: int) -> np.ndarray:
    return np.sqrt(np.hanning(2 * half + 3)[1:-1]).astype(np.float32)


def _filtered(x: np.ndarray, taps: np.ndarray) -> np.ndarray:
    return np.correlate(zero_padded(x, len(taps) // 2, len(taps) // 2), taps)


def _rms(x: np.ndarray) -> float:
    return math.sqrt(float(x @ x) / len(x))
