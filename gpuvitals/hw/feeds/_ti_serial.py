"""The feed for `source = "ti-serial"`: a TI demo that sends complex range bins over its serial data port."""

import contextlib
import itertools
import time
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.hw._errors import HardwareError
from gpuvitals.hw._numbering import TickNumbering
from gpuvitals.hw._room import Room
from gpuvitals.hw.feeds._device import Block, DeviceFeed
from gpuvitals.hw.serial._port import import_pyserial, open_port, read_port
from gpuvitals.hw.serial._ti_console import Console
from gpuvitals.io.description._lookup import read_description_file
from gpuvitals.io.ti._serial_file import other_rate_by_clock_hz
from gpuvitals.io.ti._serial_packets import SerialFrame, SerialParser, serial_radar

_BAUD = 921_600
# These are judgements. A few frames outvote a damaged one, and a radar that is silent for so long has been reset.
_OPENING_FRAMES = 20
_TIMEOUT_S = 10.0


class TiSerialFeed(DeviceFeed):
    def __init__(self, room: Room) -> None:
        assert room.device is not None and room.radar is not None
        super().__init__(room.name, f"the data port {room.device}")
        if (config := read_description_file(room.radar).ti) is None:
            raise InputError(f"{room.radar.name} is not a TI configuration. Set radar to the demo's .cfg.")
        import_pyserial()
        self._port, self._config = room.device, config
        self._console = Console(room.serial, room.radar, self._closing) if room.serial else None
        self._parser = SerialParser(config)
        self._usable_s = 0.0

    def _blocks(self) -> Generator[Block, None, None]:
        with contextlib.ExitStack() as stack:
            if self._console:
                stack.callback(self._console.close)
                self._console.stop()
            # The port is opened while the radar is stopped, so that it holds no packets of an earlier configuration.
            port = stack.enter_context(open_port(self._port, _BAUD))
            if self._console:
                self._console.configure()
                self._console.start()
            yield from self._stream(self._frames(read_port(port, self._closing)))

    def _stream(self, frames: Iterator[SerialFrame]) -> Iterator[Block]:
        opening = []
        for frame in itertools.islice(frames, _OPENING_FRAMES):
            opening.append(frame)
            self._usable_s = time.monotonic()
        if self._closing.is_set():
            return
        layout = Counter(frame.layout for frame in opening).most_common(1)[0][0]
        radar, packing, numbering = serial_radar(self._config, layout), layout.packing, TickNumbering(1)
        numbers, cycles = np.array([(frame.number, frame.dsp_cycles) for frame in opening]).T
        rate_hz = other_rate_by_clock_hz(cycles, np.maximum(np.diff(numbers), 1), radar.frame_rate_hz)
        radar = replace(radar, frame_rate_hz=rate_hz or radar.frame_rate_hz)
        for frame in itertools.chain(opening, frames):
            if frame.layout != layout:
                self.counters.bad_packets += 1
                continue
            words = np.frombuffer(frame.data, "<i2").reshape(1, 1, -1)
            yield Block(radar, packing, numbering.number(frame.number), words)
            self._usable_s = time.monotonic()

    def _frames(self, chunks: Iterator[bytes]) -> Iterator[SerialFrame]:
        self._parser, self._usable_s, judged = SerialParser(self._config), time.monotonic(), 0
        for chunk in chunks:
            if frames := self._parser.feed(chunk):
                self.counters.bad_packets += max(self._parser.packets - judged - len(frames), 0)
                judged = self._parser.packets
                yield from frames
            if time.monotonic() - self._usable_s > _TIMEOUT_S:
                raise HardwareError(f"No usable packets come from {self._device}. {self._silence_advice()}")

    def _silence_advice(self) -> str:
        start = "" if self._console else " Start the radar, or name its command port with serial."
        return self._parser.problem or f"Check the cable, and that this is the data port, usually the higher.{start}"
