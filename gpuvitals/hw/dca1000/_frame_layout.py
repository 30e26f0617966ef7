"""Finds how a room's TI radar lays out the samples of its frames."""

import logging
import math
import re
from dataclasses import dataclass, replace

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Allocate, Frames, anywhere
from gpuvitals.hw._room import Room
from gpuvitals.io.description._lookup import read_description_file
from gpuvitals.io.ti._dca1000 import refuse_unsupported_layouts
from gpuvitals.io.ti._order import MOTION_SPAN_S, Excerpt, OrderChoice, has_other_lanes, read_excerpt, word_order
from gpuvitals.io.ti._source import Layout, inverted_receivers, turned_back
from gpuvitals.io.ti._stream import ByteRange, Stream
from gpuvitals.io.ti._words import checked_words
from gpuvitals.io.ti.config._antennas import named_placement
from gpuvitals.io.ti.config._commands import TiConfig

_KEPT_LOOPS = 64
"""A judgement: so many loops show the layout, and take little memory however fast the frames come."""

_log = logging.getLogger("gpuvitals")


def room_config(room: Room) -> TiConfig:
    """Read the room's TI configuration, and raise InputError if its stream could not be decoded."""
    assert room.radar is not None
    config = read_description_file(room.radar).ti
    if config is None:
        raise InputError(
            f"{room.radar.name} does not say how a DCA1000 lays out its samples. "
            "Set radar to the .cfg that is sent to the radar, or to mmWave Studio's .mmwave.json."
        )
    refuse_unsupported_layouts(config)
    if room.board:
        antennas, _, inverted_rx_mask = named_placement(room.board, config.rx_mask, config.tx_masks)
        config = replace(config, radar=replace(config.radar, antennas=antennas), inverted_rx_mask=inverted_rx_mask)
    stated_layout(config, room.word_order)
    return config


def stated_layout(config: TiConfig, asked: str | None = None) -> Layout:
    """Return the layout that the configuration, or the word order `asked`, gives without a look at any samples."""
    nothing = np.empty(0, np.int16)
    return word_order(config.name, config, Excerpt(nothing, nothing), asked, may_be_reordered=False).layout


def judged_layout(room: Room, config: TiConfig, stream: Stream) -> OrderChoice:
    """Judge a run's first frames as `process` does. Raise InputError if only `process` could read them."""
    excerpt, findings = read_excerpt(stream, 0, config), checked_words(room.name, stream, config).assumptions
    may_be_reordered = room.source == "file"
    if not findings and has_other_lanes(config, excerpt, may_be_reordered):
        findings = [f"The echoes show {6 - config.lanes} lanes."]
    if findings:
        raise InputError(f"The data differ from {config.name}, so they are not analysed. {' '.join(findings)}")
    return word_order(room.name, config, excerpt, room.word_order, may_be_reordered)


def upright(config: TiConfig, layout: Layout, frames: Frames) -> Frames:
    """Turn back the receivers that the board inverts, as the reader of captures does."""
    inverted = inverted_receivers(config.rx_mask, config.inverted_rx_mask)
    return frames._replace(words=turned_back(frames.words, layout, inverted))


def log_warnings(choice: OrderChoice) -> None:
    for warning in choice.warnings:
        _log.warning(re.sub(r"use --read word_order=(\w+)", r'set word_order = "\1"', warning))


@dataclass(frozen=True)
class _Kept:
    """Frames in memory, as a stream."""

    data: np.ndarray
    first_byte = 0

    @property
    def end_byte(self) -> int:
        return len(self.data)

    def read(self, start: int, stop: int, allocate: Allocate = anywhere) -> ByteRange:
        return ByteRange(self.data[start:stop], np.empty((0, 2), np.int64))


class RunLayout:
    """The layout of a card's run. It is the stated one until the frames span a breath, and is then judged once."""

    def __init__(self, room: Room, config: TiConfig, words: np.ndarray) -> None:
        """`words` are the first frames, which show the slots of four lanes that are in use."""
        self._room, self._config = room, replace(config, loops=1)
        stated, probe = stated_layout(config, room.word_order), words.reshape(-1)[: config.loop_bytes // 2]
        slots = word_order(room.name, config, Excerpt(probe, probe[:0]), room.word_order, False).layout.slots
        self.layout = replace(stated, slots=slots)
        self.problem: str | None = None
        self._loops: list[np.ndarray] | None = []
        self._frames, self._stride = 0, math.ceil(MOTION_SPAN_S * config.radar.frame_rate_hz / _KEPT_LOOPS)

    def add(self, words: np.ndarray) -> bool:
        """Take the next (frame, loop, word) frames, and return whether the layout has changed with them."""
        if self._loops is None:
            return False
        self._loops.append(words[-self._frames % self._stride :: self._stride, 0].copy())
        self._frames += len(words)
        if self._frames < MOTION_SPAN_S * self._config.radar.frame_rate_hz:
            return False
        data, self._loops, before = np.concatenate(self._loops).view(np.uint8).ravel(), None, self.layout
        try:
            choice = judged_layout(self._room, self._config, _Kept(data))
        except InputError as error:
            self.problem = str(error)
            return False
        log_warnings(choice)
        self.layout = choice.layout
        return self.layout != before
