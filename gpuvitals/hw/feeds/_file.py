"""The feed for `source = "file"`: a TI capture that a recorder is still writing."""

import itertools
import time
from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Allocate, anywhere
from gpuvitals.hw._feed import Delivery
from gpuvitals.hw._room import Room
from gpuvitals.hw.dca1000._frame_layout import judged_layout, log_warnings, room_config, stated_layout, upright
from gpuvitals.hw.feeds._pulled import READ_AHEAD_BYTES, READ_AHEAD_S, PulledFeed
from gpuvitals.io.files._access import changed_file_error, first_bytes, reading
from gpuvitals.io.ti._contents import refuse_other_contents
from gpuvitals.io.ti._order import MOTION_SPAN_S
from gpuvitals.io.ti._parts import capture_parts
from gpuvitals.io.ti._pcap import is_trace
from gpuvitals.io.ti._records import has_packet_headers
from gpuvitals.io.ti._source import Dca1000Source, packing_of
from gpuvitals.io.ti._stream import PACKET_BYTES, PlainStream, part_of_file

# These are judgements. Polling adds little to a hop of 1 s, a recorder that writes in bursts is not called silent, and
# the fingerprint is cheap to read at every poll.
POLL_S = 0.1
SILENCE_S = 3.0
_PROBE_S = 1.0
"""The word order is first judged from this many seconds of frames, and again once they span a breath."""
_FINGERPRINT_BYTES = 256


class _CopiedStream(PlainStream):
    """Reads by copying, since a memory map would kill the process if the file were truncated."""

    def _joined(self, start: int, stop: int, allocate: Allocate = anywhere) -> np.ndarray:
        data = super()._joined(start, stop, lambda size_bytes: np.empty(size_bytes, np.uint8))
        if len(data) < stop - start:
            raise changed_file_error(self.parts[0].path)
        return data

    def fingerprint(self, stop: int) -> bytes:
        """Return both ends of the first `stop` bytes, which tell a rewritten file from one that has only grown."""
        ends = (0, min(_FINGERPRINT_BYTES, stop)), (max(stop - _FINGERPRINT_BYTES, 0), stop)
        return b"".join(self._joined(*end).tobytes() for end in ends)


class FileFeed(PulledFeed):
    def __init__(self, room: Room) -> None:
        super().__init__(room.name)
        assert room.path is not None
        self._room, self._path, self._config = room, room.path, room_config(room)
        self._problem: str | None = None
        self._frames = self._size_bytes = 0
        self._grew_s = self._read_s = time.monotonic()

    def start(self) -> None:
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"{self._path} is not a file. Set path to the .bin that the recorder writes.")
        super().start()

    def _deliveries(self) -> Generator[Delivery, None, None]:
        run = 0
        while not self._closing.is_set():
            self._frames = 0
            try:
                yield from self._follow(run)
            except InputError as error:
                is_missing = not self._path.exists()
                absence = f"{self._path} does not exist yet. Start the recorder, or check the path."
                self._problem = absence if is_missing else str(error)
                self._closing.wait(POLL_S)
            run += self._frames > 0

    def _follow(self, run: int) -> Iterator[Delivery]:
        """Yield frames as the file grows, until it is replaced, truncated or rewritten."""
        config, rate_hz = self._config, self._config.radar.frame_rate_hz
        step = max(min(int(READ_AHEAD_S * rate_hz), READ_AHEAD_BYTES // config.frame_bytes) // 4, 1)
        layout, identity, fingerprint = stated_layout(config), _identity(self._path), b""
        is_judged = False
        while not self._closing.is_set():
            stream, first = self._stream(), self._frames
            stop = min(stream.end_byte // config.frame_bytes, first + step)
            is_probing = not first and stop < min(_PROBE_S * rate_hz, step)
            is_ready = stop > first and not (is_probing and time.monotonic() - self._grew_s < _PROBE_S)
            if is_ready and not first:
                _refuse_other_files(self._path)
            if is_ready:
                frames = Dca1000Source(stream, 0, stop, config.loops, layout, config.bits).read(first, stop)
                new_fingerprint = stream.fingerprint(stop * config.frame_bytes)
            if (
                stop < first
                or identity != _identity(self._path)
                or fingerprint != stream.fingerprint(first * config.frame_bytes)
            ):
                return
            if not is_ready:
                self._problem = None
                self._closing.wait(POLL_S)
                continue
            spans_a_breath = stream.end_byte >= MOTION_SPAN_S * rate_hz * config.frame_bytes
            if not first or (spans_a_breath and not is_judged):
                choice, is_judged = judged_layout(self._room, config, stream), spans_a_breath
                if first and choice.layout != layout:
                    # A run has one layout, so the file is read again as a new run.
                    return
                layout = choice.layout
                if is_judged:
                    log_warnings(choice)
            if not frames.valid.all():
                self._count_lost(stream, first * config.frame_bytes, stop * config.frame_bytes)
            self._frames, fingerprint, self._problem = stop, new_fingerprint, None
            yield Delivery(
                config.radar, packing_of(layout), run, first, upright(config, layout, frames), time.monotonic()
            )
            self._read_s = time.monotonic()

    def _stream(self) -> _CopiedStream:
        parts = [part_of_file(path) for path in capture_parts(self._path)[0]]
        # Parts that are older than the one before them are left from another capture.
        current = itertools.takewhile(
            lambda pair: pair[0].modified_ns <= pair[1].modified_ns, itertools.pairwise(parts)
        )
        stream = _CopiedStream((parts[0], *(later for _, later in current)))
        if stream.end_byte != self._size_bytes:
            self._size_bytes, self._grew_s = stream.end_byte, time.monotonic()
        return stream

    def _count_lost(self, stream: _CopiedStream, start: int, stop: int) -> None:
        self.counters.lost_packets += int((stream.read(start, stop).gaps[:, 0] >= 0).sum())

    def _diagnose_silence(self) -> str | None:
        now_s, config = time.monotonic(), self._config
        if self._problem:
            return self._problem
        if not self._frames:
            return (
                f"{self._path.name} holds {self._size_bytes:,} bytes so far, and a frame has {config.frame_bytes:,}. "
                "Check that the recorder and the radar are running."
            )
        if now_s - self._read_s < max(SILENCE_S, 3 / config.radar.frame_rate_hz):
            return None
        if self._frames == config.frames:
            return f"{self._path.name} holds all {config.frames:,} frames of {config.name}. Waiting for a new file."
        return (
            f"{self._path.name} stopped growing {now_s - self._grew_s:.0f} s ago. "
            "Check that the recorder and the radar are running, and that the disk is not full."
        )


def _identity(path: Path) -> tuple[int, int]:
    with reading(path):
        status = path.stat()
    return status.st_dev, status.st_ino


def _refuse_other_files(path: Path) -> None:
    head = first_bytes(path, 2 * PACKET_BYTES)
    refuse_other_contents(path, head)
    if is_trace(head) or has_packet_headers(head):
        raise InputError(
            f"{path.name} holds packets with their headers, and only plain samples can be followed. "
            'Let the card send to the monitor, with source = "dca1000".'
        )
