"""Reader for the data files of the Novelda X4.

A file is a series of records of one length, one for each frame. A record is a header followed by float32 values.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._recording import Frames
from gpuvitals.core._wording import counted
from gpuvitals.io._timeline import Timeline, timeline_from_counters
from gpuvitals.io.files._access import first_bytes, map_bytes, stamp
from gpuvitals.io.files._limits import check_size

IQ, POWER_PHASE, DATAFLOAT = KINDS = ("baseband_iq", "baseband_ap", "datafloat")
# A judgement: about ten times the 1536 RF bins of a full frame, so a longer record is taken as another format.
_MAX_LENGTH = 16_384
# A judgement: frame counters are read in pieces of this size, which takes few reads and little memory.
_SCAN_BYTES = 1 << 24
# A judgement: I and Q would show a negative value within this many records, which power cannot.
_PROBE_RECORDS = 64


@dataclass(frozen=True)
class Layout:
    kind: str
    length: int
    """The length that each header states: range bins for baseband, and float32 values for datafloat."""
    geometry: tuple[float, float, float] | None
    """The carrier in Hz, and the bin length and first range in metres. A datafloat file does not state them."""

    @property
    def record(self) -> np.dtype:
        counts = [("counter", "<u4"), ("length", "<u4")]
        if self.kind == DATAFLOAT:
            return np.dtype([("content", "<u4"), *counts, ("values", "<f4", (self.length,))])
        return np.dtype([*counts, ("geometry", "<f4", (4,)), ("values", "<f4", (2 * self.length,))])


@dataclass(frozen=True)
class Part:
    """One data file of a recording."""

    path: Path
    stamp: tuple[int, int]
    """The file's size in bytes and its modification time."""
    layout: Layout

    @property
    def records(self) -> int:
        return self.stamp[0] // self.layout.record.itemsize

    def take(self, start: int, stop: int) -> np.ndarray:
        record = self.layout.record
        return map_bytes(self.path, start * record.itemsize, stop * record.itemsize).view(record)


@dataclass(frozen=True)
class NoveldaSource:
    parts: tuple[Part, ...]
    timeline: Timeline
    is_complex: bool
    chirps = 1
    dtype = np.dtype(np.float32)

    @property
    def frames(self) -> int:
        return self.timeline.frames

    @property
    def packing(self) -> Packing:
        words = np.arange(self.parts[0].layout.record["values"].shape[0], dtype=np.int32)
        return Packing(*words.reshape(2, 1, -1)) if self.is_complex else Packing(words[None], None)

    def read(self, start: int, stop: int) -> Frames:
        layout = self.parts[0].layout
        filled, rows = self.timeline.locate(start, stop)
        pieces, first = [np.empty(0, layout.record)], 0
        for part in self.parts:
            low, high = max(rows.start - first, 0), min(rows.stop - first, part.records)
            if low < high:
                pieces.append(part.take(low, high))
            first += part.records
        records = np.concatenate(pieces)
        values = np.where((records["length"] == layout.length)[:, None], records["values"], np.float32(0))
        if layout.kind == POWER_PHASE:
            power, phase_rad = np.split(values, 2, axis=1)
            with np.errstate(invalid="ignore"):
                values = np.hstack([np.sqrt(power) * np.cos(phase_rad), np.sqrt(power) * np.sin(phase_rad)])
        words = np.zeros((stop - start, 1, values.shape[1]), self.dtype)
        words[filled, 0] = values
        return Frames(words, np.isfinite(words).all(axis=(1, 2)) & (words != 0).any(axis=(1, 2)))


def named_kind(path: Path) -> str | None:
    """Return the kind of data that the file's name states, if it states one."""
    return next((kind for kind in KINDS if kind in path.name.casefold()), None)


def read_part(path: Path) -> Part:
    """Read the layout of a data file from its first record.

    The header is the same for I and Q as for power and phase, so the file's name decides, or else its values do.
    """
    head, named = first_bytes(path, 24).ljust(24, b"\0"), named_kind(path)
    _, bins, bin_length_m, _, carrier_hz, first_range_m = struct.unpack("<IIffff", head)
    content, _, floats = struct.unpack_from("<III", head)
    # The files have no magic number, so a baseband header is recognised by physically plausible values.
    is_baseband = 1e-4 < bin_length_m < 10 and 1e9 < carrier_hz < 1e11 and abs(first_range_m) < 100
    if is_baseband and 0 < bins <= _MAX_LENGTH and named != DATAFLOAT:
        part = Part(path, stamp(path), Layout(named or IQ, bins, (carrier_hz, bin_length_m, first_range_m)))
        if named is None and part.records:
            values = part.take(0, min(part.records, _PROBE_RECORDS))["values"]
            # Power is never negative, and phase spreads over most of the range from -pi to pi.
            if (values[:, :bins] >= 0).all() and 1 < np.abs(values[:, bins:]).max() < 3.1416:
                return Part(path, part.stamp, Layout(POWER_PHASE, bins, part.layout.geometry))
        return part
    if 0 < floats <= _MAX_LENGTH and (named == DATAFLOAT or (named is None and content == 0)):
        part = Part(path, stamp(path), Layout(DATAFLOAT, floats, None))
        if named or (part.records > 1 and part.take(1, 2)["length"][0] == floats):
            return part
    raise InputError(
        f"{path.name} does not begin like a Novelda X4 baseband or datafloat file with up to {_MAX_LENGTH:,} bins, "
        "nor like the serial output of a TI demo. If it is one, copy it again. Name a raw TI capture .bin, and save "
        "other data as .npy."
    )


def counters_are_continuous(parts: Sequence[Part]) -> bool:
    """Return whether the first and last frame counter of each file rule out both lost frames and a restart."""
    firsts = [int(part.take(0, 1)["counter"][0]) for part in parts]
    lasts = [int(part.take(part.records - 1, part.records)["counter"][0]) for part in parts]
    ends = firsts[0] + np.cumsum([part.records for part in parts])
    return firsts[1:] == list(ends[:-1] % 2**32) and lasts == list((ends - 1) % 2**32)


def timeline_of_parts(name: str, parts: Sequence[Part], warnings: list[str]) -> Timeline:
    """Place the records in time by their frame counters, and add a warning for any loss, damage or restart."""
    layout, stored = parts[0].layout, sum(part.records for part in parts)
    check_size(name, stored, layout.length)
    if counters_are_continuous(parts):
        return Timeline.unbroken(stored)
    counters, is_intact, step = [], [], _SCAN_BYTES // layout.record.itemsize
    for part in parts:
        for start in range(0, part.records, step):
            records = part.take(start, min(start + step, part.records))
            counters.append(records["counter"].copy())
            is_intact.append(records["length"] == layout.length)
    timeline, restarts = timeline_from_counters(name, np.concatenate(counters), np.concatenate(is_intact))
    if damaged := stored - sum(int(flags.sum()) for flags in is_intact):
        warnings.append(f"Damage, or a change of the frame's length, makes gaps of {counted(damaged, 'record')}.")
    if restarts:
        warnings.append(f"The frame counter starts anew {counted(restarts, 'time')}. Any pause there is left out.")
    warnings += timeline.warnings
    return timeline
