"""Finds how a room's TI radar lays out the samples of its frames."""

import logging
from dataclasses import replace

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.hw._room import Room
from gpuvitals.io.description._lookup import read_description_file
from gpuvitals.io.ti._dca1000 import refuse_unsupported_layouts
from gpuvitals.io.ti._order import Excerpt, word_order
from gpuvitals.io.ti._source import Layout
from gpuvitals.io.ti.config._antennas import board_antennas
from gpuvitals.io.ti.config._commands import TiConfig

_PROBE_WORDS = 1 << 19
"""A judgement: 1 MiB of samples holds enough chirps to show the word order, and is quick to examine."""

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
        antennas, _ = board_antennas(room.board, config.rx_mask, config.tx_masks)
        config = replace(config, radar=replace(config.radar, antennas=antennas))
    stated_layout(config, room.word_order)
    return config


def stated_layout(config: TiConfig, asked: str | None = None) -> Layout:
    """Return the layout that the configuration, or the word order `asked`, gives without a look at any samples."""
    nothing = np.empty(0, np.int16)
    return word_order(config.name, config, Excerpt(nothing, nothing), asked, may_be_reordered=False).layout


def run_layout(room: Room, config: TiConfig, words: np.ndarray) -> Layout:
    """Return the layout of a run, judged from its first frames.

    They show a recorder's reordering, but are too few to tell I from Q, so a suspected swap only gives a warning.
    """
    probe = words.reshape(-1)[: max(_PROBE_WORDS, config.loop_bytes // 2)]
    seen = word_order(room.name, config, Excerpt(probe, probe[:0]), room.word_order, room.source == "file").layout
    layout = seen if room.word_order else replace(seen, q_first=config.q_first and config.is_complex)
    if layout != seen:
        _log.warning(
            f"{room.name}: the echoes lie at the far end of the range, as they do when I and Q are swapped. "
            f'If they should be near, set word_order = "{seen.word_order}" for this room.'
        )
    return layout
