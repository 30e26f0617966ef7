"""The feed for `source = "dca1000"`: a DCA1000 capture card that sends its samples over UDP."""

import logging
import math
import socket
import threading
import time
from collections.abc import Callable

import numpy as np

from gpuvitals.core._recording import Frames
from gpuvitals.core._wording import counted
from gpuvitals.hw._feed import Counters, Delivery
from gpuvitals.hw._room import Room
from gpuvitals.hw._sockets import bind_udp, datagram_reader, enlarge_receive_buffer
from gpuvitals.hw.dca1000 import _receiver
from gpuvitals.hw.dca1000._data_rate import DataRateCheck
from gpuvitals.hw.dca1000._frame_layout import RunLayout, room_config, upright
from gpuvitals.hw.dca1000._protocol import HEADER, Command, Status, parse_reply
from gpuvitals.hw.dca1000._reassembler import Reassembler
from gpuvitals.hw.dca1000._supervisor import Supervisor
from gpuvitals.hw.feeds._backlog import Backlog, Chunk
from gpuvitals.io.ti._source import packing_of, signed_words

SILENCE_S = 2.0
"""The stream is silent after this long, multiplied by the reassembler's timeout in seconds.

It is a judgement: late enough to ignore a brief stall, and soon enough to help with wiring.
"""
_SOCKET_BYTES = 16 << 20
"""A judgement: this buffer holds about 0.1 s of a full gigabit link, in which the receiver may be busy elsewhere."""
_SOCKET_PACKETS = 1 << 15
"""This is more full packets than a buffer of that size holds, so reading this many empties it."""
_STATUS_PROBLEMS = {
    Status.NO_LVDS_DATA: "no data from the radar",
    Status.NO_HEADER: "data without the headers of multi mode",
    Status.EEPROM_FAILURE: "a failure of its EEPROM",
    Status.MODE_FAILURE: "a mode that it cannot set",
    Status.MEMORY_FULL: "a full memory",
    Status.LVDS_BUFFER_FULL: "a full LVDS buffer",
}

_log = logging.getLogger("gpuvitals")


class UdpFeed:
    has_ended = False
    """This feed never ends, since a card can always start again."""

    def __init__(self, room: Room) -> None:
        assert room.listen is not None
        self._room, self._listen, self._config = room, room.listen, room_config(room)
        frame_bytes, frame_rate_hz = self._config.frame_bytes, self._config.radar.frame_rate_hz
        self.counters = Counters()
        self._backlog = Backlog(frame_bytes, frame_rate_hz, self.counters)
        self._reassembler = Reassembler(frame_bytes, frame_rate_hz, self.counters, self._backlog.put)
        self._data_rate = DataRateCheck(frame_bytes * frame_rate_hz, self._reassembler.timeout_s)
        self._supervisor = Supervisor(room, self._config, self) if room.card or room.serial else None
        self._lock = threading.RLock()
        """The lock guards the socket and the reassembler."""
        self._socket: socket.socket | None = None
        self._read: Callable[[], bytes | None] = lambda: None
        self._layout: RunLayout | None = None
        self._cards_run = self._added_runs = self._first = 0
        self._started_s, self._datagram_s = time.monotonic(), -math.inf
        self._taken_frames = 0
        self._status, self._status_s = 0, -math.inf

    @property
    def has_finished(self) -> bool:
        reassembler = self._reassembler
        return reassembler.run is not None and (
            reassembler.ended_s is not None or 0 < self._config.frames <= self._taken_frames
        )

    def start(self) -> None:
        self._socket = udp = bind_udp(self._listen)
        granted_bytes = enlarge_receive_buffer(udp, max(_SOCKET_BYTES, 4 * min(self._config.frame_bytes, 1 << 26)))
        if granted_bytes < 3 * self._config.frame_bytes:
            _log.warning(
                f"{self._room.name}: the system's buffer of {granted_bytes:,} bytes is small for frames of "
                f"{self._config.frame_bytes:,}, so packets may be lost. On Linux, raise net.core.rmem_max."
            )
        self._read, self._started_s = datagram_reader(udp), time.monotonic()
        _receiver.add(udp, self)
        try:
            if self._supervisor:
                self._supervisor.start()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._supervisor:
            self._supervisor.close()
        with self._lock:
            udp, self._socket, self._read = self._socket, None, lambda: None
        if udp:
            _receiver.remove(udp)
            udp.close()

    def take(self) -> list[Delivery]:
        return [delivery for chunk in self._backlog.take() if (delivery := self._delivery(chunk))]

    def _delivery(self, chunk: Chunk) -> Delivery | None:
        config = self._config
        words = signed_words(np.frombuffer(chunk.data, np.uint8), config.bits)
        words = words.reshape(-1, config.loops, config.loop_bytes // 2)
        if self._layout is None or chunk.run != self._cards_run:
            self._layout, self._cards_run, self._first = RunLayout(self._room, config, words), chunk.run, 0
        if self._layout.add(words):
            # A run has one layout, so the frames from here on make a new one.
            self._added_runs, self._first = self._added_runs + 1, chunk.first
        self._taken_frames = chunk.first + len(words)
        if self._layout.problem:
            return None
        frames = upright(config, self._layout.layout, Frames(words, np.ones(len(words), bool)))
        run, first = chunk.run + self._added_runs, chunk.first - self._first
        return Delivery(config.radar, packing_of(self._layout.layout), run, first, frames, chunk.arrived_s)

    def drain(self, max_packets: int) -> bool:
        with self._lock:
            now_s = time.monotonic()
            for _ in range(max_packets):
                if (datagram := self._read()) is None:
                    return True
                if len(datagram) < HEADER.size and (message := parse_reply(datagram)) and message[0] == Command.STATUS:
                    self._note_status(message[1])
                else:
                    self._datagram_s = now_s
                    self._reassembler.receive(datagram, now_s)
        return False

    def tick(self, now_s: float) -> None:
        with self._lock:
            self._reassembler.tick(now_s)
            self._data_rate.update(self._reassembler.run, self._reassembler.last_packet_s)

    def on_status(self, status: int) -> None:
        """Take a status from the command port. It can overtake the last samples, so those are read first."""
        with self._lock:
            self.drain(_SOCKET_PACKETS)
            self._note_status(status)

    def on_radar_start(self) -> None:
        with self._lock:
            self.drain(_SOCKET_PACKETS)
            self._reassembler.expect_start()

    @property
    def alive_until_s(self) -> float:
        return self._reassembler.last_packet_s + self._reassembler.timeout_s

    def _note_status(self, status: int) -> None:
        self._status, self._status_s = status, time.monotonic()
        if status & Status.COMPLETE:
            self._reassembler.end(self._status_s)

    def diagnosis(self) -> str | None:
        now_s, config, reassembler = time.monotonic(), self._config, self._reassembler
        recent_s = now_s - SILENCE_S * reassembler.timeout_s
        is_flowing = (self._backlog.latest_s or -math.inf) > recent_s and reassembler.ended_s is None
        if (
            (ratio := self._data_rate.mismatch_ratio)
            and reassembler.last_packet_s > recent_s
            and reassembler.ended_s is None
        ):
            return (
                f"Data come at {ratio:.3g} times the rate of {config.name}, which describes "
                f"{config.radar.frame_rate_hz:g} frames a second of {config.frame_bytes:,} bytes. Unless this is a "
                "replay at another speed, the rates are wrong: check that the radar runs this configuration."
            )
        if is_flowing:
            return self._layout.problem if self._layout else None
        if self._supervisor and (fault := self._supervisor.fault):
            return fault
        problems = [
            text
            for flag, text in _STATUS_PROBLEMS.items()
            if self._status & flag and self._status_s > reassembler.last_packet_s
        ]
        return self._diagnose_silence(now_s, recent_s) + (
            f" The card reports {' and '.join(problems)}." if problems else ""
        )

    def _diagnose_silence(self, now_s: float, recent_s: float) -> str:
        reassembler, where = self._reassembler, self._listen
        if reassembler.run and reassembler.ended_s is not None:
            return (
                f"The card ended its recording {now_s - reassembler.ended_s:.0f} s ago. Waiting on {where} for another."
            )
        if self.has_finished:
            return f"All {self._config.frames:,} frames that {self._config.name} asks for have come. Waiting for more."
        if reassembler.last_packet_s > recent_s:
            return (
                f"Packets come to {where}, but no whole frame of {self._config.frame_bytes:,} bytes; "
                f"{counted(self.counters.lost_packets, 'packet')} lost. Check the cable, and {self._config.name}."
            )
        if self.counters.bad_packets and (reassembler.run is None or self._datagram_s > recent_s):
            return (
                f"What comes to {where} is not a DCA1000's data: {counted(self.counters.bad_packets, 'bad packet')} "
                "so far. Check what else sends to this port, and that the card is in raw mode."
            )
        if reassembler.run:
            return (
                f"The data on {where} stopped {now_s - reassembler.last_packet_s:.0f} s ago. "
                f"Check the power and cables of the radar and the card."
            )
        return (
            f"No data have come to {where} in {now_s - self._started_s:.0f} s. Check that the card and then the radar "
            "were started, that the card sends to this address, and that no firewall drops UDP."
        )
