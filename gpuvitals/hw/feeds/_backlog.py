"""A bounded queue of frames, for a source that cannot be made to wait."""

import threading
import time
from collections import deque
from typing import NamedTuple

from gpuvitals.hw._feed import Counters

# These bounds are judgements: they outlast a long stall of the monitor, yet limit each room's memory.
MAX_SPAN_S = 600
MAX_BYTES = 128 << 20
_MIN_FRAMES = 2


class Chunk(NamedTuple):
    """The bytes of consecutive whole frames, of which the first has the number `first` in its run."""

    run: int
    first: int
    data: bytes
    arrived_s: float


class Backlog:
    """Drops the oldest frames when it is full, since the newest matter most."""

    def __init__(self, frame_bytes: int, frame_rate_hz: float, counters: Counters) -> None:
        self._frame_bytes, self._counters = frame_bytes, counters
        self._max_frames = max(min(int(MAX_SPAN_S * frame_rate_hz), MAX_BYTES // frame_bytes), _MIN_FRAMES)
        self._chunks: deque[Chunk] = deque()
        self._frames = 0
        self._lock = threading.Lock()
        self.latest_s: float | None = None

    def put(self, run: int, first: int, data: bytes) -> None:
        self.latest_s = time.monotonic()
        with self._lock:
            self._chunks.append(Chunk(run, first, data, self.latest_s))
            self._frames += len(data) // self._frame_bytes
            while self._frames > self._max_frames:
                dropped = len(self._chunks.popleft().data) // self._frame_bytes
                self._frames -= dropped
                self._counters.dropped_frames += dropped

    def take(self) -> list[Chunk]:
        """Empty the queue and return its chunks, with consecutive ones joined."""
        with self._lock:
            chunks, self._chunks, self._frames = self._chunks, deque(), 0
        groups: list[list[Chunk]] = []
        expected = None
        for chunk in chunks:
            if (chunk.run, chunk.first) != expected:
                groups.append([])
            groups[-1].append(chunk)
            expected = chunk.run, chunk.first + len(chunk.data) // self._frame_bytes
        return [
            group[0]._replace(data=b"".join(chunk.data for chunk in group), arrived_s=group[-1].arrived_s)
            for group in groups
        ]
