"""Finds the length of a frame from the echoes, where no frame count lets the capture's size confirm it.

A frame's loops follow each other within microseconds, and frames within tens of milliseconds. So a person moves only
from one frame to the next. A room in which nothing moves shows no edges, and has no rate to get wrong.
"""

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.io.ti._source import signed_words
from gpuvitals.io.ti._stream import Stream
from gpuvitals.io.ti.config._commands import TiConfig

# These are judgements. They are strict, since a false alarm refuses a good capture.
_MAX_LOOPS, _MAX_BYTES, _KEPT_WORDS = 512, 8 << 20, 256
_EDGE_RATIO, _MIN_EDGES, _MIN_ALIGNED_SHARE = 4.0, 12, 0.95
_REPEAT_RATIO = 20.0
_MAX_FRAME_S = 0.45
"""A longer period may be that of the radar's own calibration, which also makes the echoes jump."""
_SMOOTH_RATIO, _MAX_EVEN_RATIO = 2.5, 1.2
"""Over two loops, smooth movement changes the echo four times as much as over one, and noise no more."""


def check_frame_edges(name: str, stream: Stream, first_byte: int, config: TiConfig) -> None:
    count = min(_MAX_LOOPS, min(_MAX_BYTES, stream.end_byte - first_byte) // config.loop_bytes)
    if config.frames or count < 2 * _MIN_EDGES:
        return
    words = signed_words(stream.read(first_byte, first_byte + count * config.loop_bytes).data, config.bits)
    kept = words.reshape(count, -1)[:, :_KEPT_WORDS].astype(np.float32)
    if (loops := _loops_between_repeats(kept)) > 1:
        finding = (
            f"repeat every {loops * config.loop_bytes:,} bytes, "
            f"but {config.name} describes loops of {config.loop_bytes:,}"
        )
    elif (loops := _loops_in_a_frame(kept, config.loops)) != config.loops and loops < _max_loops(config):
        finding = (
            f"move on every {loops * config.loop_bytes:,} bytes, as they do from frame to frame, "
            f"but {config.name} describes frames of {config.frame_bytes:,}"
        )
    else:
        return
    raise InputError(
        f"The echoes in {name} {finding}. Its loops, chirps or samples differ from the capture's. "
        "Use the configuration that it was recorded with; if this is that one, state the number of frames in it."
    )


def _max_loops(config: TiConfig) -> float:
    return _MAX_FRAME_S * config.radar.frame_rate_hz * config.loops


def _changes(loops: np.ndarray, lag: int) -> np.ndarray:
    return np.square(loops[lag:] - loops[:-lag]).mean(axis=1)


def _loops_between_repeats(loops: np.ndarray) -> int:
    """Return 1, unless a loop is far more like a later one than like the next."""
    usual = {lag: np.percentile(_changes(loops, lag), 25) for lag in (1, 2, 3, 4)}
    return next((lag for lag, change in usual.items() if _REPEAT_RATIO * change < usual[1]), 1)


def _loops_in_a_frame(loops: np.ndarray, stated: int) -> int:
    """Return `stated`, unless the echoes clearly show another number."""
    one, two = _changes(loops, 1), _changes(loops, 2)
    edges = 1 + np.flatnonzero(one > _EDGE_RATIO * np.percentile(one, 25))
    if len(edges) >= _MIN_EDGES:
        period = int(np.bincount(np.diff(edges)).argmax())
        if period > 1 and np.mean(edges % period == 0) > _MIN_ALIGNED_SHARE:
            return period
    is_edge = np.arange(1, len(loops)) % stated == 0
    if stated == 1 or is_edge.sum() < _MIN_EDGES:
        return stated
    within, across = np.median(one[~is_edge]), np.median(one[is_edge])
    return 1 if np.median(two) > _SMOOTH_RATIO * within and across < _MAX_EVEN_RATIO * within else stated
