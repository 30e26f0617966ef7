"""The order of the I and Q words in a capture.

The configured order is used unless the user names another, or the range spectrum clearly shows another. Swapping I and
Q mirrors the spectrum, so that near echoes appear far. Grouping the words wrongly splits each echo into images.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import suggestion
from gpuvitals.io.ti._source import Layout, signed_words
from gpuvitals.io.ti._spectrum import CLEAR_LEVEL_DB, SpectrumFeatures, features_of_words, is_clearly_better
from gpuvitals.io.ti._stream import Stream
from gpuvitals.io.ti.config._commands import TiConfig

# Each name maps to whether Q comes first, and whether TI's recorder reordered the words.
WORD_ORDERS = {"IIQQ": (False, False), "QQII": (True, False), "IQIQ": (False, True), "QIQI": (True, True)}

# These are thresholds on the ratio of near to far echo power. They are judgements: low enough to catch a swap of I and
# Q, and high enough that a far wall, or a person at middle range, is not taken for one.
_STRONG_RATIO_DB = 17
_CLEAR_RATIO_DB = 10
_WEAK_RATIO_DB = 3
# The sizes of the excerpts are judgements: they span a slow breath and several loops, yet are quick to read.
MOTION_SPAN_S = 8
_MOTION_LOOPS = 32
_LEADING_LOOPS = 16
_MIN_LEADING_SAMPLES = 1 << 15
_MAX_EXCERPT_SAMPLES = 1 << 19


class OrderChoice(NamedTuple):
    layout: Layout
    assumptions: list[str]
    warnings: list[str]


class Excerpt(NamedTuple):
    """The excerpts of a capture from which its word order is judged."""

    leading: np.ndarray
    """The first words of the capture, starting at its first whole frame."""
    spaced_loops: np.ndarray
    """The words of single loops spaced over some seconds, in which a person moves and the room does not."""


def read_excerpt(stream: Stream, first_byte: int, config: TiConfig) -> Excerpt:
    leading_samples = min(max(_LEADING_LOOPS * config.loop_samples, _MIN_LEADING_SAMPLES), _MAX_EXCERPT_SAMPLES)
    leading_bytes = config.sample_bytes * leading_samples
    leading = stream.read(first_byte, min(first_byte + leading_bytes, stream.end_byte)).data
    frames = min((stream.end_byte - first_byte) // config.frame_bytes, int(MOTION_SPAN_S * config.radar.frame_rate_hz))
    count = min(frames, _MOTION_LOOPS, _MAX_EXCERPT_SAMPLES // config.loop_samples)
    spaced_loops = [leading[:0]]
    for start in (first_byte + n * frames // count * config.frame_bytes for n in range(count)):
        data, gaps = stream.read(start, start + config.loop_bytes)
        if not ((gaps[:, 0] < len(data)) & (gaps[:, 1] > 0)).any():
            spaced_loops.append(data)
    return Excerpt(signed_words(leading, config.bits), signed_words(np.concatenate(spaced_loops), config.bits))


def word_order(name: str, config: TiConfig, excerpt: Excerpt, asked: str | None, may_be_reordered: bool) -> OrderChoice:
    """Choose the layout of the words. `asked` is the order that the user named, if any, and it always wins."""
    stated = _layout(config, excerpt.leading, config.q_first and config.is_complex, False)
    grouped = _detect_reordering(config, excerpt.leading, stated) if may_be_reordered else stated
    is_swapped, seems_far = _detect_iq_swap(config, excerpt, grouped)
    detected = replace(grouped, q_first=grouped.q_first != is_swapped)
    if asked:
        layout = _requested_layout(config, excerpt.leading, asked)
        warning = (
            f"The echoes in {name} suggest word_order={detected.word_order}, not {layout.word_order} as was asked."
        )
        is_contradicted = layout != detected and (detected != stated or _detect_iq_swap(config, excerpt, layout)[0])
        return OrderChoice(
            layout, [f"The word order is {layout.word_order}, as was asked."], [warning] * is_contradicted
        )
    advice = f"To follow {config.name} instead, use --read word_order={stated.word_order}."
    assumptions, warnings = [], []
    if detected.is_reordered:
        assumptions.append(f"The echoes show that the recorder reordered the words, to {detected.word_order}. {advice}")
    if detected.q_first != stated.q_first:
        warnings.append(
            f"I and Q are swapped in {name}: in the order that {config.name} gives, its echoes lie at the far end of "
            f"the range. It was read as {detected.word_order}, which brings them near. {advice}"
        )
    elif seems_far:
        swapped = replace(detected, q_first=not detected.q_first)
        warnings.append(
            f"The echoes in {name} lie in the far half of the range, as they do when I and Q are swapped. "
            f"If they should be near, use --read word_order={swapped.word_order}."
        )
    if detected == stated:
        assumptions.append(f"The word order is {stated.word_order}, by {config.name}.")
    return OrderChoice(detected, assumptions, warnings)


def has_other_lanes(config: TiConfig, excerpt: Excerpt, may_be_reordered: bool) -> bool:
    """Tell whether the echoes clearly show four lanes in place of two, or two in place of four.

    Read as the other, a chirp is made of pieces of several chirps, whose joints spread the echoes over the spectrum.
    """

    def level_db(lanes: int) -> float:
        other = replace(config, lanes=lanes)
        orders = (False, True)[: 1 + may_be_reordered]
        layouts = [_layout(other, excerpt.leading, False, is_reordered) for is_reordered in orders]
        found = (
            features_of_words(excerpt.leading, layout, config.radar.slope_hz_per_s)
            for layout in layouts
            if not layout.loop_words % (2 * lanes)
        )
        return min((one.mean_level_db for one in found if one and one.has_echoes), default=np.nan)

    # With fewer than four receivers, four lanes leave words that are always zero. Those then decide alone.
    is_full = excerpt.leading[: len(excerpt.leading) // 8 * 8].reshape(-1, 8).any(axis=0).all()
    is_open = config.receivers == 4 or (config.lanes == 4 and is_full)
    return bool(is_open) and level_db(6 - config.lanes) < level_db(config.lanes) - CLEAR_LEVEL_DB


def sample_stream(words: np.ndarray, layout: Layout) -> np.ndarray:
    """Return the samples in the order in which they were sent, which does not depend on the shape of a frame."""
    whole_words = len(words) - len(words) % (2 * layout.lanes)
    parts = (
        layout.packing_of_samples(np.arange(whole_words // (1 + layout.is_complex))).unpack(words).astype(np.float64)
    )
    return parts[:, 0] + 1j * parts[:, 1] if layout.is_complex else parts[:, 0]


def _requested_layout(config: TiConfig, words: np.ndarray, asked: str) -> Layout:
    if asked.upper() not in WORD_ORDERS:
        raise InputError(f"There is no word order {asked[:20]!r}. {suggestion('', WORD_ORDERS)}")
    q_first, is_reordered = WORD_ORDERS[asked.upper()]
    layout = _layout(config, words, q_first and config.is_complex, is_reordered)
    if is_reordered and layout.loop_words % (2 * layout.lanes):
        raise InputError(
            f"The loops of {config.name} do not hold whole groups of {2 * layout.lanes} words, so they cannot be read "
            f"as {asked.upper()}. Record with reorderEnable = 0."
        )
    return layout


def _detect_reordering(config: TiConfig, words: np.ndarray, stated: Layout) -> Layout:
    """Return the reordered layout if it gives a clearly better range spectrum, and otherwise the stated one."""
    if stated.loop_words % (2 * stated.lanes):
        return stated
    reordered = _layout(config, words, stated.q_first, True)
    plain, other = (features_of_words(words, layout, config.radar.slope_hz_per_s) for layout in (stated, reordered))
    return reordered if is_clearly_better(other, plain, is_complex=stated.is_complex) else stated


def _detect_iq_swap(config: TiConfig, excerpt: Excerpt, layout: Layout) -> tuple[bool, bool]:
    room = features_of_words(excerpt.leading, layout, config.radar.slope_hz_per_s)
    moving = features_of_words(excerpt.spaced_loops, layout, config.radar.slope_hz_per_s, only_moving=True)
    return iq_swap_evidence(room, moving)


def iq_swap_evidence(room: SpectrumFeatures | None, moving: SpectrumFeatures | None) -> tuple[bool, bool]:
    """Return whether I and Q are clearly swapped, and whether they may be.

    `room` describes the spectrum of all echoes, and `moving` that of the moving echoes alone.
    """
    if room is None or room.quarter_ratio_db > _CLEAR_RATIO_DB:
        return False, False
    # Far walls can be stronger than all near echoes, so moving echoes are the better evidence.
    if moving and abs(moving.half_ratio_db) > _CLEAR_RATIO_DB:
        # A person may sit a little past the middle of the range, so motion in the far half is not enough.
        leans_far = min(room.quarter_ratio_db, room.half_ratio_db) < -_WEAK_RATIO_DB
        is_far = moving.half_ratio_db < 0 and (moving.third_ratio_db < -_CLEAR_RATIO_DB or leans_far)
        is_clear = (
            max(moving.quarter_ratio_db, room.quarter_ratio_db) < -_WEAK_RATIO_DB
            and moving.quarter_ratio_db < -_CLEAR_RATIO_DB
        )
        return is_far and (is_clear or max(room.quarter_ratio_db, room.half_ratio_db) < -_CLEAR_RATIO_DB), is_far
    ratio_db = max(room.quarter_ratio_db, room.half_ratio_db)
    return ratio_db < -_STRONG_RATIO_DB, ratio_db < -_CLEAR_RATIO_DB or room.half_ratio_db < -_STRONG_RATIO_DB


def _layout(config: TiConfig, words: np.ndarray, q_first: bool, is_reordered: bool) -> Layout:
    slots = tuple(range(config.receivers))
    layout = Layout(
        config.lanes, config.chirps_per_loop, slots, config.samples, config.is_complex, q_first, is_reordered
    )
    if config.lanes == 2 or config.receivers == 4:
        return layout
    # Four lanes always store four receiver slots. It is not documented which of them a receiver mask with gaps fills,
    # but the unused ones hold zeros.
    nonzero_slots = tuple(np.flatnonzero(sample_stream(words, layout).reshape(-1, 4).any(axis=0)).tolist())
    by_mask = tuple(bit for bit in range(4) if config.rx_mask >> bit & 1)
    return replace(layout, slots=nonzero_slots if len(nonzero_slots) == config.receivers else by_mask)
