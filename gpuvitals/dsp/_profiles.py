"""Range profiles of a span of frames, with short losses interpolated."""

import math

import numpy as np

from gpuvitals.core._packing import VECTOR_FRAMES
from gpuvitals.dsp._range_transform import Ranging
from gpuvitals.dsp._sfcw import Read, whole_sweeps
from gpuvitals.kernels._interface import DeviceArray, Kernels, RangeFft

MAX_FRAME_RATE_HZ = 200.0
"""Faster frames are summed in groups. The value is a judgement: far above any heart rate, yet cheap to process."""
PIECE_BYTES = 16 << 20
"""Raw frames are read in pieces of this size, which is a judgement between peak memory and the overhead of a read."""


def frame_group(frame_rate_hz: float, max_rate_hz: float = MAX_FRAME_RATE_HZ) -> int:
    """Return how many recorded frames are summed into one."""
    return math.ceil(frame_rate_hz / max_rate_hz)


def range_profiles(
    ranging: Ranging,
    kernels: Kernels,
    read: Read,
    span: range,
    frames: int,
    group: int,
    frame_bytes: int,
    chunk_frames: int = 1,
) -> tuple[DeviceArray, np.ndarray]:
    """Return the range profiles of `span` as (cell, frame), and which of those frames are valid.

    Each profile is the sum of `group` recorded frames. Both `span` and `frames`, the length of the whole recording,
    count such groups.
    """
    profiles = kernels.new_profiles(len(ranging.packing.i) * len(ranging.range_m), len(span))
    return profiles, write_profiles(ranging, kernels, read, span, frames, group, frame_bytes, chunk_frames, profiles, 0)


def write_profiles(
    ranging: Ranging,
    kernels: Kernels,
    read: Read,
    span: range,
    frames: int,
    group: int,
    frame_bytes: int,
    chunk_frames: int,
    profiles: DeviceArray,
    offset: int,
) -> np.ndarray:
    """Do the same into `profiles`, from frame `offset` on. Return which frames are valid."""
    if ranging.steps is not None:
        # Recovery holds several copies of the joined sweeps.
        frame_bytes = max(frame_bytes, 64 * ranging.packing.i.size)
    # Raw frames can be many times the size of their profiles, so they pass through in pieces.
    piece = max(PIECE_BYTES // (frame_bytes * group * VECTOR_FRAMES), 1) * VECTOR_FRAMES
    if chunk_frames > 1 and chunk_frames % group == 0 and chunk_frames <= piece * group:
        piece = chunk_frames // group
    if ranging.steps is not None:
        read = whole_sweeps(ranging.steps, kernels, read, frames * group, piece * group)
    valid = np.empty(len(span), bool)
    for first in range(-(span.start % piece), len(span), piece):
        at = max(first, 0)
        count = min(first + piece, len(span)) - at
        words, flags = read(span[at] * group, (span[at] + count) * group)
        valid[at : at + count] = flags.reshape(count, -1).all(axis=1)
        _transform(ranging, kernels, words.reshape(count, -1, words.shape[2]), profiles, offset + at)
    return valid


def _transform(ranging: Ranging, kernels: Kernels, words: np.ndarray, profiles: DeviceArray, at: int) -> None:
    if ranging.is_displacement:
        mm = np.where(np.isfinite(words), words, 0).mean(axis=1, keepdims=True, dtype=np.float64)
        words = np.exp(1j * mm / ranging.mm_per_rad).astype(np.complex64).view(np.float32)
    elif words.dtype != np.int16:
        words = words.astype(np.float32, copy=False)
    packing, transform = ranging.packing, ranging.transform
    if isinstance(transform, RangeFft):
        kernels.range_fft(words, packing, transform, profiles, at)
    else:
        kernels.range_filter(words, packing, transform, profiles, at)


def interpolate_gaps(
    kernels: Kernels, profiles: DeviceArray, valid: np.ndarray, longest_frames: int, offset: int = 0
) -> np.ndarray:
    """Interpolate each gap of up to `longest_frames` in place, and return which frames stay lost.

    `valid` describes the frames from `offset` on.
    """
    lost = np.zeros(len(valid), bool)
    if valid.all():
        return lost
    missing = np.flatnonzero(~valid)
    kept = np.concatenate([[-1], np.flatnonzero(valid), [len(valid)]])
    place = np.searchsorted(kept, missing)
    before, after = kept[place - 1], kept[place]
    lost[missing] = (after - before - 1 > longest_frames) | ~valid.any()
    # A gap at either end has only one neighbour, which is repeated.
    before, after = np.where(before < 0, after, before), np.where(after == len(valid), before, after)
    kernels.interpolate_gaps(profiles, offset + missing, np.where(lost[missing], -1, offset + before), offset + after)
    return lost
