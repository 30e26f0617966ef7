"""The feed for `source = "cw-serial"`: a CW module on a microcontroller that prints I and Q."""

import itertools
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from gpuvitals.core._packing import Packing
from gpuvitals.hw._numbering import TickNumbering
from gpuvitals.hw._room import Room
from gpuvitals.hw.feeds._cw import cw_description
from gpuvitals.hw.feeds._device import Block, DeviceFeed
from gpuvitals.hw.serial._iq_lines import Row, lines_of, parse_line, stamp_period
from gpuvitals.hw.serial._port import import_pyserial, open_port, read_port

_OPENING_S, _MIN_OPENING_LINES = 2.0, 20
"""The first lines tell the form and the rate of all. It is a judgement: a clock in ms gives the rate to 0.05%."""
_PACKING = Packing.plain(1, 1, is_complex=True)


class CwSerialFeed(DeviceFeed):
    def __init__(self, room: Room) -> None:
        assert room.serial is not None
        super().__init__(room.name, f"the serial port {room.serial}")
        self._port, self._baud = room.serial, room.baud
        self._radar = cw_description(room, needs_rate=True)[0]
        self._bad_line = b""
        import_pyserial()

    def _blocks(self) -> Generator[Block, None, None]:
        with open_port(self._port, self._baud) as port:
            rows = self._rows(read_port(port, self._closing))
            count = max(round(_OPENING_S * self._radar.frame_rate_hz), _MIN_OPENING_LINES)
            opening = list(itertools.islice(filter(None, rows), count))
            if self._closing.is_set():
                return
            columns = Counter(map(len, opening)).most_common(1)[0][0]
            radar, numbering = self._radar, None
            if columns == 3:
                step, rate_hz = stamp_period([row[0] for row in opening if len(row) == 3], radar.frame_rate_hz)
                radar, numbering = replace(radar, frame_rate_hz=rate_hz), TickNumbering(step)
            # Without stamps, a damaged line still takes up its frame's time.
            for line_number, row in enumerate(itertools.chain(opening, rows)):
                if len(row) == columns:
                    number = numbering.number(row[0]) if numbering else line_number
                    yield Block(radar, _PACKING, number, np.array([[row[-2:]]], np.float32))
                elif row:
                    self.counters.bad_packets += 1

    def _rows(self, chunks: Iterator[bytes]) -> Iterator[Row]:
        for line in lines_of(chunks):
            row = parse_line(line)
            self._bad_line = b"" if row else line
            self.counters.bad_packets += not row
            yield row

    def _silence_advice(self) -> str:
        seen = f"It sends {self._bad_line[:40].decode('ascii', 'replace')!r}. " if self._bad_line else ""
        return f"{seen}Check that the microcontroller prints lines of I,Q at baud = {self._baud}."
