"""Measures a detection's strongest echo in the I/Q plane, for the states and their times.

The phase is wrong wherever the static offset is, as in a window that holds a turn in bed. These measures need none.
"""

from typing import NamedTuple

import numpy as np

from gpuvitals.kernels._constants import TINY
from gpuvitals.kernels._interface import Windows
from gpuvitals.vitals._block import Block
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals.fused.detection._detections import Detections

_SLICE_S, _MIN_SLICE_FRAMES = 1.0, 4
"""A window is cut into slices of about this length, which is a judgement. It is the resolution of an event's times."""
_PATH_RATE_HZ = 10.0
"""A path is thinned to about this many samples a second, which saves work and still traces a breath."""
_LAG_SHARES = (0.2, 0.5)
"""A repetition is sought between these shares of the window: several beats on, so that their unevenness adds up."""
_MIN_SIGNAL_OVER_NOISE = 0.2
"""The noise estimate of a window is good to about a tenth, so a signal that is not twice that is not judged."""
_MAX_SLOW_SHARE = 0.5
"""A vibration moves the slices' means by under this share of what the fastest breathing would. It is a judgement."""
_MIN_JUDGED_RATE_HZ = 7.0
"""In slower frames a breath turns the echo as far as a vibration does. It is twice the slowest vibration's rate."""


class EchoEvidence(NamedTuple):
    """Every array has one row for each detection."""

    variance: np.ndarray
    """(detection, slice): the moving power within each slice, in the squared unit of the samples."""
    roughness: np.ndarray
    """(detection, slice): half the power of the change from frame to frame, in the same unit."""
    departure: np.ndarray
    """(detection, 2): how far the first and the last slice lie from the path of the window's other half, over its size.

    A chest that stops stays on the path of its breathing. An echo that vanishes leaves it.
    """
    is_fast: np.ndarray
    """True if nearly all of the movement is faster than any breathing."""
    aperiodicity: np.ndarray
    """The share of the power above the noise that does not repeat at the best lag, or NaN if it was not judged."""


def slices(plan: Plan) -> Windows:
    """Return where the slices lie within a window."""
    count = max(min(round(plan.window_s / _SLICE_S), plan.window_frames // _MIN_SLICE_FRAMES), 2)
    length = plan.window_frames // count
    return Windows(np.linspace(0, plan.window_frames - length, count).round().astype(np.int64), length)


def echo_evidence(block: Block, detections: Detections, is_shallow: np.ndarray, on_arc: np.ndarray) -> EchoEvidence:
    """Only what is shallow, or fast on a short arc, is searched for a repetition. Breathing repeats itself too."""
    cut, half = slices(block.plan), block.windows.length // 2
    series = detections.series(block, np.arange(len(detections.window)), detections.power.argmax(axis=1), pad=0)
    variance, roughness = block.kernels.movement(series, cut)
    z = block.kernels.fetch(series)
    step = max(round(block.plan.frame_rate_hz / _PATH_RATE_HZ), 1)
    first, last = _departure(z[:, : cut.length], z[:, half::step]), _departure(z[:, -cut.length :], z[:, :half:step])
    # Noise moves the mean of a slice too. A sinusoid keeps the square of a sinc in it.
    total = block.kernels.movement(series, Windows(np.zeros(1, np.int64), block.windows.length)).variance[:, 0]
    slow_power = total - variance.mean(axis=1) - np.minimum(roughness.mean(axis=1), total) / cut.length
    cycles = min(block.plan.breathing.high_hz * cut.length / block.plan.frame_rate_hz, 1)
    is_fast = (slow_power < _MAX_SLOW_SHARE * np.sinc(cycles) ** 2 * total) & (cycles < 1)
    is_fast &= block.plan.frame_rate_hz >= _MIN_JUDGED_RATE_HZ
    may_be_machine = is_shallow | (is_fast & ~on_arc)
    aperiodicity = np.full(len(z), np.nan, np.float32)
    if may_be_machine.any():
        aperiodicity[may_be_machine] = _aperiodicity(z[may_be_machine])
    return EchoEvidence(variance, roughness, np.stack([first, last], axis=1), is_fast, aperiodicity)


def _departure(end: np.ndarray, path: np.ndarray) -> np.ndarray:
    distance = np.abs(path - end.mean(axis=1, keepdims=True))
    return distance.min(axis=1) / (np.abs(path - path.mean(axis=1, keepdims=True)).mean(axis=1) + TINY)


def _aperiodicity(series: np.ndarray) -> np.ndarray:
    """Return the smallest mean square difference between each row and its delayed copy, with the noise taken out.

    Whatever its harmonics and their aliases, a machine comes back to the same phase of its cycle at some whole lag.
    """
    frames = series.shape[1]
    z = series - series.mean(axis=1, keepdims=True)
    # Rounding leaves a dead signal with a constant, whose standard deviation is zero. So this scales by the RMS.
    z /= np.sqrt(np.mean(np.abs(z) ** 2, axis=1, keepdims=True)) + TINY
    taper = np.hanning(frames).astype(np.float32)
    # Lines fill few bins, and the median of a bin of noise is ln 2 times its mean.
    noise = np.median(np.abs(np.fft.fft(z * taper)) ** 2, axis=1) / (np.log(2) * taper @ taper)
    lags = np.arange(*(round(share * frames) for share in _LAG_SHARES))
    correlation = np.fft.ifft(np.abs(np.fft.fft(z, 2 * frames)) ** 2)[:, lags].real
    energy = np.cumsum(np.abs(z) ** 2, axis=1)
    overlapping = energy[:, frames - lags - 1] + energy[:, -1:] - energy[:, lags - 1]
    difference = ((overlapping / 2 - correlation) / (frames - lags)).min(axis=1)
    return np.where(1 - noise > _MIN_SIGNAL_OVER_NOISE * noise, (difference - noise) / (1 - noise + TINY), np.nan)
