"""Keeps one room's latest evidence, and links it as if it were a short recording."""

import functools
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpuvitals.kernels._interface import Kernels
from gpuvitals.vitals._evidence import arrays_of, map_arrays
from gpuvitals.vitals._live import WindowEvidence, hop_frames, middle_hop
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals._tracks import APNEA, Track
from gpuvitals.vitals.fused._estimates import Seen
from gpuvitals.vitals.fused._evidence import FusedEvidence, PulseSignals, Waveforms
from gpuvitals.vitals.fused._link import link_each
from gpuvitals.vitals.fused._states import MAX_HOLD_S

# These two trade delay and work against agreement with `process`, which benchmarks/live_agreement.py measures.
LAG_S = 7.0
"""A window's rates are final once the tracks have run this much further."""
_MEMORY_S = 75.0
"""This much evidence is linked each time."""


class Recent:
    """The evidence of one room's latest windows."""

    newest: WindowEvidence

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._windows: deque[tuple[bool, bytes]] = deque(maxlen=math.ceil(_MEMORY_S / plan.hop_s))
        """Each says whether it is a gap, and has the bytes of its records, which join far faster than arrays do."""
        self._held_at_m: list[float] = []
        """These are the ranges of the people who held their breath in the oldest windows."""
        self._held_since = 0
        """This is the latest value of `first` at which there were none."""
        self.stop = 0
        """This is the number of the window after the newest."""

    @property
    def first(self) -> int:
        """This is the number of the oldest window that is kept."""
        return self.stop - len(self._windows)

    def add(self, window: int, evidence: WindowEvidence) -> None:
        """Add one window's evidence. Windows that were passed over become gaps."""
        if self._windows:
            self._windows += [(True, b"")] * min(window - self.stop, self._windows.maxlen or 0)
        self._windows.append((evidence.is_gap, evidence.records.tobytes()))
        self.newest, self.stop = evidence, window + 1

    def _as_recording(self, pulse: bool) -> Seen:
        gaps, packed = zip(*self._windows, strict=True)
        records = np.frombuffer(b"".join(packed), self.newest.records.dtype)
        counts = [len(window) // records.itemsize for window in packed]
        detections, middles = map_arrays(records.__getitem__, self.newest.layout)
        location = detections.location._replace(window=np.arange(len(counts)).repeat(counts))
        breathing, heart, *signals = self._owned_frames(np.array(arrays_of(middles)), counts)
        waveforms = Waveforms(breathing, heart, PulseSignals(*signals))
        evidence = FusedEvidence(np.array(gaps), detections._replace(location=location), waveforms)
        return Seen(_short_plan(self._plan, len(counts), pulse), evidence, self._held_at_m)

    def _remember_holds(self, tracks: list[Track]) -> None:
        """A steady pulse is told from a machine by the breathing before it, which a long hold pushes out of memory."""
        # A pause is remembered early, since the breathing must fill several windows to be recognised.
        oldest = max(math.ceil(2 * self._plan.window_s / self._plan.hop_s), 1)
        held = [(track, track.state[:oldest] == APNEA) for track in tracks]
        ranges_m = [float(track.range_m[is_held.argmax()]) for track, is_held in held if is_held.any()]
        if not ranges_m:
            self._held_since = self.first
        self._held_at_m = ranges_m if (self.stop - self._held_since) * self._plan.hop_s < MAX_HOLD_S else []

    def _owned_frames(self, middles: np.ndarray, counts: list[int]) -> np.ndarray:
        """Lay the waveforms out as in a recording, whose first and last windows own the frames to its ends."""
        newest, oldest, start = self.newest.waveforms, counts[0], middle_hop(self._plan).start
        if len(counts) == 1:
            return newest.reshape(len(newest), -1)
        # The frames before the oldest window's middle are forgotten.
        first = np.concatenate(
            [np.full((len(middles), oldest, start), np.nan, np.float32), middles[:, :oldest]], axis=2
        )
        parts = first, middles[:, oldest : middles.shape[1] - counts[-1]], newest[:, :, start:]
        return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def recent_tracks(kernels: Kernels, rooms: Sequence[Recent], *, pulse: bool) -> list[list[Track]]:
    """Link the windows of some rooms with one plan. Without `pulse`, heart rates are left out to save work."""
    found = link_each(kernels, [room._as_recording(pulse) for room in rooms])
    for room, tracks in zip(rooms, found, strict=True):
        room._remember_holds(tracks)
    return found


@functools.lru_cache(maxsize=1024)
def _short_plan(plan: Plan, windows: int, has_pulse: bool) -> Plan:
    frames = (windows - 1) * hop_frames(plan) + plan.window_frames
    return replace(plan, frames=frames, heart=plan.heart if has_pulse else None)
