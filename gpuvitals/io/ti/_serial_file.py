"""Reader for files that hold the serial output of TI's demo firmware, as a terminal or TI's visualizer saves it."""

import math
import zlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._recording import Frames, Recording
from gpuvitals.core._wording import counted
from gpuvitals.io._timeline import Timeline, timeline_from_counters
from gpuvitals.io.description._lookup import Description, given_or_own_radar, ti_description
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import first_bytes, map_bytes, reading, stamp
from gpuvitals.io.files._limits import check_size
from gpuvitals.io.ti._serial_packets import MAGIC, BinLayout, SerialFrame, SerialParser, serial_radar

# A recording may begin within a packet. This is more than the largest heat map.
_PROBE_BYTES = 1 << 16
_SCAN_BYTES = 1 << 20
# A judgement: a frame number that is further than this from both of its neighbours is taken as damaged.
_MAX_NUMBER_STEP = 64
_DSP_CLOCK_HZ, _ARM_CLOCK_HZ = 600e6, 200e6
# The data port cannot carry more of the vital-signs demo's packets than this.
_MAX_RATE_HZ = 400
# A judgement: more than the DSP's time stamps jitter, and less than would matter to a heart rate.
_RATE_TOLERANCE = 0.01


@dataclass(frozen=True)
class SerialSource:
    path: Path
    stamp: tuple[int, int]
    layout: BinLayout
    timeline: Timeline
    steps: bytes = field(repr=False)
    """The bytes from each frame's bins to the next frame's, as int64. They repeat, so they are compressed."""
    chirps = 1
    dtype = np.dtype(np.int16)

    @property
    def frames(self) -> int:
        return self.timeline.frames

    @property
    def packing(self) -> Packing:
        return self.layout.packing

    def read(self, start: int, stop: int) -> Frames:
        filled, rows = self.timeline.locate(start, stop)
        size_bytes = self.layout.size_bytes
        words = np.zeros((stop - start, 1, size_bytes // 2), self.dtype)
        if filled.any():
            offsets = np.frombuffer(zlib.decompress(self.steps), np.int64)[: rows.stop].cumsum()[rows]
            data = map_bytes(self.path, int(offsets[0]), int(offsets[-1]) + size_bytes)
            windows = np.lib.stride_tricks.sliding_window_view(data, size_bytes)
            words[filled, 0] = windows[offsets - offsets[0]].view("<i2")
        return Frames(words, filled & words.any(axis=(1, 2)))


def is_serial_output(path: Path) -> bool:
    return path.suffix.casefold() in (".bin", ".dat") and MAGIC in first_bytes(path, _PROBE_BYTES)


def open_serial_output(path: Path, given: Description | None, options: Options) -> Recording:
    description = ti_description(path, given)
    if description is None or description.ti is None:
        raise InputError(
            f"{path.name} is the serial output of TI's demo firmware, which does not state its chirps or frame rate. "
            f"Put the .cfg that was sent to the radar beside it as {path.stem}.cfg, or name it with --radar."
        )
    config, file_stamp = description.ti, stamp(path)
    parser = SerialParser(config)
    layout, (numbers, cycles, offsets) = _index(path, parser)
    timeline, restarts = timeline_from_counters(path.name, numbers, np.ones(len(numbers), bool))

    warnings = []
    # A recording usually stops within a packet.
    if (unusable := parser.packets - len(numbers)) > 1:
        warnings.append(f"{unusable:,} of {parser.packets:,} packets are broken or unlike the rest, and are left out.")
    if restarts:
        warnings.append(f"The frame counter starts anew {counted(restarts, 'time')}. Any pause there is left out.")
    radar = serial_radar(config, layout)
    if len(numbers) > 1:
        slot_steps = np.diff(timeline.slots(np.arange(len(numbers))))
        # The timeline closes up the frames of a recorder that keeps only every n-th.
        rate_hz = radar.frame_rate_hz / max(round(np.median(np.diff(numbers) / slot_steps)), 1)
        if clock_hz := other_rate_by_clock_hz(cycles, slot_steps, rate_hz):
            warnings.append(
                f"By the radar's clock there are {clock_hz:.4g} frames a second, not the {rate_hz:.4g} of "
                f"{config.name}. The clock is used. If that .cfg was not sent to the radar, the ranges may be wrong."
            )
            rate_hz = clock_hz
        radar = replace(radar, frame_rate_hz=rate_hz)
    return Recording(
        name=path.stem,
        radar=radar if given and given.ti else given_or_own_radar(radar, given, path),
        _source=SerialSource(path, file_stamp, layout, timeline, zlib.compress(np.diff(offsets, prepend=0).tobytes())),
        _format=f"Serial output of TI's {'vital-signs' if layout.is_vital_signs else 'out-of-box'} demo",
        # The configuration's other assumptions are about raw samples.
        _assumptions=tuple(one for one in description.assumptions if one not in config.assumptions),
        warnings=(*warnings, *timeline.warnings),
    )


def _frames(path: Path, parser: SerialParser) -> Iterator[SerialFrame]:
    with reading(path), path.open("rb") as file:
        while data := file.read(_SCAN_BYTES):
            yield from parser.feed(data)
    yield from parser.finish()


def _index(path: Path, parser: SerialParser) -> tuple[BinLayout, np.ndarray]:
    """Return the commonest layout, and the number, cycles and offset of its sound frames as (3, frame)."""
    facts: dict[BinLayout, array[int]] = {}
    for count, frame in enumerate(_frames(path, parser), 1):
        check_size(path.name, count, frame.layout.bins * frame.layout.channels)
        facts.setdefault(frame.layout, array("q")).extend((frame.number, frame.dsp_cycles, frame.offset_bytes))
    if not facts:
        problem = parser.problem or (
            "No packet is whole, or the packets are not those of the vital-signs or out-of-box demo. "
            "Record one of these demos as binary data, at 921,600 baud."
        )
        raise InputError(f"{path.name} is the serial output of a TI radar. {problem}")
    layout = max(facts, key=lambda one: len(facts[one]))
    index = np.frombuffer(facts[layout], np.int64).reshape(-1, 3).T
    index = index[:, np.diff(index[0], prepend=-1) != 0]
    is_near = np.diff(index[0]) % 2**32 <= _MAX_NUMBER_STEP
    is_sound = np.append(is_near, False) | np.append(False, is_near)
    return layout, index[:, is_sound] if is_sound.any() else index[:, :1]


def other_rate_by_clock_hz(cycles: np.ndarray, slot_steps: np.ndarray, stated_hz: float) -> float | None:
    """Return the frame rate by the DSP's time stamps, if they are steady and contradict the stated rate."""
    low, typical, high = np.percentile(np.diff(cycles) % 2**32 / slot_steps, [25, 50, 75])
    is_steady = high - low < _RATE_TOLERANCE * typical and typical * _MAX_RATE_HZ > _DSP_CLOCK_HZ
    # Changed firmware may take the time from the chip's other processor.
    agrees = any(
        math.isclose(typical * stated_hz, hz, rel_tol=_RATE_TOLERANCE) for hz in (_DSP_CLOCK_HZ, _ARM_CLOCK_HZ)
    )
    return float(_DSP_CLOCK_HZ / typical) if is_steady and not agrees else None
