"""Cutting the card's byte stream into frames, and mapping each sample to its words within a loop."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpuvitals.core._packing import Packing
from gpuvitals.core._recording import Allocate, Frames, anywhere
from gpuvitals.io.ti._stream import Stream

_WORD = np.dtype("<i2")


@dataclass(frozen=True)
class Layout:
    """The arrangement of the samples among the 16-bit words of one loop."""

    lanes: int
    chirps_per_loop: int
    slots: tuple[int, ...]
    """The position of each enabled receiver among the stored ones. Four lanes always store four receivers."""
    samples: int
    is_complex: bool
    q_first: bool
    is_reordered: bool
    """Whether TI's recorder interleaved the two halves of each group of 2 x lanes words (reorderEnable = 1)."""

    @property
    def loop_words(self) -> int:
        return self.chirps_per_loop * (4 if self.lanes == 4 else len(self.slots)) * self.samples * (1 + self.is_complex)

    @property
    def word_order(self) -> str:
        return (("IIQQ", "QQII"), ("IQIQ", "QIQI"))[self.is_reordered][self.q_first]

    def packing_of_samples(self, numbers: np.ndarray) -> Packing:
        """Return the word positions of the samples with these numbers, which count in the order of sending."""
        lanes = self.lanes
        leading = 2 * lanes * (numbers // lanes) + numbers % lanes
        tables = [leading, leading + lanes] if self.is_complex else [numbers]
        if self.is_reordered:
            tables = [sent - sent % (2 * lanes) + 2 * (sent % lanes) + sent // lanes % 2 for sent in tables]
        return Packing(tables[self.q_first], tables[not self.q_first]) if self.is_complex else Packing(tables[0], None)


@lru_cache(maxsize=32)
def packing_of(layout: Layout) -> Packing:
    """Return the word positions of a loop's samples, as (channel, sample) tables."""
    chirps, samples = layout.chirps_per_loop, layout.samples
    if layout.lanes == 2:
        numbers = np.arange(chirps * len(layout.slots) * samples, dtype=np.int32)
    else:
        by_instant = np.arange(chirps * samples * 4, dtype=np.int32).reshape(chirps, samples, 4)
        numbers = by_instant[..., list(layout.slots)].transpose(0, 2, 1)
    return layout.packing_of_samples(np.ascontiguousarray(numbers).reshape(-1, samples))


def signed_words(data: np.ndarray, bits: int, *, in_place: bool = False) -> np.ndarray:
    """Return the bytes as signed words. Those of 12 or 14 bits are sign-extended, in a copy unless `in_place`."""
    words = data[: len(data) // 2 * 2].view(_WORD)
    if bits < 16:
        words = np.left_shift(words, 16 - bits, out=words if in_place else None)
        words >>= 16 - bits
    return words


def inverted_receivers(rx_mask: int, inverted_rx_mask: int) -> tuple[bool, ...]:
    return tuple(bool(inverted_rx_mask >> bit & 1) for bit in range(4) if rx_mask >> bit & 1)


def turned_back(words: np.ndarray, layout: Layout, inverted: tuple[bool, ...]) -> np.ndarray:
    """Negate the (..., word) samples of the inverted receivers, in place if they may be written."""
    if not any(inverted):
        return words
    signs, packing = np.ones(layout.loop_words, _WORD), packing_of(layout)
    for table in (packing.i, packing.q):
        if table is not None:
            signs[table[np.tile(inverted, layout.chirps_per_loop)]] = -1
    # The lowest word has no opposite among 16 bits.
    words = np.maximum(words, -np.iinfo(_WORD).max, out=words if words.flags.writeable else None)
    words *= signs
    return words


@dataclass(frozen=True)
class Dca1000Source:
    """The frames of a capture, read on demand. A frame that touches a lost packet is marked as not valid."""

    stream: Stream
    first_byte: int
    frames: int
    chirps: int
    """The number of loops in a frame, which become the chirp axis of the recording."""
    layout: Layout
    bits: int
    inverted: tuple[bool, ...] = ()
    """Whether the board turns each enabled receiver's phase by 180 degrees. Reading turns it back."""
    reads_in_place = True

    @property
    def packing(self) -> Packing:
        return packing_of(self.layout)

    @property
    def dtype(self) -> np.dtype:
        return _WORD

    def read(self, start: int, stop: int, allocate: Allocate = anywhere) -> Frames:
        step = self.chirps * self.layout.loop_words * _WORD.itemsize
        data, gaps = self.stream.read(self.first_byte + start * step, self.first_byte + stop * step, allocate)
        edges = np.arange(stop - start + 1, dtype=np.int64) * step
        valid = np.searchsorted(gaps[:, 0], edges[1:]) == np.searchsorted(gaps[:, 1], edges[:-1], side="right")
        words = signed_words(data, self.bits, in_place=data.flags.writeable)
        words = words.reshape(stop - start, self.chirps, self.layout.loop_words)
        words = turned_back(words, self.layout, self.inverted)
        return Frames(words, valid)
