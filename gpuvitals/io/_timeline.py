"""Placing time-stamped frames on an even time axis, with empty slots for those that were dropped."""

from dataclasses import dataclass

import numpy as np

from gpuvitals._errors import InputError

_MOST_SLOTS_PER_FRAME = 100


@dataclass(frozen=True, eq=False)
class Timeline:
    frame_rate_hz: float
    frames: int
    runs: np.ndarray
    """(run, 3): the first slot, first stored row and length of each unbroken run of frames."""

    def locate(self, start: int, stop: int) -> tuple[np.ndarray, slice]:
        """Which of these slots are filled, and the stored rows that fill them."""
        slots = np.arange(start, stop)
        first_slot, first_row, length = self.runs[np.searchsorted(self.runs[:, 0], slots, side="right") - 1].T
        filled = slots < first_slot + length
        rows = (first_row + slots - first_slot)[filled]
        return filled, slice(int(rows[0]), int(rows[-1]) + 1) if len(rows) else slice(0, 0)


def timeline_from_times(name: str, times_s: np.ndarray, stated_rate_hz: float | None) -> Timeline:
    """`times_s` counts from the first frame. The stated rate is kept only where the times bear it out."""
    steps_s = np.diff(times_s)
    if len(steps_s) == 0 and stated_rate_hz:
        return Timeline(stated_rate_hz, 1, np.array([[0, 0, 1]]))
    if len(steps_s) == 0 or steps_s.min() < 0 or np.median(steps_s) == 0:
        raise InputError(f"The time stamps in {name} do not advance, so they give no time axis. Record again.")

    typical_s = float(np.sort(steps_s)[len(steps_s) // 2])
    if stated_rate_hz and np.mean(np.abs(steps_s * stated_rate_hz - 1) < 0.1) > 0.25:
        typical_s = 1 / stated_rate_hz
    # Ticks can be as coarse as a millisecond, so one step alone does not give the period.
    period_s = steps_s[np.rint(steps_s / typical_s) == 1].mean()
    periods = max(round(times_s[-1] / period_s), len(steps_s))
    if periods > _MOST_SLOTS_PER_FRAME * len(times_s):
        raise InputError(
            f"The time stamps in {name} jump by {steps_s.max():,.0f} s, so nearly all of it would be a gap. "
            "Save the frames on one side of the jump as an .npy array, with a radar.toml."
        )
    rate_hz = periods / times_s[-1]
    if stated_rate_hz and abs(times_s[-1] * stated_rate_hz - periods) < 0.25:
        rate_hz = stated_rate_hz

    rows = np.arange(len(times_s))
    dropped = np.rint(times_s * rate_hz).astype(np.int64) - rows
    # A late frame is not a dropped one if those after it catch up.
    dropped = np.maximum(np.minimum.accumulate(dropped[::-1])[::-1], 0)
    firsts = np.flatnonzero(np.diff(dropped, prepend=-1))
    runs = np.stack([firsts + dropped[firsts], firsts, np.diff(firsts, append=len(rows))], axis=1)
    return Timeline(float(rate_hz), len(rows) + int(dropped[-1]), runs)
