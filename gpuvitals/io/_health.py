"""Finding faults, such as lost frames, clipping and dead channels, in a sample of a recording's frames."""

import math
from typing import Any

import numpy as np

from gpuvitals.core._recording import Frames, Recording
from gpuvitals.core._wording import counted, listed
from gpuvitals.dsp._overload import cells_of, overloaded_words, samples_are_cells

# The size of the sample is a judgement: small enough to read at once, and spread out so that late faults show too.
_SAMPLE_BYTES = 8 << 20
_SAMPLE_SEGMENTS = 8

# These thresholds are judgements. Differences in gain between receivers, or a rare peak, should raise no warning.
_DEAD_BELOW_DB = 40
_MIN_REPORTED_CLIPPED_SHARE = 1e-3
_MIN_REPORTED_OVERLOADED_SHARE = 1e-3

# This is the peak speed of a chest that moves by 10 mm, 20 times a minute.
_PEAK_CHEST_SPEED_M_PER_S = 0.01


def health(recording: Recording, geometry: dict[str, float]) -> dict[str, Any]:
    """Return the measures of health, and under `problems` a message for each fault."""
    source = recording._source
    reads = [source.read(start, stop) for start, stop in _sampled_segments(recording)]
    examined = sum(len(frames.valid) for frames in reads)
    words = np.concatenate([frames.words[frames.valid] for frames in reads])
    lost = examined - len(words)
    # NaN marks a frequency step that an SFCW radar did not measure, so the extremes must ignore it.
    axis = 0 if len(words) > 1 else None
    no_signal = len(words) == 0 or not (np.fmax.reduce(words, axis) > np.fmin.reduce(words, axis)).any()
    measured = words[~np.isnan(words)]
    levels = [] if no_signal else _clipping_levels(measured)
    clipped_share = float(np.isin(measured, levels).mean()) if levels else 0.0
    overloaded = [] if no_signal else _overloaded_cells(recording, reads, levels, geometry)
    dead = [] if no_signal else _dead_channels(source.packing.unpack(words))

    problems = []
    if lost == examined:
        dead, cause = _why_none_is_valid(source.packing.unpack(np.concatenate([frames.words for frames in reads])))
        problems.append(f"None of the {counted(examined, 'frame')} examined is valid: {cause}")
    elif lost:
        problems.append(f"{lost:,} of the {counted(examined, 'frame')} examined are lost or incomplete.")
    if no_signal and lost < examined:
        problems.append("There is no signal: the samples never change. Check the radar and its cable to the recorder.")
    if clipped_share >= _MIN_REPORTED_CLIPPED_SHARE:
        problems.append(f"{clipped_share:.1%} of the values are clipped. Lower the gain, or move the radar back.")
    if overloaded:
        problems.append(_overload_problem(overloaded, recording.shape[2]))
    if dead and lost < examined:
        problems.append(f"These channels, counted from 0, carry no signal: {listed(map(str, dead))}.")
    # The phase can be followed only while the chest moves less than a quarter of a wavelength between frames.
    wavelength_m = geometry.get("wavelength_m", math.inf)
    rate_hz, needed_hz = recording.radar.frame_rate_hz, 4 * _PEAK_CHEST_SPEED_M_PER_S / wavelength_m
    if rate_hz < needed_hz:
        problems.append(
            f"{rate_hz:.3g} frames a second are too few for a wavelength of {wavelength_m * 1e3:.2g} mm: movement "
            f"faster than {rate_hz * wavelength_m * 250:.2g} mm/s is lost, and a deep breath reaches "
            f"{_PEAK_CHEST_SPEED_M_PER_S * 1e3:g}. Record at {math.ceil(2 * needed_hz)} frames a second or more."
        )
    return {
        "frames_examined": examined,
        "lost_frames": lost,
        "clipped_share": clipped_share,
        "dead_channels": dead,
        "no_signal": no_signal,
        "problems": problems,
        "overloaded_cells": overloaded,
    }


def _why_none_is_valid(parts: np.ndarray) -> tuple[list[int], str]:
    """Return the channels at fault, if only some are, and the reason that no frame is valid.

    `parts` has the axes (frame, chirp, channel, sample, I/Q).
    """
    is_missing = ~np.isfinite(parts)
    bad_channels = np.flatnonzero(is_missing.any(axis=(1, 3, 4)).all(axis=0)).tolist()
    if is_missing.all():
        return [], "every value is NaN or infinite. Check the program that saved them."
    if 0 < len(bad_channels) < parts.shape[2]:
        channels = f"channel{'s' * (len(bad_channels) > 1)} {listed(map(str, bad_channels))}, counted from 0"
        return (
            bad_channels,
            f"each has NaN or infinity in {channels}. Save the array without the {channels.split()[0]}.",
        )
    if is_missing.any():
        return [], "one NaN or infinity spoils a whole frame. Remove the samples that hold them, or set them to 0."
    if not parts.any():
        return [], "every value is zero, so there is no signal. Check the radar and its cable to the recorder."
    return [], "each lacks a part that the recorder lost. Check its cable and network settings, and record again."


def _sampled_segments(recording: Recording) -> list[tuple[int, int]]:
    """Return the (start, stop) ranges to examine: all frames if they are few, else ranges spread evenly over them."""
    frames = recording.shape[0]
    max_frames = max(2, _SAMPLE_BYTES // recording._frame_bytes)
    if frames <= max_frames:
        return [(0, frames)]
    count = min(_SAMPLE_SEGMENTS, max_frames)
    length = max_frames // count
    starts = [n * (frames - length) // (count - 1) for n in range(count)]
    return [(start, start + length) for start in starts]


def _clipping_levels(words: np.ndarray) -> list[float]:
    """Return the values at which the words clip.

    Files seldom state the limits of the ADC, so values that pile up at either extreme count as clipped too.
    """
    limits = (np.iinfo(words.dtype).min, np.iinfo(words.dtype).max) if words.dtype.kind in "iu" else ()
    values, counts = np.unique(words, return_counts=True)
    levels = []
    for end, inside in ((0, slice(1, 9)), (-1, slice(-9, -1))):
        # The factor and the counts are judgements, meant to tell clipping from coarse quantisation. An extreme of zero
        # is left out, because it more often comes from a dead channel.
        piled_up = len(values) > 32 and values[end] != 0 and counts[end] > 10 * counts[inside].max()
        if piled_up or values[end] in limits:
            levels.append(values[end])
    return levels


def _overloaded_cells(
    recording: Recording, reads: list[Frames], levels: list[float], geometry: dict[str, float]
) -> list[dict[str, Any]]:
    """List the range bins or CW channels that wrap around or clip, with the share of frames in which they do."""
    packing = recording._source.packing
    if not samples_are_cells(recording.radar, packing):
        return []
    counts = np.zeros(packing.i.size, int)
    for frames in reads:
        flags = np.logical_or.reduce(np.isin(frames.words, levels), axis=1)
        if (at_full_scale := overloaded_words(frames)) is not None:
            flags |= at_full_scale
        counts += cells_of(flags[frames.valid], packing).sum(axis=0)
    shares = counts.reshape(packing.i.shape) / sum(frames.valid.sum() for frames in reads)
    first_m, step_m = geometry.get("min_range_m"), geometry.get("bin_length_m", 0)
    bin_numbers = getattr(recording.radar, "bin_numbers", None) or range(packing.i.shape[1])
    return [
        {
            "channel": channel,
            "bin": number,
            "range_m": None if first_m is None else first_m + bin_numbers[number] * step_m,
            "frame_share": float(shares[channel, number]),
        }
        for channel, number in np.argwhere(shares >= _MIN_REPORTED_OVERLOADED_SHARE).tolist()
    ]


def _overload_problem(cells: list[dict[str, Any]], channels: int) -> str:
    where = ""
    if ranges_m := sorted({cell["range_m"] for cell in cells} - {None}):
        where += f" at {ranges_m[0]:.2f}{f' to {ranges_m[-1]:.2f}' * (len(ranges_m) > 1)} m"
    if channels > 1:
        numbers = sorted({cell["channel"] for cell in cells})
        where += f" in channel{'s' * (len(numbers) > 1)} {listed(map(str, numbers))}, counted from 0"
    count = counted(len(cells), "cell")
    return f"The samples of {count} wrap around or clip{where}. Lower the gain, or move the radar back."


def _dead_channels(parts: np.ndarray) -> list[int]:
    """Return the channels whose standard deviation is far below the upper quartile of all channels.

    `parts` has the axes (frame, chirp, channel, sample, I/Q).
    """
    channels = (parts[:, :, c].reshape(-1, parts.shape[-1]) for c in range(parts.shape[2]))
    measured = (values[~np.isnan(values).any(axis=1)] for values in channels)
    deviations = np.array([values.std(axis=0, dtype=np.float64).max() if len(values) else 0 for values in measured])
    typical = np.sort(deviations)[len(deviations) * 3 // 4]
    return np.flatnonzero(deviations <= typical * 10 ** (-_DEAD_BELOW_DB / 20)).tolist()
