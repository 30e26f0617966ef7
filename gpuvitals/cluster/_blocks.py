"""Cuts a recording into blocks. A task reads its own frames and returns small results."""

import contextlib
from dataclasses import dataclass

from gpuvitals._errors import InputError
from gpuvitals._recording import Recording
from gpuvitals.devices._choice import choose
from gpuvitals.kernels._interface import Kernels
from gpuvitals.signal import _stages
from gpuvitals.signal._block import load_block
from gpuvitals.signal._plan import Plan
from gpuvitals.signal._tracks import Evidence

_HOST_BYTES = 192 << 20
_SHORTEST_S = 60.0
_LONGEST_S, _LONGEST_ON_A_DEVICE_S = 600.0, 1800.0
_BYTES_PER_CELL = 16
"""A frame's profile, and as much again for what is made of it."""
_BYTES_PER_WINDOW_FRAME = 120
"""The series and spectra of two spots."""


def blocks(plan: Plan, block_s: float | None, room_bytes: int | None) -> list[range]:
    """`room_bytes` is a thread's share of the device that will run them, if one will."""
    if block_s is None:
        longest_s = _LONGEST_S if room_bytes is None else _LONGEST_ON_A_DEVICE_S
        block_s = min(max(_windows_that_fit(plan, room_bytes or _HOST_BYTES) * plan.hop_s, _SHORTEST_S), longest_s)
    return _cut(range(plan.windows), round(min(block_s / plan.hop_s, plan.windows)))


def _windows_that_fit(plan: Plan, room_bytes: int) -> int:
    frame_bytes = _BYTES_PER_CELL * plan.channels * plan.bins
    fixed_bytes = frame_bytes * (plan.window_frames + 2 * plan.margin_frames)
    window_bytes = frame_bytes * plan.hop_frames + _BYTES_PER_WINDOW_FRAME * plan.window_frames
    return int((room_bytes - fixed_bytes) / window_bytes)


def _cut(windows: range, size: int) -> list[range]:
    size = max(size, 1)
    return [windows[first : first + size] for first in range(0, len(windows), size)]


@dataclass(frozen=True)
class BlockTask:
    recording: Recording
    plan: Plan
    backend: str

    def __call__(self, windows: range) -> tuple[str, Evidence]:
        """The back end that ran, and the evidence. Only the worker knows its device, so it may cut the block again."""
        backend, kernels = choose(self.backend)
        room_bytes = kernels.room_bytes()
        parts = [windows] if room_bytes is None else _cut(windows, _windows_that_fit(self.plan, room_bytes))
        return backend, _stages.join([self._gather(kernels, part) for part in parts])

    def _gather(self, kernels: Kernels, windows: range) -> Evidence:
        # The retry comes after the failure's traceback, which holds the block's memory, is let go.
        with contextlib.suppress(MemoryError):
            read, frame_bytes = self.recording._source.read, self.recording._frame_bytes
            return _stages.gather(load_block(self.plan, kernels, read, windows, frame_bytes))
        if len(windows) == 1:
            raise InputError(
                f"There is not enough memory for even one window of {self.recording.name}. "
                "Use fewer --workers or a shorter --window, or --backend cpu in place of a GPU."
            )
        return _stages.join([self._gather(kernels, half) for half in _cut(windows, (len(windows) + 1) // 2)])
