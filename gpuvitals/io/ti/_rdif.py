"""Captures of the xWRL chips, whose radar data interface (RDIF) spreads the bits of each sample over four lanes.

A sample has 12 bits and takes three clock cycles. The card stores 12 cycles of one lane in each word, so four words
hold four samples. No file says whether a tool has since put the bits back in order, so the echoes decide.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Allocate, anywhere
from gpuvitals.io.ti._source import signed_words
from gpuvitals.io.ti._stream import ByteRange, Stream
from gpuvitals.io.ti.config._commands import TiConfig

# These are judgements. This many chirps average the noise well. A wrong reading turns echoes into noise or into further
# peaks, so the right one must have the lowest mean level by a margin, and echoes that stand well above that level.
_CHIRPS = 256
_MARGIN_DB = 1.0
_MIN_ECHO_DB = 8.0


class _Reading(NamedTuple):
    swizzle: tuple[int, int] | None
    """The direction, 1 or -1, in which a sample's bits rise over the lanes and over the cycles. None means in order."""
    is_interleaved: bool
    """Whether the receivers take turns at each sample, as the chip sends them."""
    bits: int = 12


@dataclass(frozen=True)
class RdifStream:
    """The samples of a stream as 16-bit words, receiver after receiver."""

    sent: Stream
    reading: _Reading
    receivers: int
    samples: int

    @property
    def _chirp_bytes(self) -> int:
        return 2 * self.receivers * self.samples

    @property
    def first_byte(self) -> int:
        return -(-self.sent.first_byte // self._chirp_bytes) * self._chirp_bytes

    @property
    def end_byte(self) -> int:
        return self.sent.end_byte // self._chirp_bytes * self._chirp_bytes

    def read(self, start: int, stop: int, allocate: Allocate = anywhere) -> ByteRange:
        step = self._chirp_bytes
        first = start // step * step
        sent, gaps = self.sent.read(first, -(-stop // step) * step)
        words = signed_words(
            _unswizzled(sent, *self.reading.swizzle) if self.reading.swizzle else sent, self.reading.bits
        )
        if self.reading.is_interleaved:
            words = words.reshape(-1, self.samples, self.receivers).transpose(0, 2, 1)
        data = words.ravel().view(np.uint8)[start - first : stop - first]
        if (buffer := allocate(len(data))) is not None:
            buffer[:] = data
        return ByteRange(data if buffer is None else buffer, gaps + (first - start))


def rdif_stream(name: str, sent: Stream, config: TiConfig) -> tuple[Stream, str]:
    """Return the stream in the one reading that shows clear echoes, and a sentence that says which that is."""
    head = sent.read(
        sent.first_byte, min(sent.first_byte + _CHIRPS * 2 * config.receivers * config.samples, sent.end_byte)
    ).data
    bits = 12 if signed_words(head, 16).view(np.uint16).max(initial=0) < 1 << 12 else 16
    plain = _Reading(None, False, bits)
    readings = [plain, *[plain._replace(is_interleaved=True)] * (config.receivers > 1)]
    if config.receivers * config.samples % 4 == 0:
        readings += [_Reading((lanes, cycles), True) for lanes, cycles in product((1, -1), repeat=2)]
    streams = [RdifStream(sent, reading, config.receivers, config.samples) for reading in readings]
    if streams[0].end_byte <= streams[0].first_byte:
        raise InputError(f"{name} holds less than one chirp of {config.name}. Record or copy it again.")
    (level_db, power_db, best), *others = sorted(((*_levels_db(s), s) for s in streams), key=lambda found: found[0])
    if power_db - level_db < _MIN_ECHO_DB or any(other[0] - level_db < _MARGIN_DB for other in others):
        raise InputError(
            f"{name} shows no clear echoes in any known order of the bits that an xWRL chip sends (RDIF). It is "
            f"scrambled, or was not recorded with {config.name}. Record with adcLogging 1 0 2 0 0, which turns the "
            "chip's scrambler off."
        )
    how = "spread over four lanes (RDIF), and were put in order" if best.reading.swizzle else "already in order"
    return sent if best.reading == _Reading(None, False, 16) else best, f"The echoes show that the bits are {how}."


def _levels_db(stream: RdifStream) -> tuple[float, float]:
    """Return the mean of the range bins' levels, and the level of their mean power."""
    stop = min(stream.first_byte + _CHIRPS * 2 * stream.receivers * stream.samples, stream.end_byte)
    chirps = signed_words(stream.read(stream.first_byte, stop).data, 16).reshape(-1, stream.samples)
    spectra = np.fft.rfft((chirps - chirps.mean(axis=1, keepdims=True)) * np.hanning(stream.samples))
    power = (np.abs(spectra) ** 2).mean(axis=0) + 1
    return float(10 * np.log10(power).mean()), float(10 * np.log10(power.mean()))


def _unswizzled(data: np.ndarray, lane_direction: int, cycle_direction: int) -> np.ndarray:
    # The table moves the three bits that a lane carries of each sample to their places, for all four samples at once.
    words = np.arange(1 << 12, dtype="<u8")
    table = np.zeros_like(words)
    for sample, cycle in product(range(4), range(3)):
        table |= (words >> (9 - 3 * sample + cycle) & 1) << (16 * sample + 4 * range(3)[::cycle_direction][cycle])
    lanes = (data.view("<u2") & 0xFFF).reshape(-1, 4)[:, ::lane_direction]
    samples = table[lanes[:, 0]]
    for lane in range(1, 4):
        samples |= table[lanes[:, lane]] << lane
    return samples.view(np.uint8)
