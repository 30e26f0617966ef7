"""Gives a device's frames their numbers on an even time axis, so that lost frames leave a gap."""

import math

_TICK_SPAN = 1 << 32
_MAX_DRIFT = 1e-3
"""A judgement: a device's clock runs at most this much slower than the computer's."""


class TickNumbering:
    """Numbers frames by the device's own clock or counter, which may wrap at 32 bits."""

    def __init__(self, ticks_per_frame: float) -> None:
        self._ticks_per_frame = ticks_per_frame
        self._tick: float | None = None
        self._number = 0

    def number(self, tick: float) -> int:
        # Each step is rounded alone, so that a slightly wrong period never adds up to a lost frame.
        if self._tick is not None:
            step = (tick - self._tick + _TICK_SPAN // 2) % _TICK_SPAN - _TICK_SPAN // 2
            self._number += round(step / self._ticks_per_frame)
        self._tick = tick
        return self._number


class ArrivalNumbering:
    """Counts the frames of a device that reports a loss, but not its length. The computer's clock tells that."""

    def __init__(self, frame_rate_hz: float) -> None:
        self._period_s = 1 / frame_rate_hz
        self._next = 0
        self._due_s = math.inf
        """The latest frame would have come at this time, had nothing delayed it."""

    def number(self, frames: int, arrived_s: float, follows_loss: bool) -> int:
        """Return the number of the first of these frames."""
        due_s = self._due_s + frames * self._period_s * (1 + _MAX_DRIFT)
        lost = max(round((arrived_s - due_s) / self._period_s), 1) if follows_loss and self._next else 0
        self._due_s = min(due_s + lost * self._period_s, arrived_s)
        self._next += lost + frames
        return self._next - frames
