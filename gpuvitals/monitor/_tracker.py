"""Tracks the subjects of one run of a radar, one window at a time."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuvitals.kernels._interface import Kernels
from gpuvitals.monitor._calm import Echo, are_alike, echoes
from gpuvitals.monitor._subjects import Reading, SubjectNumbering, readings, subject_views
from gpuvitals.monitor._view import SubjectView
from gpuvitals.monitor._window_buffer import DueWindow
from gpuvitals.vitals._live import WindowEvidence, hop_frames
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals._recent import LAG_S, Recent, recent_tracks
from gpuvitals.vitals._tracks import APNEA, OK, Track

_PULSE_EVERY_S = 3.0
"""A calm room is linked only this often. So is a lone subject's pulse, which is most of the work of a link.

The value is a judgement, within the `LAG_S` for which the rates wait in any case.
"""
_WAVEFORM_HZ, _WAVEFORM_S = 10.0, 15.0
"""The page shows 15 s of displacement. The rate is a judgement: smooth enough for breathing, and small as JSON."""


class LatestResult(NamedTuple):
    """The newest window's centre time, the arrival time of its last frame, and what the page shows of it."""

    time_s: float
    arrived_s: float
    subjects: list[SubjectView]


class _PulseCache(NamedTuple):
    """The latest track with heart rates of a room's only subject, and the number of that track's first window."""

    track: Track
    first: int


class _Stale(enum.Enum):
    """What must be linked anew since the newest window was added."""

    NOTHING = enum.auto()
    ALL_BUT_PULSE = enum.auto()
    ALL = enum.auto()


def _has_pulse(track: Track) -> np.ndarray:
    return (track.state == OK) | (track.state == APNEA)


class Tracker:
    """Links each window's evidence to that of the recent windows.

    A window takes three calls: `add`, then `link`, which many trackers share, and then `advance`.
    A window's readings are settled, which means final, once `LAG_S` of later windows have been linked.
    """

    def __init__(self, plan: Plan, pulse_phase: int = 0) -> None:
        """Rooms with different values of `pulse_phase` track their pulses at different windows, to spread the load."""
        self.plan = plan
        self.latest: LatestResult | None = None
        self._next_settled, self._arrived_s, self._stale = 0, 0.0, _Stale.NOTHING
        self._recent, self._numbering = Recent(self.plan), SubjectNumbering()
        self._tracks: dict[int, Track] = {}
        self._first = 0
        """The tracks begin at the window with this number."""
        self._echoes: list[Echo] | None = None
        """These are the subjects' echoes in the last window that was linked, if that was calm."""
        self._displacements_mm: list[np.ndarray] = []
        self._pulse_phase, self._pulse_every_windows = pulse_phase, max(int(_PULSE_EVERY_S / self.plan.hop_s + 1e-6), 1)
        self._pulse: _PulseCache | None = None
        self._kernels: Kernels | None = None
        self._lag_windows = math.ceil(LAG_S / self.plan.hop_s - 1e-6)
        self._waveform_stride = max(round(self.plan.frame_rate_hz / _WAVEFORM_HZ), 1)

    @property
    def waveform_rate_hz(self) -> float:
        return self.plan.frame_rate_hz / self._waveform_stride

    def add(self, kernels: Kernels, due: DueWindow, evidence: WindowEvidence) -> list[Reading]:
        """Add one window's evidence. If windows were passed over, return the last readings from before them."""
        earlier = self.settle() if due.window > self._recent.stop else []
        if due.window != self._recent.stop:
            self._next_settled, self._echoes = due.window, None
        self._recent.add(due.window, evidence)
        self._kernels, self._arrived_s = kernels, due.arrived_s
        is_pulse_turn = (due.window + self._pulse_phase) % self._pulse_every_windows == 0
        if is_pulse_turn or due.window == self._next_settled:
            self._stale = _Stale.ALL
        elif not self._carry_on(evidence):
            self._stale = _Stale.ALL_BUT_PULSE if self._pulse else _Stale.ALL
        return earlier

    def advance(self) -> list[Reading]:
        """Update `latest`, and return the readings that have settled."""
        newest = self._recent.stop - 1
        settled = newest - self._lag_windows
        shown = max(settled, min(self._next_settled, newest))
        stride = self._waveform_stride
        samples = slice(-round(_WAVEFORM_S * self.waveform_rate_hz) * stride + stride - 1, None, stride)
        subjects = subject_views(self._tracks, shown - self._first, [mm[samples] for mm in self._displacements_mm])
        self.latest = LatestResult(self._time_s(newest), self._arrived_s, subjects)
        return self._take_settled(settled + 1)

    def settle(self) -> list[Reading]:
        """Return the readings that have not settled yet, when no later frames will come."""
        if self._next_settled < self._recent.stop:
            assert self._kernels is not None
            self._stale = _Stale.ALL
            link(self._kernels, [self])
        return self._take_settled(self._recent.stop)

    def _take(self, tracks: list[Track]) -> None:
        """Several people are also told apart by their pulses, so theirs are always tracked."""
        if self._stale is _Stale.ALL:
            self._pulse = _PulseCache(tracks[0], self._recent.first) if len(tracks) == 1 else None
        elif self._pulse and len(tracks) == 1:
            for name in ("heart_bpm", "heart_quality"):
                known = getattr(self._pulse.track, name)[self._recent.first - self._pulse.first :]
                np.copyto(getattr(tracks[0], name)[: len(known)], known, where=_has_pulse(tracks[0])[: len(known)])
        else:
            self._stale = _Stale.ALL
            return
        self._stale = _Stale.NOTHING
        self._tracks, self._first = self._numbering.numbered(tracks), self._recent.first
        self._displacements_mm = [track.displacement_mm for track in self._tracks.values()]
        self._echoes = echoes(list(self._tracks.values()), self._recent.newest)

    def _carry_on(self, evidence: WindowEvidence) -> bool:
        """If the room is calm, only extend the waveforms. Return whether it is."""
        found = self._echoes and echoes(list(self._tracks.values()), evidence)
        if not (found and self._echoes and are_alike(self._echoes, found)):
            return False
        steps_mm = self.plan.ranging.mm_per_rad * evidence.waveforms[0, :, -hop_frames(self.plan) :]
        self._displacements_mm = [
            np.concatenate([mm, mm[-1] + steps_mm[echo.row].cumsum()])
            for mm, echo in zip(self._displacements_mm, found, strict=True)
        ]
        return True

    def _take_settled(self, stop: int) -> list[Reading]:
        windows, self._next_settled = range(self._next_settled, stop), max(stop, self._next_settled)
        return [one for n in windows for one in readings(self._tracks, n - self._first, self._time_s(n))]

    def _time_s(self, window: int) -> float:
        return round(window * self.plan.hop_s + self.plan.window_s / 2, 3)


def link(kernels: Kernels, trackers: Sequence[Tracker]) -> None:
    """Bring the tracks of some rooms with one plan up to date. After an error it can be called again."""
    for stale in (_Stale.ALL_BUT_PULSE, _Stale.ALL):
        due = [tracker for tracker in trackers if tracker._stale is stale]
        found = recent_tracks(kernels, [tracker._recent for tracker in due], pulse=stale is _Stale.ALL)
        for tracker, tracks in zip(due, found, strict=True):
            tracker._take(tracks)
