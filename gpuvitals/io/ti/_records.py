"""Finding the card's packets in a file that stores each packet as a record.

This module reads captures with the 14-byte packet headers of TI's recorder, and datagrams saved with the card's own.
_pcap.py uses its tools for traces.
"""

import struct
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.io.files._access import map_bytes
from gpuvitals.io.ti._stream import Part

# This is the largest payload that TI specifies for the DCA1000.
MAX_PAYLOAD_BYTES = 1462
# A header holds the sequence number (4 bytes), the payload's length (4) and the count of bytes sent earlier (6).
_HEADER_BYTES = 14
# The card's own header lacks the length.
_DATAGRAM_HEADER_BYTES = 10
# A judgement: the card is not set to shorter packets, and chance matches grow with every length that is tried.
_MIN_PAYLOAD_BYTES = 256
# A judgement: large enough that mapping is rare, and small enough that a scan needs little memory.
_WINDOW_BYTES = 16 << 20


class PacketBatch(NamedTuple):
    """Packets of one size that are consecutive in a file."""

    offset: int
    """The position of the first payload in the file, in bytes."""
    stride_bytes: int
    payload_bytes: int
    sent_bytes: np.ndarray
    """The position of each payload in the card's stream."""
    time: datetime | None = None
    sender: bytes = b""


class FileWindow:
    """A sliding memory map, for reading a large file from front to back."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._start = 0
        self._data = np.empty(0, np.uint8)

    def take(self, offset: int, count: int) -> np.ndarray:
        """Return `count` bytes from `offset` on, or fewer at the end of the file."""
        stop = min(offset + count, self._part.size_bytes)
        if offset >= stop:
            return self._data[:0]
        if offset < self._start or stop > self._start + len(self._data):
            self._start = offset
            self._data = map_bytes(
                self._part.path, offset, min(max(stop, offset + _WINDOW_BYTES), self._part.size_bytes)
            )
        return self._data[offset - self._start : stop - self._start]

    def matching_records(self, offset: int, stride_bytes: int, columns: list[int]) -> np.ndarray:
        """Return the record at `offset` and the next ones that equal it in the bytes `columns`, one in each row."""
        count = 8
        while True:
            data = self.take(offset, count * stride_bytes)
            rows = data[: len(data) // stride_bytes * stride_bytes].reshape(-1, stride_bytes)
            same = (rows[:, columns] == rows[0, columns]).all(axis=1)
            if not same.all():
                return rows[: same.argmin()]
            if len(rows) < count or len(data) > _WINDOW_BYTES // 16:
                return rows
            count *= 8


def packet_counters(rows: np.ndarray, sequence_column: int, byte_count_column: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the count of bytes sent before each packet, and whether its sequence number is consistent with that."""
    weights = 256 ** np.arange(6, dtype=np.int64)
    earlier = rows[:, sequence_column : sequence_column + 4] @ weights[:4] - 1
    sent_bytes = rows[:, byte_count_column : byte_count_column + 6] @ weights
    return sent_bytes, (sent_bytes >= earlier) & (sent_bytes <= earlier * MAX_PAYLOAD_BYTES) & (earlier >= 0)


def has_packet_headers(head: bytes) -> bool:
    """Return whether these first bytes of a file begin with a packet header, of TI's recorder or of the card itself."""
    return _has_recorders_headers(head) or _datagram_payload_bytes(head) is not None


def _has_recorders_headers(head: bytes) -> bool:
    if len(head) < _HEADER_BYTES:
        return False
    sequence, length = struct.unpack_from("<II", head)
    if not 0 < length <= MAX_PAYLOAD_BYTES or int.from_bytes(head[8:14], "little") != (sequence - 1) * length:
        return False
    following = head[_HEADER_BYTES + length :][:_HEADER_BYTES]
    return len(following) < _HEADER_BYTES or 0 < struct.unpack_from("<II", following)[1] <= length


def _datagram_payload_bytes(head: bytes) -> int | None:
    """A datagram does not state its length. It is the one for which the counters of the first two both fit."""

    def fits(offset: int, length: int) -> bool:
        header = head[offset : offset + _DATAGRAM_HEADER_BYTES]
        earlier, sent_bytes = int.from_bytes(header[:4], "little") - 1, int.from_bytes(header[4:], "little")
        return len(header) == _DATAGRAM_HEADER_BYTES and earlier >= 0 and sent_bytes == earlier * length

    lengths = range(_MIN_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES + 1, 2)
    second = ((length, _DATAGRAM_HEADER_BYTES + length) for length in lengths if fits(0, length))
    return next((length for length, at in second if fits(at, length) and head[at : at + 4] != head[:4]), None)


def packets_with_headers(part: Part) -> Iterator[PacketBatch]:
    """Yield the packets of a capture with packet headers. An incomplete last record is left out."""
    window, offset = FileWindow(part), 0
    head = window.take(0, 2 * MAX_PAYLOAD_BYTES).tobytes()
    if not _has_recorders_headers(head) and (length := _datagram_payload_bytes(head)):
        yield from _datagrams(part, window, length)
        return
    while len(header := window.take(offset, _HEADER_BYTES).tobytes()) == _HEADER_BYTES:
        length = struct.unpack_from("<I", header, 4)[0]
        stride_bytes = _HEADER_BYTES + length
        if not 0 < length <= MAX_PAYLOAD_BYTES:
            raise _damaged(part, offset)
        if offset + stride_bytes > part.size_bytes:
            return
        sent_bytes, is_consistent = packet_counters(window.matching_records(offset, stride_bytes, [4, 5, 6, 7]), 0, 8)
        if not is_consistent.all():
            raise _damaged(part, offset + int(is_consistent.argmin()) * stride_bytes)
        yield PacketBatch(offset + _HEADER_BYTES, stride_bytes, length, sent_bytes)
        offset += len(sent_bytes) * stride_bytes


def _datagrams(part: Part, window: FileWindow, length: int) -> Iterator[PacketBatch]:
    """Yield datagrams that were saved as they came. All are of one length, but for the last."""
    offset = 0
    while (stride_bytes := min(_DATAGRAM_HEADER_BYTES + length, part.size_bytes - offset)) > _DATAGRAM_HEADER_BYTES:
        rows = window.matching_records(offset, stride_bytes, [])
        sent_bytes, is_consistent = packet_counters(rows, 0, 4)
        is_consistent &= sent_bytes % length == 0
        if not is_consistent.all():
            raise _damaged(part, offset + int(is_consistent.argmin()) * stride_bytes)
        payload_bytes = stride_bytes - _DATAGRAM_HEADER_BYTES
        yield PacketBatch(offset + _DATAGRAM_HEADER_BYTES, stride_bytes, payload_bytes, sent_bytes)
        offset += len(rows) * stride_bytes


def _damaged(part: Part, offset: int) -> InputError:
    return InputError(
        f"{part.path.name} has a damaged packet header at byte {offset:,}. Copy it again, or cut it there."
    )
