"""A run of windows, with the range profiles of their frames and margins."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuvitals._recording import Frames
from gpuvitals.kernels._interface import Kernels, RangeFft, Resident, Windows
from gpuvitals.signal._plan import LONGEST_BRIDGE_S, Plan

Read = Callable[[int, int], Frames]
"""Gives the recorded frames from a start to a stop."""

_PIECE_BYTES = 16 << 20
_MOST_BRIDGED = 0.3
"""A window with a greater share of interpolated frames is a gap."""


@dataclass(frozen=True, eq=False)
class Block:
    plan: Plan
    kernels: Kernels
    numbers: np.ndarray
    """Each window's number in the recording."""
    windows: Windows
    profiles: Resident
    valid: np.ndarray
    lost: np.ndarray
    """Frames that are not valid and could not be bridged."""

    def gaps(self) -> np.ndarray:
        """The windows that lack too much to say anything about."""
        lost, missing = (self._count(flags) for flags in (self.lost, ~self.valid))
        return (lost > 0) | (missing > _MOST_BRIDGED * self.windows.length)

    def _count(self, flags: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], np.cumsum(flags)])
        return running[self.windows.starts + self.windows.length] - running[self.windows.starts]

    def owned_frames(self, windows: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The frames of the block that some windows (or all) answer for, each with its place in `windows`."""
        numbers = self.numbers if windows is None else self.numbers[windows]
        firsts = self.plan.owned_from(numbers)
        lengths = self.plan.owned_from(numbers + 1) - firsts
        place = np.repeat(np.arange(len(numbers)), lengths)
        return place, np.arange(len(place)) + (firsts - self.windows.origin - np.cumsum(lengths) + lengths)[place]

    def pick(self, values: Resident, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Single values of resident rows; NaN past a row's end."""
        width = values.shape[-1]
        return np.where(column < width, self.kernels.fetch(values, row * width + np.minimum(column, width - 1)), np.nan)


def load_block(plan: Plan, kernels: Kernels, read: Read, numbers: range, frame_bytes: int) -> Block:
    starts = plan.starts(np.array(numbers))
    first = max(int(starts[0]) - plan.margin_frames, 0)
    stop = min(int(starts[-1]) + plan.window_frames + plan.margin_frames, plan.frames)
    if numbers.stop == plan.windows:
        stop = plan.frames
    profiles = kernels.new_profiles(plan.channels * plan.bins, stop - first)
    valid = np.empty(stop - first, bool)

    # Raw frames can be many times the size of their profiles, so they pass through in pieces.
    piece = max(_PIECE_BYTES // (frame_bytes * plan.group * 8), 1) * 8
    for start in range(first, stop, piece):
        count = min(piece, stop - start)
        words, flags = read(start * plan.group, (start + count) * plan.group)
        valid[start - first : start - first + count] = flags.reshape(count, -1).all(axis=1)
        _transform(plan, kernels, words.reshape(count, -1, words.shape[2]), profiles, start - first)

    lost = _bridge(kernels, profiles, valid, round(LONGEST_BRIDGE_S * plan.frame_rate_hz))
    windows = Windows(starts - first, plan.window_frames, first)
    return Block(plan, kernels, np.array(numbers), windows, profiles, valid, lost)


def _transform(plan: Plan, kernels: Kernels, words: np.ndarray, profiles: Resident, at: int) -> None:
    if words.dtype != np.int16:
        words = words.astype(np.float32, copy=False)
    packing, transform = plan.ranging.packing, plan.ranging.transform
    if isinstance(transform, RangeFft):
        kernels.range_fft(words, packing, transform, profiles, at)
    else:
        kernels.range_filter(words, packing, transform, profiles, at)


def _bridge(kernels: Kernels, profiles: Resident, valid: np.ndarray, longest_frames: int) -> np.ndarray:
    lost = np.zeros(len(valid), bool)
    if valid.all():
        return lost
    missing = np.flatnonzero(~valid)
    kept = np.concatenate([[-1], np.flatnonzero(valid), [len(valid)]])
    place = np.searchsorted(kept, missing)
    before, after = kept[place - 1], kept[place]
    lost[missing] = (after - before - 1 > longest_frames) | ~valid.any()
    # A run at either end has one neighbour, and repeats it.
    before, after = np.where(before < 0, after, before), np.where(after == len(valid), before, after)
    kernels.bridge(profiles, missing, np.where(lost[missing], -1, before), after)
    return lost
