"""Captures made by TI's DCA1000 card."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._recording import Frames, Recording
from gpuvitals.io._description import Description, overridden, ti_description
from gpuvitals.io._files import first_bytes, map_bytes, size_bytes
from gpuvitals.io._ti_cfg import TiConfig
from gpuvitals.io._ti_fit import PACKET_BYTES, SAMPLE_BYTES, frame_bytes, whole_frames
from gpuvitals.io._ti_order import check_order, complex_samples, two_lane_packing
from gpuvitals.kernels._packing import Packing

_WORD = np.dtype("<i2")
# Fewer zeros than this at the end of a file could be a quiet signal.
_SHORTEST_GAP_BYTES = 32
_OTHER_FORMATS = {
    b"\x93NUMPY": "a NumPy array. Rename it to end in .npy",
    b"\x89HDF\r\n": "an HDF5 file. Rename it to end in .h5",
    b"MATLAB ": "a MATLAB file. Rename it to end in .mat",
    b"\xd4\xc3\xb2\xa1\x02\x00": "a packet trace, which is not supported. Record with TI's recorder",
    b"\x02\x01\x04\x03\x06\x05\x08\x07": "the serial output of TI's demo firmware. Record raw samples with a DCA1000",
}


@dataclass(frozen=True)
class Dca1000Source:
    path: Path
    size_bytes: int
    frames: int
    chirps: int
    channels: int
    samples: int
    q_first: bool

    @property
    def packing(self) -> Packing:
        return two_lane_packing(self.channels, self.samples, self.q_first)

    @property
    def dtype(self) -> np.dtype:
        return _WORD

    def read(self, start: int, stop: int) -> Frames:
        words_per_chirp = 2 * self.channels * self.samples
        step = self.chirps * words_per_chirp * _WORD.itemsize
        # Whole packets are mapped, so that a frame's flag does not depend on where the range begins or ends.
        first = start * step // PACKET_BYTES * PACKET_BYTES
        data = map_bytes(self.path, first, min(-(-stop * step // PACKET_BYTES) * PACKET_BYTES, self.size_bytes))
        edges = np.arange(start, stop + 1, dtype=np.int64) * step - first
        gaps = _zeroed_packets(data) * PACKET_BYTES
        valid = np.searchsorted(gaps, edges[1:]) == np.searchsorted(gaps + PACKET_BYTES, edges[:-1], side="right")
        words = data[edges[0] : edges[-1]].view(_WORD)
        return Frames(words.reshape(stop - start, self.chirps, words_per_chirp), valid)


def _zeroed_packets(data: np.ndarray) -> np.ndarray:
    whole = len(data) // PACKET_BYTES
    packets = data[: whole * PACKET_BYTES].view(np.uint64).reshape(whole, PACKET_BYTES // 8)
    suspects = np.flatnonzero(packets[:, 0] == 0)
    zeroed = suspects[~packets[suspects].any(axis=1)]
    tail = data[whole * PACKET_BYTES :]
    return np.append(zeroed, whole) if len(tail) >= _SHORTEST_GAP_BYTES and not tail.any() else zeroed


def open_dca1000(path: Path, given: Description | None) -> Recording:
    _refuse_other_contents(path)
    description = ti_description(path, given)
    if description is None or description.ti is None:
        raise InputError(
            f"{path.name} has no configuration, and a raw TI capture does not say how it is laid out. "
            f"Put the .cfg that was sent to the radar beside it as {path.stem}.cfg, or name it with --radar."
        )
    config = description.ti
    _refuse_other_layouts(config)
    warnings = _check_parts(path, config)
    size = size_bytes(path)
    opening_bytes = SAMPLE_BYTES * min(max(16 * config.loop_samples, 1 << 15), 1 << 19)
    opening = map_bytes(path, 0, min(size // 2 * 2, opening_bytes)).view(_WORD)
    frames, on_size = whole_frames(path.name, size, config, complex_samples(opening, config.q_first))
    warnings += on_size + check_order(path.name, config, opening)
    if config.has_image_band:
        warnings.append("The samples are complex 2x: the far half of the range axis is the image band, not echoes.")

    assumptions = list(description.assumptions)
    if config.samples % 2 or config.receivers == 3:
        assumptions.append("With an odd number of samples or three receivers, the receivers follow on with no padding.")
    if not config.frames:
        assumptions.append(f"The loops in {config.name} are right: with no frame count, the size cannot confirm them.")
    return Recording(
        name=path.stem,
        radar=overridden(config.radar, given, path),
        _source=Dca1000Source(path, size, frames, config.loops, config.channels, config.samples, config.q_first),
        _format=f"TI DCA1000 capture, two lanes, {'Q' if config.q_first else 'I'} first",
        _assumptions=tuple(assumptions),
        warnings=tuple(warnings),
    )


def _refuse_other_contents(path: Path) -> None:
    head = first_bytes(path, 2 * PACKET_BYTES)
    for signature, what in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise InputError(f"{path.name} is not a raw TI capture but {what}.")
    if _has_packet_headers(head):
        raise InputError(
            f"{path.name} still has its packet headers, which is not supported. "
            "Pass it through TI's Packet_Reorder_Zerofill and open the result."
        )
    if re.search(r"_hdr_[0-9a-f]{4}_\d+$", path.stem, re.IGNORECASE):
        raise InputError(
            f"{path.name} was recorded in multi mode, with headers among the samples, which is not supported. "
            "Record in raw mode, with lvdsStreamCfg -1 0 1 0."
        )


def _has_packet_headers(head: bytes) -> bool:
    if len(head) < 14:
        return False
    sequence, length = struct.unpack_from("<II", head)
    sent_bytes = int.from_bytes(head[8:14], "little")
    if not 0 < length <= 1462 or sent_bytes != (sequence - 1) * length:
        return False
    return head[18 + length : 22 + length] in (head[4:8], b"")


def _refuse_other_layouts(config: TiConfig) -> None:
    if not config.streams_samples:
        raise InputError(
            f"{config.name} sends no samples to the capture card, so it did not make this capture. "
            "Use the .cfg that did, which has lvdsStreamCfg -1 0 1 0."
        )
    instead = "Decode the capture yourself and save it as an .npy array"
    for applies, what, way_out in (
        (config.lanes != 2, "four lanes or interleaved receivers", instead),
        (config.streams_extras, "headers or other data among the samples", "Record with lvdsStreamCfg -1 0 1 0"),
        (not config.is_complex, "real samples", instead),
        (config.bits != 16, f"{config.bits}-bit samples", instead),
        (config.receivers * config.samples % 2, "an odd number of samples in all", "Record an even number"),
    ):
        if applies:
            raise InputError(f"{config.name} describes a capture with {what}, which is not supported. {way_out}.")


def _check_parts(path: Path, config: TiConfig) -> list[str]:
    """The recorder splits long captures at packets, so a later part seldom begins with a frame."""
    numbered = re.fullmatch(r"(.*_)(\d+)", path.stem)
    if numbered is None:
        return []
    prefix, number = numbered[1], int(numbered[2])
    before, after = (path.with_stem(f"{prefix}{number + step}") for step in (-1, 1))
    from_recorder = prefix.casefold().endswith("_raw_")

    def is_full_part(part: Path) -> bool:
        # People number separate runs this way too, but those end with a frame.
        size = size_bytes(part) if part.is_file() else 0
        return size > 1e9 and size % frame_bytes(config) != 0

    join = "Join the parts in numeric order into one file, and open that."
    if number > 0 and (from_recorder or is_full_part(before)):
        raise InputError(f"{path.name} is a later part of a split capture, which is not supported. {join}")
    if after.is_file() and (from_recorder or is_full_part(path)):
        return [f"The capture goes on in {after.name}, which was not read. {join}"]
    return []
