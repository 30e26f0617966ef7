"""Captures in which the header of TI's high-speed interface (HSI) comes before each chirp.

The layout follows hsiprotocol.h of TI's mmWave SDK. A record is a header and what follows it. The demo firmware may
send a record of its own results, of any length, after each frame.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Allocate, anywhere
from gpuvitals.io.ti._stream import ByteRange, Stream
from gpuvitals.io.ti.config._commands import TiConfig

_CHIRP_ID = struct.pack("<Q", 0x0CDA0ADC0CDA0ADC)
_RESULTS_ID = struct.pack("<Q", 0x09CC0CC909CC0CC9)
# The fields are the two parts of the record's length, the header's own length in words, and the receiver mask.
_FIELDS = struct.Struct("<8xHH6xH4xB")
# The record's length leaves out this first part of the header, which holds that length and the identifier.
_CARD_HEADER_BYTES = 16
_UNPADDED_HEADER_BYTES = 52
_MAX_HEADER_BYTES = 256
# These are judgements: the search outlasts some lost packets, and the probes cover a capture but are quick to read.
_SEARCH_BYTES = 1 << 18
_PROBES = 16
# A judgement: so many records of results do not keep to a multiple of the frame by chance.
_MIN_RESULTS = 8


class _Records(NamedTuple):
    size_bytes: int
    header_bytes: int
    per_frame: int
    lanes: int
    """The number of lanes among which the header's words are still dealt out, or 1 if they are in order."""


@dataclass(frozen=True)
class HsiStream:
    """The samples of a stream, without its headers. A chirp whose header is not in its place counts as lost."""

    sent: Stream
    records: _Records
    is_regular: bool
    """Whether the frames follow each other with nothing between them."""
    first_byte: int
    end_byte: int

    def read(self, start: int, stop: int, allocate: Allocate = anywhere) -> ByteRange:
        size_bytes, header_bytes, per_frame, lanes = self.records
        chirp_bytes = size_bytes - header_bytes
        chirps = np.arange(start // chirp_bytes, -(-stop // chirp_bytes))
        if stop <= start:
            return ByteRange(np.empty(0, np.uint8), np.empty((0, 2), np.int64))
        places = chirps * size_bytes
        if not self.is_regular:
            places = _frame_places(self.sent, self.records)[chirps // per_frame] + chirps % per_frame * size_bytes
        sent, gaps = self.sent.read(int(places[0]), int(places[-1]) + size_bytes)
        places -= places[0]
        rows = np.lib.stride_tricks.sliding_window_view(sent, size_bytes)
        identifiers = _in_order(rows[places, :_CARD_HEADER_BYTES], lanes)[:, : len(_CHIRP_ID)]
        is_lost = (identifiers != np.frombuffer(_CHIRP_ID, np.uint8)).any(axis=1)
        is_lost |= np.searchsorted(gaps[:, 0], places + size_bytes) != np.searchsorted(gaps[:, 1], places, "right")
        data = rows[places, header_bytes:].reshape(-1)[start % chirp_bytes :][: stop - start]
        if (buffer := allocate(len(data))) is not None:
            buffer[:] = data
        lost = (chirps[is_lost, None] + np.arange(2)) * chirp_bytes - start
        return ByteRange(data if buffer is None else buffer, lost)


def has_hsi_header(head: bytes) -> bool:
    return _first_header(np.frombuffer(head, np.uint8)) is not None


def hsi_stream(name: str, sent: Stream, config: TiConfig) -> tuple[HsiStream, list[str]] | None:
    """Return the stream without its headers, and warnings. Return None if it has no headers."""
    found = _first_header(sent.read(sent.first_byte, min(sent.first_byte + _SEARCH_BYTES, sent.end_byte)).data)
    if found is None:
        return None
    at, lanes, header = found
    size_bytes, (_, _, header_words, rx_mask) = _record_bytes(header), _FIELDS.unpack_from(header)
    # Where a header does not state its own length, its padding shows where it ends.
    padded = len(header) - len(header[_UNPADDED_HEADER_BYTES:].lstrip(b"\x0f"))
    header_bytes = 2 * header_words or padded // 4 * 4
    chirp_bytes = config.loop_bytes // config.chirps_per_loop
    if size_bytes - header_bytes != chirp_bytes or header_bytes < _UNPADDED_HEADER_BYTES:
        raise InputError(
            f"The HSI headers in {name} announce {size_bytes - header_bytes:,} bytes each, but a chirp of "
            f"{config.name} has {chirp_bytes:,}. Use the configuration that it was recorded with. If this is the one, "
            "record samples alone and one chirp at a time, with lvdsStreamCfg -1 0 1 0."
        )
    if rx_mask not in (0, config.rx_mask):
        raise InputError(
            f"The HSI headers in {name} have the receiver mask {rx_mask}, but {config.name} has {config.rx_mask}. "
            "Use the configuration that it was recorded with."
        )
    records = _Records(size_bytes, header_bytes, config.loops * config.chirps_per_loop, lanes)
    first, end = -(-sent.first_byte // size_bytes), sent.end_byte // size_bytes
    probes = (first + (end - 1 - first) * n // (_PROBES - 1) for n in range(_PROBES) if end > first)
    seen = {_card_header(sent, probe * size_bytes, lanes)[: len(_CHIRP_ID)] for probe in probes}
    if (sent.first_byte + at) % size_bytes == 0 and seen <= {_CHIRP_ID, bytes(len(_CHIRP_ID))} and end > first:
        return HsiStream(sent, records, True, first * chirp_bytes, end * chirp_bytes), []
    *frames, rest = _frame_places(sent, records) if sent.first_byte + at == 0 else [0]
    if not frames:
        raise InputError(
            f"{name} does not begin with a whole frame of {records.per_frame:,} chirps with HSI headers, as "
            f"{config.name} describes. Use the configuration that it was recorded with, or record it again."
        )
    before_results = np.flatnonzero(np.diff(frames) != records.per_frame * size_bytes) + 1
    if len(before_results) >= _MIN_RESULTS and (factor := int(np.gcd.reduce(before_results))) > 1:
        raise InputError(
            f"The firmware's results in {name} come after every {factor * records.per_frame:,} chirps, but a frame of "
            f"{config.name} has {records.per_frame:,}. Use the configuration that it was recorded with."
        )
    warning = (
        f"The HSI headers in {name} break off after {len(frames):,} frames, so its last {sent.end_byte - rest:,} bytes "
        f"are not read. Packets were lost there, or {config.name} has another number of chirps in a frame."
    )
    stream = HsiStream(sent, records, False, 0, len(frames) * config.frame_bytes)
    return stream, [warning] * int(sent.end_byte - rest >= records.per_frame * size_bytes)


def _follow_frames(sent: Stream, records: _Records) -> np.ndarray:
    """Return where each frame begins, for as long as the headers can be followed, and then where the rest begins."""
    places, at, frame_bytes = [], 0, records.per_frame * records.size_bytes
    while at + frame_bytes <= sent.end_byte:
        header = _card_header(sent, at, records.lanes)
        if header.startswith(_RESULTS_ID):
            at += _record_bytes(header.ljust(_FIELDS.size, b"\1"))
            continue
        last = _card_header(sent, at + frame_bytes - records.size_bytes, records.lanes)
        # A lost packet leaves zeros, so one of the two headers is enough.
        if {one[: len(_CHIRP_ID)] for one in (header, last) if any(one)} != {_CHIRP_ID}:
            break
        places.append(at)
        at += frame_bytes
    return np.array([*places, at])


# The places stay out of the stream, which must be small when pickled, so each process finds them once.
_frame_places: Callable[..., np.ndarray] = lru_cache(maxsize=4)(_follow_frames)


def _first_header(data: np.ndarray) -> tuple[int, int, bytes] | None:
    """Return the place of the first chirp's header, the lanes that its words are dealt out to, and its bytes."""
    for lanes in (1, 2, 4):
        ordered = _in_order(data[: len(data) // _CARD_HEADER_BYTES * _CARD_HEADER_BYTES], lanes).tobytes()
        if (at := ordered.find(_CHIRP_ID)) >= 0:
            return at, lanes, ordered[at:][:_MAX_HEADER_BYTES].ljust(_MAX_HEADER_BYTES, b"\0")
    return None


def _card_header(sent: Stream, at: int, lanes: int) -> bytes:
    return _in_order(sent.read(at, at + _CARD_HEADER_BYTES).data, lanes).tobytes()


def _record_bytes(header: bytes) -> int:
    low, high, header_words, _ = _FIELDS.unpack_from(header)
    # TI's firmware fills only 12 bits of each word. A header that leaves out its own length has a plain 32-bit number.
    return int(_CARD_HEADER_BYTES + low + (high << (12 if header_words else 16)))


def _in_order(data: np.ndarray, lanes: int) -> np.ndarray:
    """Undo the dealing of pairs of words to the lanes, as TI's recorder does with reorderEnable = 1."""
    return data.reshape(-1, 2, lanes, 2).transpose(0, 2, 1, 3).reshape(data.shape)
