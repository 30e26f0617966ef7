"""The check of what a capture's words are, before any is taken for a sample: headers, offset, range and lanes.

An ADC's samples swing about zero, and every lane that the configuration uses carries some. Where the words plainly show
one other reading, that is taken and reported. Where they show none, the capture is refused.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Allocate, anywhere
from gpuvitals.io.files._counters import PROBE_BYTES, recurring_header
from gpuvitals.io.ti._stream import ByteRange, Stream
from gpuvitals.io.ti.config._commands import TiConfig

# These are judgements. So many words cannot all be positive or zero by chance, and are quick to read.
_MIN_WORDS, _PROBE_BYTES, _PROBES = 2048, 1 << 15, 4
_MAX_MIDDLE_SHARE = 0.05
_GROUP_WORDS = 8
"""Every pattern of lanes repeats within this many words."""
_MIN_OFFSET_SHARE = 0.95
"""Offset binary puts this share of the words in the outer half of the signed range."""


class CheckedWords(NamedTuple):
    stream: Stream
    config: TiConfig
    assumptions: list[str]


@dataclass(frozen=True)
class _Signed:
    """A stream of offset binary, in which 32,768 is zero, as signed words."""

    stream: Stream
    first_byte: int
    end_byte: int

    def read(self, start: int, stop: int, allocate: Allocate = anywhere) -> ByteRange:
        data, gaps = self.stream.read(start, stop)
        signed = data.copy()
        signed[1 - start % 2 :: 2] ^= 0x80
        return ByteRange(signed, gaps)


@dataclass(frozen=True)
class _OneLane:
    """Every other word of a stream, of which the first is number `lane`."""

    stream: Stream
    lane: int

    @property
    def first_byte(self) -> int:
        return self.stream.first_byte // 2

    @property
    def end_byte(self) -> int:
        return self.stream.end_byte // 4 * 2

    def read(self, start: int, stop: int, allocate: Allocate = anywhere) -> ByteRange:
        data, gaps = self.stream.read(2 * start, 2 * stop)
        return ByteRange(np.ascontiguousarray(data.view("<i2")[self.lane :: 2]).view(np.uint8), gaps // 2)


def checked_words(name: str, stream: Stream, config: TiConfig) -> CheckedWords:
    head = stream.read(stream.first_byte, min(stream.first_byte + PROBE_BYTES, stream.end_byte)).data
    if found := recurring_header(head):
        raise InputError(
            f"{name} has {found} among its samples, which {config.name} does not explain. "
            "Save the samples without it, or record with TI's own tools."
        )
    words, assumptions = _probed_words(stream), []
    if words.size < _MIN_WORDS or words.min() == words.max():
        return CheckedWords(stream, config, [])
    is_dead = np.asarray(((words == 0) | (words == -0x8000)).all(axis=0))
    if is_dead.all():
        return CheckedWords(stream, config, [])
    live = words[:, ~is_dead].astype(np.int32)
    if config.bits == 16 and np.mean(np.abs(live) > 0x4000) > _MIN_OFFSET_SHARE and not _is_clipped(live):
        stream = _Signed(stream, stream.first_byte, stream.end_byte)
        assumptions.append("The words are offset binary, in which 32,768 is zero.")
    elif live.min() >= 0 and (bits := _fewer_bits(live, config.bits)):
        config = replace(config, bits=bits)
        assumptions.append(f"The words show that the ADC gave {bits} bits.")
    elif config.bits == 16 and live.min() >= 0:
        raise InputError(
            f"Every word examined in {name} is positive or zero, from {live.min():,} to {live.max():,}, "
            f"but TI's samples swing about zero. So {config.name} does not describe it. "
            "If it comes from another radar, describe that in a radar.toml, with type and shape in its [file] table."
        )
    if config.lanes == 4 or not is_dead.any():
        return CheckedWords(stream, config, assumptions)

    # Four lanes store a slot for every receiver, and leave those empty that are off.
    slots_off = np.array([not config.rx_mask >> bit & 1 for bit in range(4)]), np.arange(4) >= config.receivers
    # TI's recorder may have put each slot's I and Q side by side.
    if any((is_dead == pattern).all() for off in slots_off for pattern in (np.tile(off, 2), off.repeat(2))):
        assumptions.append("The capture has four lanes: the words of the receivers that are off are zero.")
        return CheckedWords(stream, replace(config, lanes=4), assumptions)
    if not config.is_complex and (is_dead == np.tile([is_dead[0], not is_dead[0]], 4)).all():
        assumptions.append("Every other word is zero, so the samples are taken to come on one lane of the two.")
        return CheckedWords(_OneLane(stream, int(is_dead[0])), config, assumptions)
    raise InputError(
        f"In {name}, {is_dead.sum()} of every {_GROUP_WORDS} words are always zero, which {config.name} does not "
        "explain. A lane between the radar and the card is dead, or the configuration is another capture's."
    )


def _fewer_bits(words: np.ndarray, stated: int) -> int | None:
    """Signed samples of few bits lie at both ends of their range. Another radar's unsigned ones lie in its middle."""
    bits = int(words.max()).bit_length()
    in_middle = np.mean(np.abs(words - (1 << bits - 1)) < 1 << bits - 3) if bits in (12, 14) else 1
    return bits if bits < stated and in_middle < _MAX_MIDDLE_SHARE else None


def _is_clipped(words: np.ndarray) -> bool:
    """A signal that is clipped throughout also lies in the outer half, but mostly at its very ends."""
    return bool(np.mean((words == 0x7FFF) | (words == -0x8000)) > 0.5)


def _probed_words(stream: Stream) -> np.ndarray:
    """Return words from all over the stream as (group, word), without the groups of lost packets."""
    group_bytes = 2 * _GROUP_WORDS
    first, stop = -(-stream.first_byte // group_bytes), stream.end_byte // group_bytes
    count = max(min(_PROBE_BYTES // group_bytes, (stop - first) // _PROBES), 0)
    starts = np.linspace(first, stop - count, _PROBES).astype(int).tolist() if count else []
    probes = [stream.read(start * group_bytes, (start + count) * group_bytes).data for start in starts]
    words = np.concatenate([np.empty(0, np.uint8), *probes]).view("<i2").reshape(-1, _GROUP_WORDS)
    return words[words.any(axis=1)]
