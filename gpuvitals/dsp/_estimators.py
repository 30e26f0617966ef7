"""Frequency estimators, which find one rate in each window of a band-passed signal."""

from collections.abc import Callable

import numpy as np

from gpuvitals.core._peaks import parabolic_offset
from gpuvitals.dsp._bands import Band
from gpuvitals.kernels._interface import DeviceArray, Kernels

Estimator = Callable[[Kernels, DeviceArray, Band], np.ndarray]
"""An estimator takes a (window, sample) array and returns a rate in hertz, or NaN, for each window."""

_MODEL_ORDER = 10
"""Ren 2017, chapter 2, fits the state-space model with this order."""
_FFT_PADDING = 8
"""This is a judgement: enough zero padding for a parabola to fit a peak, while the FFT stays cheap."""
_HYSTERESIS_SIGMAS = 0.4
"""A crossing must pass from this many standard deviations below the mean to as many above it, or back.

The value is a judgement: it ignores the ripple of a pulse's second harmonic, but still counts a weak cycle.
"""


def _state_space(kernels: Kernels, series: DeviceArray, band: Band) -> np.ndarray:
    """Return the frequency of the state-space mode that has the most energy within the band."""
    poles, amplitudes, _ = kernels.state_space(series, _MODEL_ORDER)
    rate_hz = np.angle(poles) * band.sample_rate_hz / (2 * np.pi)
    energy = np.abs(amplitudes) ** 2 * summed_decay(log_power(poles), series.shape[1])
    energy[(rate_hz < band.low_hz) | (rate_hz > band.high_hz)] = 0
    best = np.take_along_axis(rate_hz, energy.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(energy.max(axis=1) > 0, best, np.nan)


def log_power(poles: np.ndarray) -> np.ndarray:
    """Return the logarithm of the factor by which each mode's power changes from one sample to the next."""
    return np.log(np.maximum(poles.real**2 + poles.imag**2, 1e-30))


def summed_decay(log_factor: np.ndarray, samples: int) -> np.ndarray:
    """Return the energy of modes that begin with a power of 1, which is a geometric sum."""
    log_factor = np.where(log_factor == 0, 1e-30, log_factor)
    return np.expm1(log_factor * samples) / np.expm1(log_factor)


def _fourier(kernels: Kernels, series: DeviceArray, band: Band) -> np.ndarray:
    """Return the frequency of the highest spectral peak in the band, with a Hann window and parabolic interpolation."""
    samples = kernels.fetch(series)
    count = samples.shape[1]
    length = _FFT_PADDING << (count - 1).bit_length()
    tapered = (samples - samples.mean(axis=1, keepdims=True)) * np.hanning(count).astype(np.float32)
    spectrum = np.abs(np.fft.rfft(tapered, length))
    left, middle, right = spectrum[:, :-2], spectrum[:, 1:-1], spectrum[:, 2:]
    bin_hz = band.sample_rate_hz / length
    rate_hz = np.arange(1, length // 2) * bin_hz
    peaks = middle * ((middle > left) & (middle >= right) & (rate_hz >= band.low_hz) & (rate_hz <= band.high_hz))
    best = np.arange(len(peaks)), peaks.argmax(axis=1)
    offset = parabolic_offset(left[best], np.where(peaks[best] > 0, middle[best], np.nan), right[best])
    return rate_hz[best[1]] + bin_hz * offset


def _zero_crossing(kernels: Kernels, series: DeviceArray, band: Band) -> np.ndarray:
    """Return the number of whole cycles over the time between crossings, counting both directions, with hysteresis."""
    samples = kernels.fetch(series)
    samples = samples - samples.mean(axis=1, keepdims=True)
    threshold = _HYSTERESIS_SIGMAS * samples.std(axis=1, keepdims=True)
    index = np.arange(samples.shape[1])
    last_outside = np.maximum.accumulate(np.where(np.abs(samples) > threshold, index, 0), axis=1)
    cycles, span = np.zeros((2, len(samples)))
    for signed in (samples, -samples):
        before, after = signed[:, :-1], signed[:, 1:]
        crossed = (np.take_along_axis(signed, last_outside, axis=1)[:, :-1] < -threshold) & (after > threshold)
        at = index[:-1] + (before - threshold) / np.where(crossed, before - after, 1)
        cycles += np.maximum(crossed.sum(axis=1) - 1, 0)
        span += np.maximum(at.max(axis=1, where=crossed, initial=0) - at.min(axis=1, where=crossed, initial=np.inf), 0)
    rate_hz = band.sample_rate_hz * cycles / np.where(span > 0, span, np.nan)
    return np.where((rate_hz >= band.low_hz) & (rate_hz <= band.high_hz), rate_hz, np.nan)


def explained_share(samples: np.ndarray, rate_hz: np.ndarray, band: Band) -> np.ndarray:
    """Return the share of each window's power, from 0 to 1, that one steady sinusoid at `rate_hz` explains."""
    samples = samples - samples.mean(axis=1, keepdims=True)
    rad_per_sample = (2 * np.pi * np.nan_to_num(rate_hz) / band.sample_rate_hz).astype(np.float32)
    angle = rad_per_sample[:, None] * np.arange(samples.shape[1], dtype=np.float32)
    tone = (samples * np.cos(angle)).sum(axis=1) ** 2 + (samples * np.sin(angle)).sum(axis=1) ** 2
    power = samples.shape[1] * (samples * samples).sum(axis=1) / 2
    return np.minimum(tone / np.where(power > 0, power, np.inf), 1)


ESTIMATORS: dict[str, Estimator] = {"ssm": _state_space, "fft": _fourier, "zero-crossing": _zero_crossing}
